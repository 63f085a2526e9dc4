"""Train any model on a series, a panel or a regression table, on a CPU, a GPU or a cluster.

Each seed writes OUT/seed-N.jsonl, with its losses and held-out metrics, and OUT/seed-N.fit.npz, the
best fit so far, which js.load opens. The same command resumes a run, and more --steps extend it.
On a cluster, run it in every process with --distributed; they must share the output folder.
"""

import argparse
import contextlib
import json
import pkgutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax
from train_data import Cases, read_cases
from train_upgrade import OldRun

import jaxscore as js

MODELS: dict[str, Callable[..., js.models.Model]] = {
    "garch": partial(js.GARCH, o=1),
    "egarch": partial(js.EGARCH, o=1),
    "aparch": js.APARCH,
    "figarch": js.FIGARCH,
    "component-garch": js.ComponentGARCH,
    "realized-garch": js.RealizedGARCH,
    "har": js.HAR,
    "gas": lambda dist="t": js.ScoreDriven(dist),
    "caviar": partial(js.CAViaR, 0.01),
    "dcc": js.DCC,
    "network": js.VolatilityNetwork,
    "mdn": js.MDN,
    "deep-ensemble": lambda **options: js.DeepEnsemble(js.MDN(**options)),
    "emos": js.EMOS,
}
SCORES: dict[str, Callable[..., jax.Array]] = {
    "log": js.log_score,
    "crps": js.crps,
    "energy": js.energy_score,
    # A region holds an array, and none may be made before a cluster has started.
    "tail": lambda forecast, y: js.censored_likelihood(forecast, y, js.Below(-1.0)),
}
# A run may be resumed on other hardware and for longer, but with nothing else changed.
_MAY_CHANGE = {
    *("out", "seeds", "steps", "every"),
    *("mesh", "distributed", "coordinator", "processes", "process"),
}
_VALIDATION_SHARE = 0.1


def read_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", help="a table of prices, returns or cases; by default a simulated t-GARCH series")
    add("--columns", nargs="+", help="the series of a panel, or with --target the inputs")
    add("--target", nargs="+", help="the columns to forecast from the others, taken as they are")
    add("--model", default="garch", help=f"{', '.join(MODELS)}, or your own as MODULE:NAME")
    add("--dist", help="the innovations or mixture components")
    add("--score", choices=SCORES, default="log", help="tail is the censored likelihood below -1")
    add("--calibration", type=float, default=0.0, help="the weight on the A² surrogate")
    add("--seeds", type=int, nargs="+", default=[0], help="for random weights and minibatches")
    add("--steps", type=int, help="the most steps; by default as in js.fit")
    add("--learning-rate", type=float, help="use Adam, with a cosine decay from this rate")
    add("--batch-size", type=int, help="for a network; a GARCH sees every day")
    add("--validation", type=float, help="the share that picks the best step; 0.1 for a network")
    add("--patience", type=int, help="stop after this many steps without a better one")
    add("--holdout", type=int, help="the cases for the metrics; by default a quarter, up to 1000")
    add("--every", type=int, default=100, help="steps between metrics and checkpoints")
    add("--float64", action="store_true")
    add("--out", type=Path, default=Path("results/train"))
    add("--mesh", type=int, help="how many devices share each batch; by default all")
    add("--distributed", action="store_true", help="join a cluster; Slurm and TPU pods are found")
    add("--coordinator", help="elsewhere: HOST:PORT of process 0")
    add("--processes", type=int, help="elsewhere: how many processes there are")
    add("--process", type=int, help="elsewhere: which one this is")
    options = parser.parse_args(arguments)
    for name in ("steps", "batch_size", "holdout", "every"):
        if (value := getattr(options, name)) is not None and value < 1:
            parser.error(f"--{name.replace('_', '-')} must be at least 1")
    if options.model not in MODELS and ":" not in options.model:
        parser.error(f"--model must be one of {', '.join(MODELS)}, or MODULE:NAME")
    return options


def build_model(name: str, dist: str | None) -> js.models.Model:
    """A model from the table, or one that can be imported: itself, or a function that makes it."""
    found = MODELS.get(name) or pkgutil.resolve_name(name)
    return found(**({"dist": dist} if dist else {})) if callable(found) else found


def calibrated(forecast: Any, y: jax.Array, *, score: Any, weight: float) -> jax.Array:
    """The `score`, plus a `weight` on the A² surrogate of the whole batch."""
    penalty = js.surrogates.anderson_darling(forecast, y, unbiased=True, axis=None)
    return score(forecast, y) + weight * penalty


def fit_options(options: argparse.Namespace, model: js.models.Model) -> dict[str, Any]:
    """The arguments of `js.fit` that the command line sets. The rest keep its defaults."""
    score, steps, validation = SCORES[options.score], options.steps, options.validation
    if options.calibration:
        score = partial(calibrated, score=score, weight=options.calibration)
    is_network = isinstance(model, js.VolatilityNetwork | js.MDN)
    if validation is None and is_network:
        validation = _VALIDATION_SHARE
    chosen = {"score": score, "steps": steps, "validation": validation or None}
    if validation:
        chosen["patience"] = options.patience or 2**30
    if options.learning_rate:
        chosen["steps"] = steps = steps or 2000
        chosen["optimizer"] = optax.adam(optax.cosine_decay_schedule(options.learning_rate, steps))
    if is_network or not model.is_time_series:
        chosen["batch_size"] = options.batch_size
    if (devices := options.mesh or jax.device_count()) > 1:
        chosen["mesh"] = jax.make_mesh((devices,), ("cases",))
    return chosen


def held_out_metrics(fit: js.Fit, cases: Cases) -> dict[str, Any]:
    """Each metric that the forecast has. For a panel, A² is the median over its series."""
    forecast, y = cases.held_out_forecast(fit), cases.held_out.y
    if isinstance(fit.model, js.CAViaR):
        score = partial(js.quantile_score, level=fit.model.level)
        return {"quantile_score": js.mean_score(score, forecast, y)}
    metrics = {}
    with contextlib.suppress(TypeError):  # An empirical forecast has no density.
        metrics["log_score"] = js.mean_score(js.log_score, forecast, y)
    if forecast.event_shape:
        return metrics
    key = jax.random.key(0)  # For the PIT of a forecast with atoms.
    test = js.calibration.anderson_darling(forecast, y, key=key, axis=0, skip_missing=True)
    return metrics | {
        "crps": js.mean_score(js.crps, forecast, y),
        "anderson_darling": np.median(test.statistic),
        "pvalue": np.median(test.pvalue),
    }


class Run:
    """The files of one seed. Only the first process of a cluster writes to them."""

    def __init__(self, options: argparse.Namespace, seed: int) -> None:
        self.seed, self.stem = seed, options.out / f"seed-{seed}"
        self.log, self.is_leader = self.stem.with_suffix(".jsonl"), jax.process_index() == 0
        self.old = OldRun.find(self.stem.with_suffix(".npz"))
        self.options = self.old.complete(options) if self.old else options
        self.settings = {k: v for k, v in vars(self.options).items() if k not in _MAY_CHANGE}
        record = self.stem.with_suffix(".json")
        earlier = self.old.settings if self.old else {}
        if record.exists():
            earlier = json.loads(record.read_text())
        if changed := {k: v for k, v in earlier.items() if self.settings.get(k, v) != v}:
            raise ValueError(f"{self.stem} is a run with {changed}; choose another --out.")

    def _write(self, suffix: str, text: str) -> None:
        draft = self.stem.with_suffix(".part")
        draft.write_text(text)
        draft.replace(self.stem.with_suffix(suffix))

    def record(self, cases: Cases, fit: js.Fit) -> None:
        """Log the losses and the metrics, and save the fit."""
        fit, done = jax.device_get(fit), self.old.step if self.old else 0
        if not self.is_leader:
            return
        step, losses = done + int(fit.steps), {"loss": fit.history["loss"][-1]}
        if fit.validation_loss is not None:
            losses["validation_loss"] = fit.history["validation_loss"][-1]
        metrics = losses | held_out_metrics(fit, cases)
        finite = {name: float(v) if np.isfinite(v) else None for name, v in metrics.items()}
        line = json.dumps({"seed": self.seed, "step": step, **finite}) + "\n"
        text = self.log.read_text() if self.log.exists() else ""
        # A run that was killed before its checkpoint logs that step again.
        kept = [each for each in text.splitlines(True) if json.loads(each)["step"] < step]
        self._write(".json", json.dumps(self.settings))
        self._write(".jsonl", "".join([*kept, line]))
        fit.save(self.stem.with_suffix(".fit.npz"))
        print(line, end="", flush=True)

    def train(self) -> js.Fit:
        """Train, or go on training, to the last step."""
        options, key = self.options, jax.random.key(self.seed)
        model = build_model(options.model, options.dist)
        cases = read_cases(options, model)
        (y, x), chosen = cases.training, fit_options(options, model)
        chosen |= {
            "callback": partial(self.record, cases),
            "callback_every": options.every,
            "checkpoint": self.stem.with_suffix(".checkpoint"),
            "checkpoint_every": options.every,
        }
        if self.old:
            if self.is_leader and not self.stem.with_suffix(".json").exists():
                self._write(".jsonl", self.old.history)
            chosen = self.old.continued(chosen, model.init(key, y, x)[0])
        fit = js.fit(model, y, x, key=key, skip_missing=cases.has_gaps, progress=False, **chosen)
        if self.is_leader:
            jax.device_get(fit).save(self.stem.with_suffix(".fit.npz"))
        return fit


def main(arguments: list[str] | None = None) -> None:
    options = read_options(arguments)
    if options.distributed:
        # The coordinator listens on its own address only, not on every interface.
        address = options.coordinator
        jax.distributed.initialize(
            address, options.processes, options.process, coordinator_bind_address=address
        )
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        with jax.enable_x64(options.float64):
            for seed in options.seeds:
                Run(options, seed).train()
    except (ImportError, OSError, TypeError, ValueError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
