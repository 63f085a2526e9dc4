import dow30
import pytest

pytestmark = pytest.mark.slow


def test_quick_run_judges_each_forecaster_against_the_baseline():
    table = dow30.main(["--quick"])
    assert len(table) == 4
    assert table.loc["baseline", ["log", "won", "CRPS %"]].tolist() == [0, 0, 0]
    others = table.drop("baseline")
    assert (others["log"] * others["DM log"] > 0).all()
    assert (others["CRPS %"].abs() < 3).all()
