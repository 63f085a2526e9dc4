"""Train a model on a series of returns, on a CPU, a GPU or a cluster.

Metrics go to OUT/seed-N.jsonl. Run the same command again to resume from the last checkpoint.
On a cluster, run it in every process with --distributed; they must share the output folder.
"""

import argparse
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxscore as js

LAGS = 5
MODELS = {
    "garch": partial(js.GARCH, o=1),
    "egarch": partial(js.EGARCH, o=1),
    "aparch": js.APARCH,
    "mdn": js.MDN,
}
SCORES: dict[str, Callable[..., jax.Array]] = {
    "log": js.log_score,
    "crps": js.crps,
    "tail": lambda forecast, y: js.censored_likelihood(forecast, y, js.Below(-1.0)),
}
# A run may be resumed on other hardware, but with nothing else changed.
_HARDWARE = {"out", "seeds", "mesh", "distributed", "coordinator", "processes", "process"}


def read_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", help="a price file; by default a simulated t-GARCH series")
    add("--model", choices=MODELS, default="garch")
    add("--dist", default="normal", help="the innovations or mixture components")
    add("--score", choices=SCORES, default="log", help="tail is the censored likelihood below -1")
    add("--calibration", type=float, default=0.0, help="the weight on the A² surrogate")
    add("--seeds", type=int, nargs="+", default=[0], help="for an MDN's weights and minibatches")
    add("--steps", type=int, default=2000)
    add("--learning-rate", type=float, default=3e-3)
    add("--batch-size", type=int, default=256, help="for an MDN; a GARCH sees every day")
    add("--holdout", type=int, default=1000, help="the last days, which the metrics are for")
    add("--every", type=int, default=100, help="steps between metrics and checkpoints")
    add("--float64", action="store_true")
    add("--out", type=Path, default=Path("results/train"))
    add("--mesh", type=int, help="how many devices share each batch; by default all")
    add(
        "--distributed", action="store_true", help="join a cluster; Slurm and TPU pods are detected"
    )
    add("--coordinator", help="elsewhere: HOST:PORT of process 0")
    add("--processes", type=int, help="elsewhere: how many processes there are")
    add("--process", type=int, help="elsewhere: which one this is")
    options = parser.parse_args(arguments)
    for name in ("steps", "batch_size", "holdout", "every"):
        if getattr(options, name) < 1:
            parser.error(f"--{name.replace('_', '-')} must be at least 1")
    return options


def read_series(path: str | None) -> np.ndarray:
    if path is not None:
        return js.io.read_returns(path).values
    truth = {"mu": 0.03, "omega": 0.02, "alpha": 0.1, "beta": 0.88, "df": 6}
    garch = js.Fit.from_coefficients(js.GARCH(dist="t"), truth)
    return np.asarray(garch.simulate(jax.random.key(0), 4000))


def write_atomically(path: Path, **arrays: Any) -> None:
    draft = path.with_suffix(".part")
    with draft.open("wb") as file:
        np.savez(file, **arrays)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class Trainer:
    """The compiled steps of one experiment, which all its seeds share."""

    def __init__(self, options: argparse.Namespace, series: np.ndarray) -> None:
        self.options, self.model = options, MODELS[options.model](dist=options.dist)
        self.inputs = self.y = series
        if not self.model.is_time_series:
            windows = np.lib.stride_tricks.sliding_window_view(series, LAGS + 1)
            self.inputs, self.y = windows[:, :-1], windows[:, -1]
        self.days = len(self.y) - options.holdout
        if self.days < 100:
            raise ValueError(f"--holdout leaves {self.days} days to train on; 100 are needed.")
        self.optimizer = optax.adam(
            optax.cosine_decay_schedule(options.learning_rate, options.steps)
        )
        mesh = jax.make_mesh((options.mesh or jax.device_count(),), ("cases",), (AxisType.Auto,))
        self.by_case = NamedSharding(mesh, PartitionSpec("cases"))
        self.advance = jax.jit(self._advance, out_shardings=NamedSharding(mesh, PartitionSpec()))

    def begin(self, seed: int) -> tuple[Any, Any, Any]:
        x = None if self.model.is_time_series else self.inputs[: self.days]
        params, stats = jax.jit(self.model.init)(jax.random.key(seed), self.y[: self.days], x)
        return jax.device_get((params, stats, self.optimizer.init(params)))

    def _loss(self, params: Any, stats: Any, key: jax.Array) -> jax.Array:
        rows = jnp.arange(self.days)
        if not self.model.is_time_series:
            rows = jax.random.choice(key, rows, (self.options.batch_size,))
        inputs, y = jnp.asarray(self.inputs)[rows], jnp.asarray(self.y)[rows]
        y = jax.lax.with_sharding_constraint(y, self.by_case)
        forecast = self.model.apply(params, stats, inputs)
        loss = SCORES[self.options.score](forecast, y).mean()
        if self.options.calibration:
            penalty = js.surrogates.anderson_darling(forecast, y, unbiased=True)
            loss += self.options.calibration * penalty
        return loss

    def _advance(self, state: Any, seed: int, first: int, last: int) -> tuple[Any, dict[str, Any]]:
        def step(number: jax.Array, state: Any) -> Any:
            params, stats, optimizer = state
            # Each step's batch depends on its number alone, which makes resuming exact.
            key = jax.random.fold_in(jax.random.key(seed), number)
            updates, optimizer = self.optimizer.update(
                jax.grad(self._loss)(params, stats, key), optimizer
            )
            return optax.apply_updates(params, updates), stats, optimizer

        params, stats, _ = state = jax.lax.fori_loop(first, last, step, state)
        forecast, y = self.model.apply(params, stats, self.inputs)[self.days :], self.y[self.days :]
        test = js.calibration.anderson_darling(forecast, y)
        metrics = {
            "crps": js.crps(forecast, y).mean(),
            "log_score": js.log_score(forecast, y).mean(),
        }
        return state, metrics | {"anderson_darling": test.statistic, "pvalue": test.pvalue}

    def train(self, seed: int) -> None:
        options = self.options
        checkpoint, log = (options.out / f"seed-{seed}.{kind}" for kind in ("npz", "jsonl"))
        settings = json.dumps({k: v for k, v in vars(options).items() if k not in _HARDWARE})
        state, done, history = self.begin(seed), 0, ""
        if checkpoint.exists():
            with np.load(checkpoint) as saved:
                if saved["settings"] != settings:
                    raise ValueError(
                        f"{checkpoint} is from {saved['settings']}; choose another --out."
                    )
                leaves, structure = jax.tree.flatten(state)
                state = structure.unflatten(saved[f"state{i}"] for i in range(len(leaves)))
                done, history = int(saved["step"]), str(saved["history"])
        is_leader = jax.process_index() == 0
        if is_leader:
            log.write_text(history)  # Makes good a kill between the checkpoint and its line.
        for first in range(done, options.steps, options.every):
            last = min(first + options.every, options.steps)
            state, metrics = jax.device_get(self.advance(state, seed, first, last))
            finite = {name: float(v) if np.isfinite(v) else None for name, v in metrics.items()}
            line = json.dumps({"seed": seed, "step": last, **finite}) + "\n"
            history += line
            if is_leader:
                arrays = {f"state{i}": leaf for i, leaf in enumerate(jax.tree.leaves(state))}
                write_atomically(
                    checkpoint, settings=settings, step=last, history=history, **arrays
                )
                with log.open("a") as file:
                    file.write(line)
                print(line, end="", flush=True)


def main(arguments: list[str] | None = None) -> None:
    options = read_options(arguments)
    if options.distributed:
        # The coordinator listens on its own address only, not on every interface.
        address = options.coordinator
        jax.distributed.initialize(
            address, options.processes, options.process, coordinator_bind_address=address
        )
    options.out.mkdir(parents=True, exist_ok=True)
    try:
        with jax.enable_x64(options.float64):
            trainer = Trainer(options, read_series(options.data))
            for seed in options.seeds:
                trainer.train(seed)
    except (ValueError, OSError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
