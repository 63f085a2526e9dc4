import portfolios
import pytest

pytestmark = pytest.mark.slow


def test_quick_run_judges_the_portfolio_beside_a_garch_of_its_return():
    table = portfolios.main(["--quick"])
    assert len(table) == 4
    assert (table.loc["1%", "breaches"] < table.loc["5%", "breaches"]).all()
    # Two indices move all but as one, so the two models must nearly agree.
    joint, alone = table.loc["5%", "quantile score"]
    assert abs(joint / alone - 1) < 0.05
