"""Going on from `seed-N.npz`, the checkpoint of `train.py` in the first release, left as it is.

It holds the options, the step, the log, and as `state0` and so on the leaves of the parameters,
the model's `stats` and Adam's state.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple, Self

import jax
import numpy as np
import optax


class OldRun(NamedTuple):
    """The contents of such a file."""

    settings: dict[str, Any]
    step: int
    history: str
    leaves: list[np.ndarray]

    @classmethod
    def find(cls, path: Path) -> Self | None:
        """Read the file, if there is one."""
        if not path.exists():
            return None
        with np.load(path) as saved:
            count = sum(name.startswith("state") for name in saved)
            leaves = [saved[f"state{i}"] for i in range(count)]
            settings = json.loads(str(saved["settings"])) | {"validation": 0.0}
            return cls(settings, int(saved["step"]), str(saved["history"]), leaves)

    def complete(self, options: argparse.Namespace) -> argparse.Namespace:
        """The `options`, in which those that were left out take the run's own values."""
        given = {name: value for name, value in vars(options).items() if value is not None}
        return argparse.Namespace(**vars(options) | self.settings | given)

    def continued(self, chosen: dict[str, Any], template: Any) -> dict[str, Any]:
        """The arguments of `js.fit` that take the remaining steps, for params like `template`."""
        form, adam = jax.tree.structure(template), chosen["optimizer"]
        params = form.unflatten(self.leaves[: form.num_leaves])
        if chosen["steps"] <= self.step:
            return {
                "score": chosen["score"],
                "params": params,
                "optimizer": optax.sgd(0),
                "steps": 1,
            }
        form = jax.tree.structure(adam.init(params))
        state = form.unflatten(self.leaves[-form.num_leaves :])
        resumed = optax.GradientTransformation(lambda _: state, adam.update)
        return chosen | {
            "params": params,
            "optimizer": resumed,
            "steps": chosen["steps"] - self.step,
        }
