"""The CRPS of counts whose CDF is itself a sum, on one mesh for both.

CRPS = E |X - y| + E (X - y) sign(X' - X), for independent X and X'.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._xla import fused
from jaxscore.numerics.elementary import capped_exp, safe_log
from jaxscore.numerics.solvers.quadrature.knots import join_knots
from jaxscore.numerics.solvers.quadrature.rules import before
from jaxscore.numerics.solvers.quadrature.runs import Runs
from jaxscore.numerics.solvers.quadrature.search import Panel


@fused
def count_crps(log_mass: Callable[[Array], Array], knots: Array, y: Array) -> tuple[Array, Array]:
    """The CRPS of the masses when scaled to a total of one, and the log of their total."""
    runs = Runs(join_knots(knots, [y]))
    # A false jump makes the search close in on y, until the run there is summed in full.
    mesh = runs.search(lambda k: log_mass(k) + (k > y))
    shift = jnp.where(jnp.isfinite(mesh.log_total), mesh.log_total, 0.0)
    starts = Panel(*mesh.fields).start
    slots = before(np.arange(len(starts)), shift)

    def add_run(slot: Array) -> tuple[Array, ...]:
        run = mesh.panel(slot)
        log_value, length, rule, *_ = runs.sample(log_mass, run)
        masses, errors = length * capped_exp(log_value - shift), runs.nodes(run) - y
        moments = masses * errors
        mass, moment = jnp.sum(rule[0] * masses, 0), jnp.sum(rule[0] * moments, 0)
        distance = jnp.sum(rule[0] * jnp.where(errors > 0, moments, -moments), 0)
        within = jnp.sum(
            runs.look_up(runs.tables.order_rules, run) * moments[:, None] * masses, (0, 1)
        )
        lead = jnp.sign(run.start - starts) * mass
        return mass, distance, within, lead, jnp.where(slots == slot, moment, 0.0)

    mass, distance, within, leads, moments = mesh.total(add_run)
    total = jnp.where(mass == 0, 1.0, mass)
    value = (distance + (within + jnp.sum(leads * moments, 0)) / total) / total
    return value, shift + safe_log(mass)
