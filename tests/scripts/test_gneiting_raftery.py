import gneiting_raftery
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.slow


def test_table_1_and_the_collapse_of_improper_scores(tmp_path):
    intervals, factors = gneiting_raftery.main(["--quick", "--out", str(tmp_path)])
    # Both tables are simulations of a heavy-tailed process.
    assert_allclose(intervals["ours"], intervals["paper"], rtol=0.04)
    chosen = factors["simulated"]
    improper = chosen.index.str.contains("improper")
    assert_allclose(chosen[~improper], 2, rtol=0.1)
    assert chosen[improper].max() < 0.5
    assert (tmp_path / "inflation_simulated.png").exists()
