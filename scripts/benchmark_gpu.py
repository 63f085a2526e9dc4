"""Check an accelerator's results against the CPU's, and then time it beside its peers.

The times are in float32, with the arrays on the device. Without an accelerator, use --small.
"""

import argparse
import importlib.util
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import optax
from every_score import FAMILIES, SCORES, with_gradient
from timing import Timing, best_times, disagreement, once, plain_pass, show
from workloads import Workload, gradient_row, kernels

import jaxscore as js

#: One of each kind of code that differs on an accelerator.
CHECKED = [
    *("crps, normal", "crps, t", "crps, Gamma", "crps, Beta", "crps, mixture", "crps, t mixture"),
    *("crps, ensemble", "crps, large ensemble", "energy_score", "quantile_score"),
]
#: The largest differences that rounding explains: in a score, and in the loss where a fit ends.
TOLERANCES = {"float32": (5e-4, 1e-4), "float64": (1e-9, 1e-9)}
BATCH, COMPONENTS = 1024, 5


def simulate(days: int, series: int) -> np.ndarray:
    """Returns of a t-GARCH model, one series a row."""
    rng = np.random.default_rng(0)
    y, variance = rng.standard_t(6, (days, series)) * np.sqrt(4 / 6), np.ones(series)
    for day in y:
        day *= np.sqrt(variance)
        variance = 0.05 + 0.1 * day**2 + 0.85 * variance
    return y.T


def check_against_cpu(small: bool) -> dict[str, dict[str, float]]:
    """The largest relative difference of each score with its gradient, and of a fit's loss."""
    rng, losses = np.random.default_rng(0), SCORES | FAMILIES
    values, y, returns = rng.normal(size=(2000, 6)), rng.normal(size=2000), simulate(2000, 1)[0]
    calls: dict[str, Callable[[], Any]] = {
        name: partial(with_gradient(losses[name]), values, y)
        for name in CHECKED[: 1 if small else None]
    }
    calls["GARCH fit"] = lambda: js.fit(js.GARCH(dist="t"), returns + y, values[:, :2]).loss
    rows: dict[str, dict[str, float]] = {name: {} for name in calls}
    for precision, (of_score, of_fit) in TOLERANCES.items():
        for name, call in calls.items():
            with jax.enable_x64(precision == "float64"):
                found = jax.device_get(call())
                with jax.default_device(jax.devices("cpu")[0]):
                    rows[name][precision] = gap = disagreement(found, jax.device_get(call()))
            if not gap <= (of_fit if name == "GARCH fit" else of_score):
                raise SystemExit(f"{name} in {precision} differs from the CPU's by {gap:.1e}.")
    return rows


def in_torch(peer: Callable[..., Any], arrays: list[np.ndarray], gradient: bool) -> Timing:
    """A peer on scoringrules' PyTorch back end, on the same kind of device as ours."""
    import torch

    device = "cuda" if jax.default_backend() == "gpu" else "cpu"
    torch.set_default_device(device)
    y, *parameters = (torch.tensor(array) for array in arrays)
    parameters = [each.requires_grad_(gradient) for each in parameters]

    def call() -> Any:
        scores = peer(y, *parameters, backend="torch")
        result = (
            (scores.sum(), torch.autograd.grad(scores.sum(), parameters)) if gradient else scores
        )
        if device == "cuda":
            torch.cuda.synchronize()
        return result

    timing = Timing(call, ())
    timing.result = jax.tree.map(lambda tensor: tensor.numpy(force=True), timing.result)
    return timing


def against_peers(kernel: Workload, gradient: bool, seconds: float) -> dict[str, Any]:
    """One row of the table of kernels. A peer that cannot do the work is named, and left out."""
    row = gradient_row(kernel) if gradient else kernel
    arrays = [array.astype(np.float32) for array in row.arrays]
    on_device = jax.device_put(arrays)
    starts = {
        name: partial(Timing, jax.jit(peer), on_device) for name, peer in row.jax_peers.items()
    }
    if importlib.util.find_spec("torch"):
        for name, peer in kernel.jax_peers.items():
            starts[name.replace("jax", "torch")] = partial(in_torch, peer, arrays, gradient)
    ours, peers = Timing(jax.jit(row.ours), on_device), {}
    for name, start in starts.items():
        try:
            peer = start()
            if not (gap := disagreement(ours.result, peer.result)) <= 1e-2:
                raise ValueError(f"its result differs from ours by {gap:.1e}")
            peers[name] = peer
        except (RuntimeError, TypeError, ValueError) as error:
            print(f"{row.name}: {name} is left out: {str(error).splitlines()[0][:100]}")
    own, plain, *theirs = best_times(ours, plain_pass(on_device), *peers.values(), seconds=seconds)
    found = {"ms": 1e3 * own, "plain passes": own / plain}
    for backend in ("jax", "torch"):
        times = [t for name, t in zip(peers, theirs, strict=True) if name.startswith(backend)]
        found[f"times faster than {backend}"] = min(times, default=np.nan) / own
    return found


def kernel_table(small: bool, seconds: float) -> dict[str, dict[str, Any]]:
    """The main scores, alone and with their gradients."""
    chosen = [row for row in kernels(0.001 if small else 4) if row.jax_peers and row.peers]
    return {
        kernel.name + ", gradient" * gradient: against_peers(kernel, gradient, seconds)
        for kernel in chosen[: 1 if small else None]
        for gradient in (False, True)
    }


def training_step(dist: str, loss: Callable[[Any, Any], jax.Array], batch: int) -> Timing:
    """One Adam step of a mixture density network. Its result begins with the loss."""
    rng = np.random.default_rng(0)
    x, y = jax.device_put((rng.normal(size=(batch, 16)), rng.normal(size=batch)))
    model, optimizer = js.MDN(COMPONENTS, (128, 128), dist=dist), optax.adam(1e-3)
    params, stats = model.init(jax.random.key(0), y, x)

    def step(params: Any, state: Any, x: jax.Array, y: jax.Array) -> Any:
        objective = jax.value_and_grad(lambda p: jnp.mean(loss(model.apply(p, stats, x), y)))
        value, gradient = objective(params)
        updates, state = optimizer.update(gradient, state)
        return value, optax.apply_updates(params, updates), state

    return Timing(jax.jit(step), (params, optimizer.init(params), x, y))


def by_distrax(mixture: js.Mixture, y: jax.Array) -> jax.Array:
    """The log score of the same network's outputs, as a user of distrax writes it."""
    components = distrax.Normal(mixture.components.loc, mixture.components.scale)
    return -distrax.MixtureSameFamily(distrax.Categorical(mixture.logits), components).log_prob(y)


def network_table(small: bool, seconds: float) -> dict[str, dict[str, float]]:
    """A training step on each score, beside that on distrax's log density."""
    losses = {"distrax": ("normal", by_distrax), "log score": ("normal", js.log_score)}
    losses |= {} if small else {"CRPS": ("normal", js.crps), "CRPS, t": ("t", js.crps)}
    steps = {name: training_step(*how, 32 if small else BATCH) for name, how in losses.items()}
    if not (gap := disagreement(steps["log score"].result[0], steps["distrax"].result[0])) <= 1e-4:
        raise SystemExit(f"The network's log score differs from distrax's by {gap:.1e}.")
    times = dict(zip(steps, best_times(*steps.values(), seconds=seconds), strict=True))
    return {
        f"MDN step, {name}": {"ms": 1e3 * own, "times faster than distrax": times["distrax"] / own}
        for name, own in times.items()
    }


def fit_table(small: bool) -> dict[str, dict[str, float]]:
    """Whole fits, with and without their compilation."""
    panel = simulate(*((300, 6) if small else (1000, 10_000)))
    stocks, steps = simulate(*((300, 2) if small else (5000, 30))).T, 20 if small else None
    fits = {
        f"{len(panel):,} t-GARCH fits": lambda: js.fit_many(js.GARCH(dist="t"), panel),
        "Volatility network": lambda: js.fit(js.VolatilityNetwork(), stocks, steps=steps),
    }
    rows = {}
    for name, train in fits.items():
        (first, _), (second, fit) = once(train, ()), once(train, ())
        rows[name] = {"first s": first, "s": second, "mean loss": float(fit.loss.mean())}
    return rows


def main(arguments: list[str] | None = None) -> dict[str, dict[str, Any]]:
    """Print the tables, and return their rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a few rows, at sizes for a CPU")
    small, begun = parser.parse_args(arguments).small, time.perf_counter()
    # JAX would otherwise take most of the memory at once, and leave PyTorch too little.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if jax.default_backend() == "cpu" and not small:
        raise SystemExit("JAX finds no accelerator. To run on the CPU, pass --small.")
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}")
    if not importlib.util.find_spec("torch"):
        print("PyTorch is not installed, so its back end is left out.")

    rows, seconds = check_against_cpu(small), 0.01 if small else 0.5
    for name, gaps in rows.items():
        print(f"{name} differs from the CPU's by", {k: f"{v:.0e}" for k, v in gaps.items()})
    with jax.enable_x64(False):
        for table in (kernel_table, network_table, lambda small, _: fit_table(small)):
            show(found := table(small, seconds))
            rows |= found
    print(f"It took {time.perf_counter() - begun:.0f} s.")
    return rows


if __name__ == "__main__":
    main()
