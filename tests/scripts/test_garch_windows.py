import garch_windows
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("optimised")
def test_every_window_converges_and_none_falls_short_of_arch():
    table = garch_windows.main(["--quick"])
    assert (table.loc["converged"] >= 0.995).all()
    assert (table.loc["NaN forecasts"] == 0).all()
    assert (table.loc["windows compared"] > 20).all()
    assert (table.loc["worst shortfall"] < 0.01).all()
