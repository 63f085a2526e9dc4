"""One row a family: how to build it, and its CDF and density written independently in mpmath."""

import jax.numpy as jnp
import mpmath as mp

import jaxscore as js
from tests.harness import Family


def t_cdf(x, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def t_pdf(x, df):
    return (1 + x * x / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(0.5, df / 2))


def skew_t_cdf(x, df, skew, loc, scale):
    if x < loc:
        return (1 - skew) * t_cdf((x - loc) / (scale * (1 - skew)), df)
    return 1 - (1 + skew) * t_cdf((loc - x) / (scale * (1 + skew)), df)


def skew_t_pdf(x, df, skew, loc, scale):
    return t_pdf((x - loc) / (scale * (1 + mp.sign(x - loc) * skew)), df) / scale


def mixed(function):
    def mixture(x, logit, loc1, loc2, scale1, scale2):
        share = 1 / (1 + mp.exp(-logit))
        return share * function(x, loc1, scale1) + (1 - share) * function(x, loc2, scale2)

    return mixture


def pair(a, b):
    return jnp.stack(jnp.broadcast_arrays(a, b), -1)


def normal_mixture(logit, loc1, loc2, scale1, scale2):
    components = js.Normal(pair(loc1, loc2), pair(scale1, scale2))
    return js.Mixture(pair(logit, 0 * logit), components)


FAMILIES = [
    Family(
        "Normal",
        js.Normal,
        parameters=(0.3, 1.7),
        invalid=(0.3, -1.0),
        cdf=mp.ncdf,
        pdf=mp.npdf,
        points=(1.1, 0.3, -14.0),
    ),
    Family(
        "StudentT",
        js.StudentT,
        parameters=(4.5, 0.3, 1.7),
        invalid=(-2.0, 0.3, 1.7),
        cdf=lambda x, df, loc, scale: t_cdf((x - loc) / scale, df),
        pdf=lambda x, df, loc, scale: t_pdf((x - loc) / scale, df) / scale,
        points=(1.1, 0.3, -40.0),
    ),
    Family(
        "SkewT",
        js.SkewT,
        parameters=(5.0, -0.35, 0.3, 1.7),
        invalid=(5.0, 1.2, 0.3, 1.7),
        cdf=skew_t_cdf,
        pdf=skew_t_pdf,
        points=(1.1, -0.4, -40.0),
        breaks=lambda df, skew, loc, scale: [loc],
    ),
    Family(
        "Mixture of Normal",
        normal_mixture,
        parameters=(0.4, -1.0, 2.0, 0.05, 1.5),
        invalid=(0.4, -1.0, 2.0, -0.05, 1.5),
        cdf=mixed(mp.ncdf),
        pdf=mixed(mp.npdf),
        points=(1.1, -1.02, 12.0),
        breaks=lambda logit, loc1, loc2, *_: [loc1 - 0.5, loc1, loc1 + 0.5, loc2],
    ),
]
