import carney_cunningham
import numpy as np
import pytest
from scipy.stats import norm

pytestmark = pytest.mark.slow


def test_quick_run_gives_the_pit_shapes_and_discards_the_single_normal(tmp_path):
    shapes, networks = carney_cunningham.main(["--quick", "--out", str(tmp_path)])
    edges = np.linspace(0, 1, 6)
    exact = [5 * np.diff(norm.cdf(norm.ppf(edges, *each))) for each in carney_cunningham.SHAPES]
    np.testing.assert_allclose(shapes.iloc[:, :5], exact, atol=0.08)
    assert networks["on front"].to_dict() == {(1, 4): False, (3, 4): True}
    assert networks["log score"][3, 4] < networks["log score"][1, 4] - 0.3
    assert (tmp_path / "carney-cunningham-pareto.png").is_file()
