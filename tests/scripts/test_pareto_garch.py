import pareto_garch
import pytest

pytestmark = pytest.mark.slow


def test_quick_run_finds_the_same_front_by_both_searches(tmp_path):
    correlation, studies = pareto_garch.main(["--quick", "--out", str(tmp_path)])
    assert correlation > 0.8
    facts, training, _ = studies["SP500"]
    assert 99 < facts["hypervolume %"] < 101
    assert training["log"].idxmin() == "normal, log score"
    assert training["CRPS"].idxmin() == "normal, CRPS"
    midpoints = training["A²"][["Pareto, evolution", "Pareto, gradient"]]
    assert (midpoints < 0.8 * training["A²"]["normal, log score"]).all()
    assert (tmp_path / "pareto-garch-sp500.png").is_file()
