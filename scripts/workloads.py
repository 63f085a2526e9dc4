"""The benchmarks' kernels: our code, its peers, and the data that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
import scoringrules as sr
from scipy import special

import jaxscore as js


@dataclass(frozen=True)
class Workload:
    """`ours` and each peer map `arrays` to results that must agree within `tolerance`."""

    name: str
    floor: float | None  # The least speed-up that we hold ourselves to.
    arrays: tuple[np.ndarray, ...]
    ours: Callable[..., Any]
    peers: dict[str, Callable[..., Any]] = field(default_factory=dict)
    jax_peers: dict[str, Callable[..., Any]] = field(default_factory=dict)
    tolerance: float = 1e-9
    is_kernel: bool = True


def _with_gradient(score: Callable[..., Any]) -> Callable[..., Any]:
    def both(y: Any, *parameters: Any) -> Any:
        return jax.value_and_grad(lambda p: score(y, *p).sum())(parameters)

    return both


def gradient_row(row: Workload, floor: float | None = None) -> Workload:
    """`row`'s total and its gradient in the parameters, against the peers in JAX."""
    ours, peers = _with_gradient(row.ours), jax.tree.map(_with_gradient, row.jax_peers)
    return Workload(f"{row.name}, gradient", floor, row.arrays, ours, {}, peers)


def with_softmax(score: Any, y: Any, logits: Any, loc: Any, scale: Any, backend: str) -> Any:
    """A peer's `score` of a normal mixture, from the logits that a network would give."""
    softmax = jax.nn.softmax if backend == "jax" else special.softmax
    weights = logits.softmax(-1) if backend == "torch" else softmax(logits, axis=-1)
    return score(y, loc, scale, weights, backend=backend)


def _kernel(
    name: str,
    floor: float,
    arrays: tuple[np.ndarray, ...],
    ours: Callable[..., Any],
    variants: dict[str, Callable[..., Any]],
    gradient_floor: float | None = None,
    tolerance: float = 1e-9,
) -> list[Workload]:
    """A score against each variant of scoringrules' on each back end, and then its gradient."""
    peers = {
        f"{backend} {variant}".strip(): partial(score, backend=backend)
        for variant, score in variants.items()
        for backend in ("numpy", "numba")
        if (backend, variant) != ("numpy", "nrg")  # It would fill gigabytes with pairs.
    }
    in_jax = {f"jax {v}".strip(): partial(score, backend="jax") for v, score in variants.items()}
    row = Workload(name, floor, arrays, ours, peers, in_jax, tolerance)
    return [row] if gradient_floor is None else [row, gradient_row(row, gradient_floor)]


def kernels(scale: float) -> list[Workload]:
    """The scores, on `scale` times the standard number of cases."""
    rng = np.random.default_rng(0)

    def normal(cases: int, *shape: int) -> np.ndarray:
        return rng.normal(size=(round(cases * scale), *shape))

    def our_ensemble(y: Any, members: Any) -> Any:
        return js.crps(js.Ensemble(members), y)

    def weighted_ensemble(cases: int, size: int) -> Workload:
        def theirs(y: Any, members: Any, weights: Any, backend: str) -> Any:
            return sr.crps_ensemble(y, members, ens_w=weights, backend=backend)

        return Workload(
            f"Weighted ensemble CRPS, {size} members",
            None,
            (normal(cases), normal(cases, size), special.softmax(normal(cases, size), -1)),
            lambda y, members, weights: js.crps(js.Ensemble(members, weights=weights), y),
            # Their check of the weights fails under `jit`.
            {backend: partial(theirs, backend=backend) for backend in ("numpy", "numba")},
        )

    y, loc, spread = normal(10**6), normal(10**6), np.exp(normal(10**6) / 3)
    by_estimator = {name: partial(sr.crps_ensemble, estimator=name) for name in ("qd", "nrg")}
    return [
        *_kernel(
            "Normal CRPS",
            3,
            (y, loc, spread),
            lambda y, *p: js.crps(js.Normal(*p), y),
            {"": sr.crps_normal},
        ),
        *_kernel(
            "Student-t CRPS",
            5,
            (y, rng.uniform(3, 20, len(y)), loc, spread),
            lambda y, *p: js.crps(js.StudentT(*p), y),
            {"": sr.crps_t},
            tolerance=1e-6,  # Their JAX back end is this far from their NumPy one.
        ),
        *_kernel(
            "Mixture CRPS",
            3,
            (normal(10**5), normal(10**5, 5), normal(10**5, 5), np.exp(normal(10**5, 5) / 3)),
            lambda y, logits, *p: js.crps(js.Mixture(logits, js.Normal(*p)), y),
            {"": partial(with_softmax, sr.crps_mixnorm)},
            gradient_floor=5,
        ),
        *_kernel(
            "Ensemble CRPS, 50 members",
            6,
            (normal(10**5), normal(10**5, 50)),
            our_ensemble,
            by_estimator,
            gradient_floor=4,
        ),
        *_kernel(
            "Ensemble CRPS, 1000 members",
            1,
            (normal(5000), normal(5000, 1000)),
            our_ensemble,
            {"qd": by_estimator["qd"]},
        ),
        *_kernel(
            "Energy score",
            2,
            (normal(1000, 20), normal(1000, 50, 20)),
            lambda y, members: js.energy_score(js.MultivariateEnsemble(members), y),
            {"": sr.es_ensemble},
        ),
        weighted_ensemble(10**5, 50),
        weighted_ensemble(5000, 1000),
    ]
