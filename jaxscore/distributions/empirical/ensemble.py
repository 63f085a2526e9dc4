"""Ensembles: forecasts given as a sample."""

from collections.abc import Mapping
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._xla import by_blocks_of_cases, rows_to_sort
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.batched import own_ranks
from jaxscore.distributions.empirical.members import Members
from jaxscore.distributions.integrals import LogFunction, LogLoss, Weighting
from jaxscore.distributions.pointwise import Limit, mask_invalid
from jaxscore.numerics.elementary import log_sum_exp, safe_log, weighted
from jaxscore.numerics.samples.member_pairs import MOST_PAIRED, rows_to_pair, weighted_pair_sum
from jaxscore.numerics.samples.moments import mean_and_variance
from jaxscore.numerics.samples.ranking import argsort, smallest, take
from jaxscore.numerics.samples.running_sums import running_sums
from jaxscore.numerics.samples.sample_crps import sample_crps
from jaxscore.numerics.solvers.quadrature import join_knots


class Ensemble(Members, Forecast):
    r"""The empirical distribution of a sample.

    $$F(x) = \sum_{i=1}^M w_i \mathbf{1}\{x_i \le x\}$$

    The weights w sum to one, and by default are equal. The `fair` scores are those of Ferro (2014).

    Args:
        members: The sample.
        axis: Where the members lie; by default on the last axis, to which they are moved.
        weights: One non-negative weight a member, as a flat list or laid out as `members` is.
            They need not sum to one.
        fair: From 0, which scores the empirical distribution, to 1, which estimates without
            bias the score of the distribution that the members were drawn from. It may be
            traced, as in a schedule.
        skip_missing: Leave out NaN members. Otherwise they make the score NaN.

    Examples:
        >>> print(f"{js.crps(js.Ensemble([0, 1, 4], fair=1), 2):.4f}")
        0.3333
    """

    _own_axes: ClassVar[Mapping[str, int]] = {"members": 1, "weights": 1}

    @property
    def _has_atoms(self) -> bool:
        return True

    def _at_members(self, function: LogFunction, shape: tuple[int, ...]) -> Array:
        """Apply a `function` that may differ between cases of `shape` to each member."""
        shape = (*jnp.broadcast_shapes(shape, self.batch_shape), self.size)
        members = jnp.moveaxis(jnp.broadcast_to(self._filled(), shape), -1, 0)
        return jnp.moveaxis(function(members), 0, -1)

    def _mapped(self, function: LogFunction, shape: tuple[int, ...]) -> Self:
        """The ensemble of `function` of the members."""
        members = jnp.where(self._missing(), jnp.nan, self._at_members(function, shape))
        return self._rebuilt(members, self.weights)

    def _knots(self) -> Array:
        return jnp.broadcast_to(self._filled(), (*self.batch_shape, self.size))

    def _average(self, values: Array) -> Array:
        if self._equally_weighted:
            return jnp.mean(values, -1, dtype=self.members.dtype)
        return jnp.sum(weighted(self._probabilities(), values), -1)

    def _sorted(self) -> tuple[Array, Array]:
        """The members in increasing order, and their shares, which broadcast against them."""
        members, shares = self._filled(), self._probabilities()
        if self.skip_missing:  # A missing member joins the largest one, where it opens no gap.
            missing = self._missing()
            present = jnp.where(missing, -jnp.inf, lax.stop_gradient(members))
            largest = jnp.max(present, -1, keepdims=True)
            members = jnp.where(missing & jnp.isfinite(largest), largest, members)
        order = argsort(members)
        # XLA would take seconds to fold sums of equal shares into constants.
        shares = lax.optimization_barrier(shares) if self._equally_weighted else take(shares, order)
        return take(members, order), shares

    def _support(self) -> tuple[Array, Array]:
        used, members = self._probabilities() > 0, self._filled()
        low, high = (smallest(jnp.where(used, x, jnp.inf)) for x in (members, -members))
        return low, -high

    def _cdf(self, x: Array) -> Array:
        return self._average(self.members <= x[..., None])

    def _sf(self, x: Array) -> Array:
        return self._average(self.members > x[..., None])

    def _log_prob(self, x: Array) -> Array:
        return safe_log(self._average(self.members == x[..., None]))

    def _log_cdf(self, x: Array) -> Array:
        return safe_log(self._cdf(x))

    def _log_sf(self, x: Array) -> Array:
        return safe_log(self._sf(x))

    def _quantile(self, level: Array) -> Array:
        members, shares = self._sorted()
        # The slack keeps a level such as 3/10 from passing the third of ten members by rounding.
        reach = level[..., None] * (1 - 4 * jnp.finfo(level.dtype).eps)
        rank = jnp.minimum(jnp.sum(jnp.cumsum(shares, -1) < reach, -1), self.size - 1)
        return take(members, rank[..., None])[..., 0]

    def _mean(self) -> Array:
        return self._average(self._filled())

    def _variance(self) -> Array:
        spread = self._average((self._filled() - self._mean()[..., None]) ** 2)
        return self._pair_correction() * spread

    def _third_moment(self) -> Array:
        moment = self._average((self._filled() - self._mean()[..., None]) ** 3)
        shares = self._probabilities()
        # The chance that three draws are distinct members, by which the moment falls short.
        distinct = jnp.sum(shares * (1 - shares) * (1 - 2 * shares), -1)
        enough = jnp.sum(shares > 0, -1) > 2
        return moment * (1 + self.fair * (1 / jnp.where(enough, distinct, 1.0) - 1))

    def _checked_moments(self, count: int) -> list[Array]:
        if count != 2 or not self._equally_weighted:
            return super()._checked_moments(count)
        mean, spread = mean_and_variance(self.members)
        return [mean, self._pair_correction() * spread]

    def _shortfall(self, x: Array) -> Array:
        gaps = x[..., None] - self._filled()
        return self._average(jnp.where(gaps > 0, gaps, 0.0))

    def _log_expectation(self, log_g: LogFunction, low: Limit, high: Limit, knots: Array) -> Array:
        def log_term(x: Array) -> Array:
            return jnp.where((low < x) & (x <= high), log_g(x), -jnp.inf)

        terms = self._at_members(log_term, join_knots(knots, [low, high]).shape[:-1])
        return log_sum_exp(safe_log(self._probabilities()) + terms)

    def _partial_crps(self, y: Array, low: Limit, high: Limit) -> Array:
        shape = jnp.broadcast_shapes(jnp.shape(low), jnp.shape(high))
        return self._mapped(lambda x: jnp.clip(x, low, high), shape)._crps(y)

    def _threshold_weighted_crps(self, y: Array, weight: Weighting, knots: Array) -> Array:
        # The weight's antiderivative is a chaining function: it leaves a plain CRPS, fair or not.
        chained = self._mapped(lambda x: weight.integral(y, x), y.shape)
        return chained._crps(jnp.zeros_like(y))

    def _quantile_weighted_crps(self, y: Array, log_loss: LogLoss, levels: Array | None) -> Array:
        if self._may_be_fair:
            raise ValueError(
                "The quantile-weighted CRPS has no fair form: give the Ensemble `fair=0`."
            )
        cases = jnp.broadcast_shapes(self.batch_shape, y.shape)
        members, shares = (
            jnp.moveaxis(lax.broadcast_to_rank(a, len(cases) + 1), -1, 0) for a in self._sorted()
        )
        errors = members - y
        # A member answers for the levels from the tail beyond it to the tail that includes it.
        within = jnp.where(errors > 0, lax.cumsum(shares, reverse=True), lax.cumsum(shares))
        tails = jnp.stack([within, jnp.where(within > shares, within - shares, 0.0)])
        losses = jnp.exp(log_loss(safe_log(tails), errors > 0))
        return jnp.sum(weighted(losses[0] - losses[1], jnp.sign(errors) * errors), 0)

    def _half_mean_distance(self) -> Array:
        """E|X - X'| / 2, the integral of F (1 - F)."""
        if self.size <= MOST_PAIRED:
            return weighted_pair_sum(self._filled(), self._probabilities())
        members, shares = self._sorted()
        below, above = running_sums(shares), running_sums(shares, reverse=True)
        return jnp.sum(below[..., :-1] * above[..., 1:] * jnp.diff(members), -1)

    def _checked_crps(self, y: Array) -> Array:
        # A NaN member spoils the plain sum by itself, and weights are checked within the blocks.
        return self._crps(y)

    def _crps(self, y: Array) -> Array:
        if self._equally_weighted and "fair" in self._settings:
            return sample_crps(self.members, y, float(self.fair))
        if self._equally_weighted:  # The score is linear in a traced `fair`.
            plain, fair = (sample_crps(self.members, y, end) for end in (0.0, 1.0))
            share = jnp.asarray(self.fair)
            return weighted(1 - share, plain) + weighted(share, fair)
        rows = (rows_to_pair if self.size <= MOST_PAIRED else rows_to_sort)(self.members)
        # Cases that share an ensemble share the work on its pairs.
        cases = self.batch_shape
        if jnp.broadcast_shapes(cases, y.shape) != cases:
            return self._weighted_crps(y)
        ranks = [*own_ranks((self, y))]
        return by_blocks_of_cases(
            Ensemble._weighted_crps, self, y, cases=cases, own_ranks=ranks, rows=rows
        )

    def _weighted_crps(self, y: Array) -> Array:
        error = self._filled() - y[..., None]
        # Unlike abs, this has zero derivative where a member hits the observation.
        mean_error = self._average(jnp.sign(error) * error)
        # An infinite member has no weight, or has made the error infinite already.
        finite = self._rebuilt(jnp.where(jnp.isinf(self.members), 0.0, self.members), self.weights)
        spread = self._pair_correction() * finite._half_mean_distance()
        return mask_invalid(self, mean_error - spread)
