"""Time each workload beside its fastest peer, after checking that their results agree."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, TypeVar

import jax
import numpy as np
import pandas as pd
from every_score import FAMILIES, PAIRS, SCORES, Loss, with_gradient
from family_workloads import families
from fit_workloads import fits, other_models
from score_workloads import other_scores
from timing import Timing, best_times, disagreement, once, plain_pass, show
from waiting import RACES, long_run, run_race
from workloads import Workload, kernels

import jaxscore as js

T = TypeVar("T")


def start_ours(workload: Workload, dtype: type = np.float64) -> Timing:
    """Kernels get arrays that are on the device already, as in a training loop."""
    arrays = [array.astype(dtype) for array in workload.arrays]
    if not workload.is_kernel:
        return Timing(workload.ours, arrays)
    return Timing(jax.jit(workload.ours), jax.device_put(arrays))


def start_donating(workload: Workload) -> Timing:
    """A kernel that writes each result over the one before, and so needs no fresh memory for it."""
    arrays = jax.device_put(workload.arrays)
    latest = jax.jit(workload.ours)(*arrays)
    overwrite = jax.jit(lambda _, *a: workload.ours(*a), donate_argnums=0, keep_unused=True)

    def call() -> Any:
        nonlocal latest
        latest = overwrite(latest, *arrays)
        return latest

    return Timing(call, ())


def start_peers(workload: Workload, expected: Any) -> dict[str, Timing]:
    """Call each peer once, and stop if its result is not ours."""
    on_device = jax.device_put(workload.arrays)
    peers = {name: Timing(peer, workload.arrays) for name, peer in workload.peers.items()}
    peers |= {name: Timing(jax.jit(peer), on_device) for name, peer in workload.jax_peers.items()}
    for name, peer in peers.items():
        gap = disagreement(expected, peer.result)
        if not gap <= workload.tolerance:
            raise SystemExit(f"{workload.name}: {name} differs from us by {gap:.1e}.")
    return peers


def megabytes(function: Callable[..., Any], arrays: Any) -> float:
    """The peak memory of the compiled program, its arguments and results included."""
    return _megabytes(jax.jit(function).lower(*arrays).compile())


def _megabytes(compiled: Any) -> float:
    use = compiled.memory_analysis()
    return (use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes) / 1e6


def against_peers(workload: Workload) -> dict[str, Any]:
    """One row of the main table."""
    ours = start_ours(workload)
    peers = start_peers(workload, ours.result)
    seconds, *theirs = best_times(ours, *peers.values())
    peer_seconds, peer = min(zip(theirs, peers, strict=True))
    with jax.enable_x64(False):
        (single,) = best_times(start_ours(workload, np.float32))
    row = {
        "ms": 1e3 * seconds,
        "peer": peer,
        "peer ms": 1e3 * peer_seconds,
        "times faster": peer_seconds / seconds,
        "floor": workload.floor,
        "first call s": ours.first,
        "with compiling": peer_seconds / ours.first,
        "float32 ms": 1e3 * single,
    }
    if workload.is_kernel:
        (seconds,) = best_times(plain_pass(jax.device_put(workload.arrays)))
        row["plain pass ms"] = 1e3 * seconds
        row["peak MB"] = megabytes(workload.ours, workload.arrays)
    return row


def growth(small: Workload, large: Workload) -> dict[str, float]:
    """How time and memory grow from one size to the other."""

    def slowdown(start: Callable[[Workload], Timing]) -> float:
        short, long = best_times(start(small), start(large))
        return long / short

    row = {"time": slowdown(start_ours)}
    if small.is_kernel:
        row["time, donating"] = slowdown(start_donating)
        row["memory"] = megabytes(large.ours, large.arrays) / megabytes(small.ours, small.arrays)
        row["plain pass"] = slowdown(lambda each: plain_pass(jax.device_put(each.arrays)))
    return row


def large_ensembles() -> dict[str, dict[str, float]]:
    """The memory of the gradients for which an array of pairs would be ruinous."""
    cases = {
        "CRPS, 100,000 members": (js.crps, js.Ensemble, (100_000,), ()),
        "Energy, 100 x 1000 x 100": (
            js.energy_score,
            js.MultivariateEnsemble,
            (100, 1000, 100),
            (100, 100),
        ),
    }

    def peak(score: Any, forecast: Any, *shapes: tuple[int, ...]) -> float:
        gradient = jax.value_and_grad(lambda members, y: score(forecast(members), y).sum())
        return megabytes(gradient, [np.zeros(shape) for shape in shapes])

    return {name: {"peak MB": peak(*case)} for name, case in cases.items()}


def first_calls(losses: Mapping[str, Loss], cases: int) -> pd.DataFrame:
    """The seconds of each stage of a first call with its gradient: the best of two."""
    rng = np.random.default_rng(0)
    arrays = jax.device_put((rng.normal(size=(cases, 6)), rng.normal(size=cases)))

    def first_call(loss: Loss) -> dict[str, float]:
        jax.clear_caches()
        tracing, program = once(with_gradient(loss).lower, arrays)
        compiling, compiled = once(program.compile, ())
        seconds = {"tracing": tracing, "compiling": compiling, "both": tracing + compiling}
        return seconds | {"running": once(compiled, arrays)[0], "peak MB": _megabytes(compiled)}

    turns = [{name: first_call(loss) for name, loss in losses.items()} for _ in range(2)]
    return np.minimum(*map(pd.DataFrame, turns)).T.sort_values("both", ascending=False)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run the rows with this in their name")
    parser.add_argument("--growth", action="store_true", help="compare ten times each size")
    parser.add_argument("--compile", action="store_true", help="time every score's first call")
    parser.add_argument(
        "--compile-pairs", action="store_true", help="the same, on costly forecasts"
    )
    parser.add_argument("--cases", type=int, default=1000, help="how many a first call scores")
    parser.add_argument("--families", action="store_true", help="time the other closed forms")
    parser.add_argument("--scores", action="store_true", help="time the other scores")
    parser.add_argument("--models", action="store_true", help="time the other models' fits")
    parser.add_argument("--memory", action="store_true", help="watch 400 fits that each compile")
    options = parser.parse_args(arguments)
    jax.config.update("jax_enable_x64", True)
    packages = ", ".join(f"{name} {version(name)}" for name in ("jax", "scoringrules", "arch"))
    print(
        f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores, {jax.devices()}"
    )

    def matching(rows: Mapping[str, T]) -> dict[str, T]:
        matches = {name: row for name, row in rows.items() if options.only.lower() in name.lower()}
        if not matches:
            names = "; ".join(rows)
            parser.error(f"no row has {options.only!r} in its name. The rows are: {names}")
        return matches

    if options.compile or options.compile_pairs:
        losses = matching(PAIRS if options.compile_pairs else SCORES | FAMILIES)
        print(first_calls(losses, options.cases).to_string(float_format="{:.2f}".format))
        return

    if options.memory:
        print(long_run().to_string(float_format="{:.0f}".format))
        return

    others = {
        families: options.families,
        other_scores: options.scores,
        other_models: options.models,
    }
    asked = [table for table, is_asked in others.items() if is_asked]
    races = {} if options.growth or asked else RACES

    def chosen(scale: int) -> list[Workload]:
        tables = asked or [kernels, fits]
        found = matching(races | {row.name: row for table in tables for row in table(scale)})
        return [row for row in found.values() if isinstance(row, Workload)]

    if waits := {name: run_race(name) for name in races if options.only.lower() in name.lower()}:
        show(waits)

    rows: dict[str, dict[str, Any]] = {}
    for workload, *larger in zip(chosen(1), *([chosen(10)] if options.growth else []), strict=True):
        jax.clear_caches()  # So that each first call pays for all of its tracing and compiling.
        rows[workload.name] = growth(workload, *larger) if larger else against_peers(workload)
        print(
            workload.name,
            {k: round(v, 2) if isinstance(v, float) else v for k, v in rows[workload.name].items()},
            file=sys.stderr,
        )
    if options.growth:
        rows |= large_ensembles()
    if rows:
        show(rows)


if __name__ == "__main__":
    main()
