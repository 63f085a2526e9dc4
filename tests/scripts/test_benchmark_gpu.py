import benchmark_gpu
import pytest

pytestmark = pytest.mark.slow


def test_the_benchmark_runs_on_a_cpu_at_small_sizes():
    rows = benchmark_gpu.main(["--small"])
    assert rows["GARCH fit"].keys() == {"float32", "float64"}
    assert rows["Normal CRPS, gradient"]["times faster than jax"] > 0
    assert rows["MDN step, log score"]["ms"] > 0
    # That of a t with a unit variance is 1.39.
    assert 1.1 < rows["6 t-GARCH fits"]["mean loss"] < 1.5


def test_a_result_that_differs_from_the_cpus_ends_it(monkeypatch):
    monkeypatch.setattr(benchmark_gpu, "disagreement", lambda *_: 0.01)
    with pytest.raises(SystemExit, match="crps, normal in float32 differs"):
        benchmark_gpu.main(["--small"])
