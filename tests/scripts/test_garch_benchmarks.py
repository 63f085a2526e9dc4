import garch_benchmarks
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.slow


def test_dem_gbp_coefficients_to_four_digits_and_all_errors_to_three():
    table = garch_benchmarks.main([])
    for kind, rtol in {"estimate": 5e-5, "hessian": 5e-4, "opg": 5e-4, "robust": 5e-4}.items():
        assert_allclose(table[kind, "ours"], table[kind, "published"], rtol=rtol)
