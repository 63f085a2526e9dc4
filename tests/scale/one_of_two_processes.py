"""Run as `python one_of_two_processes.py ADDRESS NUMBER FOLDER`, twice at once."""

import functools
import sys

import jax
import numpy as np
import train
from jax.experimental.multihost_utils import process_allgather
from jaxlib import _jax

import jaxscore as js
from tests.scale.test_devices import RETURNS, TRAINING

address, number, folder = sys.argv[1:]
# Collectives listen on the host's own name unless they are told otherwise.
_jax.make_gloo_tcp_collectives = functools.partial(
    _jax.make_gloo_tcp_collectives, hostname="127.0.0.1"
)
cluster = ["--distributed", "--coordinator", address, "--processes", "2", "--process", number]
train.main([*TRAINING, *cluster, "--out", folder])

jax.config.update("jax_enable_x64", True)
mesh = jax.make_mesh((2,), ("cases",))
fit = js.fit(js.GARCH(), RETURNS, mesh=mesh)
run = js.backtest(js.GARCH(), RETURNS, window=200, refit_every=30, mesh=mesh)
np.save(f"{folder}/losses-{number}.npy", np.append(fit.loss, run.loss))

metrics = js.Metrics({"log": js.log_score})
own = metrics.update(metrics.init(), js.Normal(0, 1), RETURNS[int(number) :: 2])
results = metrics.compute(metrics.merge(process_allgather(own), axis=0))
np.savez(f"{folder}/metrics-{number}.npz", **results)
