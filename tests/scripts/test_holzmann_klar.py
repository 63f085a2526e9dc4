import holzmann_klar
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("optimised")
def test_quick_run_reproduces_scenario_a_and_table_2(tmp_path):
    rates, gap = holzmann_klar.main(["--quick", "--out", str(tmp_path)])
    in_favour = rates.loc["A", "Diebold-Mariano"]["first"]
    assert in_favour["LogS", 1.0] == pytest.approx(0.025, abs=0.015)
    assert in_favour["CSL", 1.0] == pytest.approx(0.6, abs=0.06)
    assert gap < 0.3
    assert (tmp_path / "holzmann-klar-A.png").is_file()
