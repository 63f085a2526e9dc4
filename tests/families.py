"""One row a family: how to build it, its law written independently, and where to try it."""

import distrax
import jax.numpy as jnp
import mpmath as mp

import jaxscore as js
from tests import laws
from tests.harness import Family
from tests.laws import exponentiated, mixed, placed, recast, two_piece


def pair(a, b):
    return jnp.stack(jnp.broadcast_arrays(a, b), -1)


def mixture_of(family):
    def build(logit, *p):
        return js.Mixture(pair(logit, 0 * logit), family(*map(pair, p[::2], p[1::2])))

    return build


class Weibull:
    """A user's class, with no care taken off the support."""

    def __init__(self, shape, loc, scale):
        self.shape, self.loc, self.scale = shape, loc, scale

    def log_prob(self, x):
        z = (x - self.loc) / self.scale
        return jnp.log(self.shape / self.scale) + (self.shape - 1) * jnp.log(z) - z**self.shape

    def cdf(self, x):
        return -jnp.expm1(-(jnp.maximum((x - self.loc) / self.scale, 0) ** self.shape))


def negated_log_normal(loc, scale, factor):
    bijector = distrax.Chain([distrax.ScalarAffine(0.0, -factor), jnp.exp])
    return js.as_forecast(distrax.Transformed(distrax.Normal(loc, scale), bijector))


def at_loc(*parameters):
    return [parameters[-2]]


def at_ends(*parameters):
    return parameters[-2:]


def at_pareto_end(shape, loc, scale):
    return [loc, loc - scale / shape] if abs(shape) > 0.01 else [loc]


def row(build, law, parameters, *, name=None, **fields):
    return Family(name or build.__name__, build, parameters, **law, **fields)


def on_line(build, law, *shapes, invalid=(), others=(), **fields):
    """A family with these shapes, then a location and a scale."""
    place = (0.25, 1.7)
    wrong = [(*s, *place) for s in invalid] + [(*shapes, 0.25, -1.0), (*shapes, mp.inf, 1.0)]
    fields = {"points": (1.1, -0.4, -14.0), "edges": (0.25,), "breaks": at_loc} | fields
    others = tuple((*s, *place) for s in others)
    return row(build, law, (*shapes, *place), invalid=tuple(wrong), others=others, **fields)


def log_family(build, standard, others, **fields):
    return row(
        build,
        exponentiated(**placed(**standard)),
        (0.0, 0.2),
        invalid=((0.0, -0.2),),
        others=others,
        points=(1.3, 0.6, 4.0),
        edges=(1.0, 0.0, -2.0),
        breaks=lambda loc, scale: [0, mp.exp(loc), 5, 1e3],
        **fields,
    )


def count(build, law, parameters, most, **fields):
    fields = {"points": (3.0, 1.0, 2.6), "edges": (0.0, 12.0, 25.0, -1.5), "smooth": False} | fields
    return row(build, law, parameters, is_count=True, atoms=lambda *_: range(most), **fields)


def bounded(wrapper, change, base, standard, **fields):
    return row(
        lambda loc, scale, low, high: wrapper(base(loc, scale), low, high),
        change(**placed(**standard)),
        (0.25, 1.7, -1.0, 2.5),
        name=f"{wrapper.__name__} {base.__name__}",
        invalid=((0.25, -1.7, -1.0, 2.5), (0.25, 1.7, 3.0, 2.5)),
        points=(1.1, -0.4),
        edges=(-1.0, 2.5, -3.0, 4.0),
        smooth=False,
        **fields,
    )


def log_factor(loc, scale, factor):
    return loc + mp.log(factor), scale


GAMMA = recast(lambda a, rate, loc: (a, loc, 1 / rate), **placed(**laws.GAMMA))
BETA = recast(lambda a, b, low, high: (a, b, low, high - low), **placed(**laws.BETA))

PARAMETRIC = [
    on_line(js.Normal, placed(**laws.NORMAL)),
    on_line(js.Logistic, placed(**laws.LOGISTIC)),
    on_line(js.Laplace, placed(**laws.LAPLACE), smooth=False),
    on_line(js.StudentT, placed(**laws.STUDENT_T), 4.5, invalid=[(-2.0,)]),
    on_line(
        js.GED,
        placed(**laws.GED),
        1.4,
        invalid=[(0.0,), (-1.0,)],
        others=[(0.5,), (2.0,)],
    ),
    on_line(js.SkewT, two_piece(**laws.STUDENT_T), 5.0, -0.35, invalid=[(5.0, 1.2)]),
    on_line(js.TwoPieceNormal, two_piece(**laws.NORMAL), -0.35, invalid=[(-1.0,)]),
    on_line(
        js.TwoPieceExponential, two_piece(**laws.LAPLACE), 0.35, invalid=[(1.2,)], smooth=False
    ),
    on_line(
        js.GEV,
        placed(**laws.GEV),
        0.15,
        invalid=[(mp.inf,)],
        others=[(0.0,), (1e-9,), (-0.4,), (-1.6,), (1.0,), (1.1,)],
        points=(1.1, -0.4),
        edges=(-14.0, 40.0),
        breaks=at_pareto_end,
    ),
    on_line(
        js.GPD,
        placed(**laws.GPD),
        0.15,
        invalid=[(mp.inf,)],
        others=[(0.0,), (-1e-9,), (-0.4,), (-1.6,), (1.0,), (1.1,)],
        points=(1.1, 0.4),
        edges=(0.25, -3.0, 40.0),
        smooth=False,
        breaks=at_pareto_end,
    ),
    row(
        js.Exponential,
        recast(lambda rate, loc: (1, rate, loc), **GAMMA),
        (0.7, -0.5),
        invalid=((0.0, 0.0), (-1.0, 0.0)),
        points=(1.1, 4.0, 40.0),
        smooth=False,
        edges=(-0.5, -3.0),
    ),
    row(
        js.Gamma,
        GAMMA,
        (2.5, 0.7, -0.5),
        invalid=((0.0, 1.0, 0.0), (-1.5, 1.0, 0.0), (2.0, -1.0, 0.0)),
        others=((0.3, 0.7, -0.5), (1.0, 0.7, -0.5), (4.0, 0.7, -0.5)),
        points=(1.1, 9.0, 40.0),
        edges=(-0.5, -3.0),
    ),
    row(
        js.Uniform,
        recast(lambda low, high: (1, 1, low, high), **BETA),
        (-1.0, 2.3),
        invalid=((1.0, 0.0), (0.0, mp.inf)),
        points=(1.1, -0.9),
        smooth=False,
        edges=(-1.0, 2.3, -3.0, 4.0),
    ),
    row(
        js.Beta,
        BETA,
        (2.5, 3.2, 0.0, 2.0),
        invalid=((0.0, 1.0, 0.0, 1.0), (1.0, -0.5, 0.0, 1.0), (1.0, 1.0, 1.0, 0.0)),
        others=((0.4, 1.0, 0.0, 2.0), (3.0, 2.0, 0.0, 2.0)),
        points=(1.1, 0.3, 1.9),
        edges=(0.0, 2.0, -3.0, 4.0),
    ),
    log_family(js.LogNormal, laws.NORMAL, others=((0.4, 1.5),)),
    log_family(js.LogLogistic, laws.LOGISTIC, others=((0.4, 0.7), (0.4, 1.0), (0.4, 1.1))),
    log_family(
        js.LogLaplace, laws.LAPLACE, others=((0.4, 0.7), (0.4, 1.0), (0.4, 1.1)), smooth=False
    ),
    count(js.Poisson, laws.POISSON, (3.7,), 70, invalid=((-1.0,),), others=((0.05,), (15.0,))),
    count(
        js.NegativeBinomial,
        laws.NEGATIVE_BINOMIAL,
        (2.5, 0.4),
        200,
        invalid=((0.0, 0.5), (2.0, 0.0), (2.0, 1.5)),
        others=((0.2, 0.1), (30.0, 0.9)),
    ),
    count(
        js.Binomial,
        laws.BINOMIAL,
        (12.0, 0.3),
        13,
        invalid=((2.5, 0.5), (-1.0, 0.5), (3.0, 1.5)),
        others=((1.0, 0.5), (3.0, 0.95), (0.0, 0.3)),
        whole=(0,),
    ),
    count(
        js.Hypergeometric,
        laws.HYPERGEOMETRIC,
        (40.0, 12.0, 15.0),
        16,
        invalid=((5.0, 6.0, 2.0), (5.0, 2.0, 6.0), (5.5, 2.0, 2.0), (mp.inf, 2.0, 2.0)),
        others=((10.0, 7.0, 5.0), (3.0, 3.0, 3.0), (1.0, 0.0, 1.0)),
        whole=(0, 1, 2),
    ),
]

COMPOSITE = [
    row(
        mixture_of(js.Normal),
        mixed(**laws.NORMAL),
        (0.4, -1.0, 2.0, 0.05, 1.5),
        name="Mixture of Normal",
        invalid=((0.4, -1.0, 2.0, -0.05, 1.5),),
        points=(1.1, -1.02, 12.0),
        breaks=lambda logit, loc1, loc2, *_: [loc1 - 0.5, loc1, loc1 + 0.5, loc2],
    ),
    row(
        mixture_of(js.Laplace),
        mixed(**placed(**laws.LAPLACE)),
        (0.4, -1.0, 2.0, 0.05, 1.5),
        name="Mixture of Laplace",
        smooth=False,
        invalid=((0.4, -1.0, 2.0, -0.05, 1.5),),
        points=(1.1, -1.02, 12.0),
        breaks=lambda logit, loc1, loc2, *_: [loc1 - 0.5, loc1, loc1 + 0.5, loc2],
        rtol=1e-7,
    ),
    bounded(js.Censored, laws.censored, js.Logistic, laws.LOGISTIC, atoms=at_ends),
    bounded(js.Truncated, laws.truncated, js.Normal, laws.NORMAL),
    on_line(
        lambda *parameters: js.as_forecast(Weibull(*parameters)),
        placed(**laws.WEIBULL),
        1.5,
        name="a user's class",
        points=(1.1, 3.0),
        edges=(0.25, -3.0),
        rtol=1e-7,
    ),
    row(
        negated_log_normal,
        laws.negated(**exponentiated(**recast(log_factor, **placed(**laws.NORMAL)))),
        (0.2, 0.5, 1.5),
        name="a decreasing Transformed",
        invalid=((0.2, -0.5, 1.5),),
        points=(-1.1, -9.0),
        edges=(0.0, 2.0),
        rtol=1e-7,
    ),
    row(
        lambda scale, factor, shift: js.LogNormal(0, scale) * factor + shift,
        laws.affine(**exponentiated(**recast(lambda scale: (0, scale), **placed(**laws.NORMAL)))),
        (0.4, -1.5, 2.0),
        name="LogNormal times a traced factor",
        invalid=((-0.4, -1.5, 2.0), (0.4, mp.inf, 2.0)),
        others=((0.4, 1.5, -2.0),),
        points=(1.1, -0.4),
        edges=(2.0, -30.0),
        breaks=lambda scale, factor, shift: [shift, shift + 5 * factor],
    ),
    row(
        lambda rate, logit: js.ZeroInflated(js.Exponential(rate), logit),
        laws.zero_inflated(**recast(lambda rate: (1, rate, 0), **GAMMA)),
        (0.7, -1.2),
        name="ZeroInflated Exponential",
        invalid=((-0.7, -1.2), (0.7, mp.nan)),
        others=((0.7, 9.0),),
        points=(1.1, 9.0),
        edges=(0.0, -3.0),
        atoms=lambda *_: [0],
        smooth=False,
    ),
    count(
        lambda *p: js.ZeroInflated(js.NegativeBinomial.from_mean(*p[:2]), p[2]),
        laws.zero_inflated(
            **recast(lambda mean, n: (n, n / (n + mean)), **laws.NEGATIVE_BINOMIAL), is_count=True
        ),
        (3.75, 2.5, -1.2),
        200,
        name="ZeroInflated NegativeBinomial from its mean",
        invalid=((-1.0, 2.5, 0.0), (3.75, 0.0, 0.0)),
        others=((3.0, 30.0, 2.0),),
    ),
]

FAMILIES = PARAMETRIC + COMPOSITE
