"""The benchmark's rows for what a user waits for: new lengths, whole processes, first runs."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from arch import arch_model
from arch.bootstrap import MCS
from arch.data import sp500
from experiment import sp500_returns

import jaxscore as js

#: The first release, which had no size classes and stored no traced programs.
FIRST_RELEASE = "64e8d4d"
_ROOT, _TURNS, _MODEL = Path(__file__).parents[1], 3, js.GARCH(o=1, dist="t")
_ARCH_SCRIPT = """
import json, sys
import numpy as np, pandas as pd
from arch import arch_model
prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)["Close"]
y = 100 * np.log(prices).diff().dropna()
fit = arch_model(y, o=1, dist="t").fit(disp="off", backcast=y.var())
print(fit.summary(), fit.forecast().variance, file=sys.stderr)
print(json.dumps({"log_likelihood": fit.loglikelihood}))
"""


class Race(NamedTuple):
    """Both sides take the number of the turn, and give results that agree within `tolerance`."""

    ours: Callable[[int], Any]
    theirs: Callable[[int], Any]
    against: str
    floor: float | None
    tolerance: float


def _arch_fit(y: np.ndarray) -> Any:
    model = arch_model(y, o=1, dist="t")
    return model.fit(disp="off", backcast=y.var(), show_warning=False)


def _daily_job(_: Path) -> Race:
    returns = sp500_returns().to_numpy()

    def ours(y: np.ndarray) -> float:
        fit = js.fit(_MODEL, y, progress=False)
        fit.summary()
        return fit.forecast_next(y).variance().item()

    def theirs(y: np.ndarray) -> float:
        fit = _arch_fit(y)
        str(fit.summary())
        return fit.forecast().variance.iloc[-1, 0]

    def twenty_days(job: Callable[[np.ndarray], float], turn: int) -> list[float]:
        return [job(returns[: 3001 + 20 * turn + day]) for day in range(20)]

    ours(returns[:3000]), theirs(returns[:3000])
    return Race(partial(twenty_days, ours), partial(twenty_days, theirs), "arch", 1, 1e-2)


def _many_lengths(_: Path) -> Race:
    returns = sp500_returns().to_numpy()
    series = [returns[-length:] for length in np.linspace(1000, 5000, 300).astype(int)]

    def ours(_: int) -> list[float]:
        jax.clear_caches()
        return [js.fit(_MODEL, y, progress=False).loss.item() for y in series]

    def theirs(_: int) -> list[float]:
        return [-_arch_fit(y).loglikelihood / len(y) for y in series]

    return Race(ours, theirs, "arch", 0.5, 1e-3)


def _process(code: str, *arguments: str, turn: int, folder: Path, **env: str) -> float:
    """The log-likelihood that a new process finds in a file, which grows by a row each turn."""
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    command = [sys.executable, "-c", code, *arguments, str(folder / f"{turn}.csv")]
    run = subprocess.run(command, cwd=folder, env=inherited | env, capture_output=True, check=True)
    return json.loads(run.stdout)["log_likelihood"]


def _command(folder: Path, source: Path, keeps_cache: bool, turn: int) -> float:
    cache = folder / "cache"
    if not keeps_cache:
        shutil.rmtree(cache, ignore_errors=True)
    code, options = "from jaxscore.cli import main; main()", "fit --model gjr --dist t --json"
    env = {"PYTHONPATH": str(source), "XDG_CACHE_HOME": str(cache)}
    return _process(code, *options.split(), turn=turn, folder=folder, **env)


def _write_prices(folder: Path) -> None:
    for turn in range(-1, _TURNS):
        sp500.load()[["Close"]][: 3002 + turn].to_csv(folder / f"{turn}.csv")


def _one_more_row(folder: Path) -> Race:
    _write_prices(folder)
    ours = partial(_command, folder, _ROOT, True)
    ours(-1)
    return Race(
        ours, lambda turn: _process(_ARCH_SCRIPT, turn=turn, folder=folder), "arch", 0.5, 1e-4
    )


def _empty_cache(folder: Path) -> Race:
    _write_prices(folder)
    archive, source = folder / "release.zip", folder / "release"
    subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=_ROOT, check=True)
    shutil.unpack_archive(archive, source)
    subprocess.run([sys.executable, "-m", "compileall", "-q", source / "jaxscore"], check=True)
    ours, theirs = (partial(_command, folder, code, False) for code in (_ROOT, source))
    return Race(ours, theirs, FIRST_RELEASE, 1.5, 1e-6)


def _confidence_set(_: Path, compiles: bool) -> Race:
    scores = np.random.default_rng(0).normal(np.linspace(0, 0.5, 100)[:, None], size=(100, 500))

    def ours(turn: int) -> np.ndarray:
        if compiles:
            jax.clear_caches()
        return np.asarray(js.compare.model_confidence_set(scores, key=jax.random.key(turn)).pvalue)

    def theirs(turn: int) -> np.ndarray:
        (found := MCS(scores.T, size=0.05, reps=1000, seed=turn)).compute()
        return found.pvalues.sort_index().to_numpy().ravel()

    ours(0)
    # The two draw different bootstrap samples.
    return Race(ours, theirs, "arch", 1, 0.1)


RACES: dict[str, Callable[[Path], Race]] = {
    "Fit, summary and forecast, 20 new lengths": _daily_job,
    "300 series of 300 lengths, with compiling": _many_lengths,
    "jaxscore fit, one more row": _one_more_row,
    "jaxscore fit, empty cache": _empty_cache,
    "Confidence set of 100 models, with compiling": partial(_confidence_set, compiles=True),
    "Confidence set of 100 models, compiled": partial(_confidence_set, compiles=False),
}


@contextmanager
def _timed(times: list[float]) -> Iterator[None]:
    begun = time.perf_counter()
    yield
    times.append(time.perf_counter() - begun)


def run_race(name: str) -> dict[str, Any]:
    """The best time of each side. They take turns, so that a busy spell falls on both."""
    ours: list[float] = []
    theirs: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        race = RACES[name](Path(folder))
        for turn in range(_TURNS):
            with _timed(ours):
                found = race.ours(turn)
            with _timed(theirs):
                expected = race.theirs(turn)
            gap = np.max(np.abs(np.subtract(found, expected))) / np.max(np.abs(expected))
            if not gap <= race.tolerance:
                raise SystemExit(f"{name}: {race.against} differs from us by {gap:.1e}.")
    return {
        "s": min(ours),
        "against": race.against,
        "their s": min(theirs),
        "times faster": min(theirs) / min(ours),
        "floor": race.floor,
    }


def long_run(fits: int = 400) -> pd.DataFrame:
    """This process's memory and mappings, on Linux, over fits that each must compile."""
    returns, rows = sp500_returns().to_numpy(), {}
    for count in range(1, fits + 1):
        # A score of the user's is not padded, so each length is a new program.
        js.fit(_MODEL, returns[: 500 + count], score=lambda f, y: js.log_score(f, y))
        if count % (fits // 8) == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            mappings = Path("/proc/self/maps").read_text().count("\n")
            rows[count] = {"MB": pages * os.sysconf("SC_PAGESIZE") / 1e6, "mappings": mappings}
            print(count, rows[count], file=sys.stderr)
    return pd.DataFrame.from_dict(rows, "index")
