"""CDFs and densities from the textbooks, in mpmath, each as a pair of functions."""

import functools

import mpmath as mp


def law(cdf, pdf):
    return {"cdf": cdf, "pdf": pdf}


def placed(cdf, pdf):
    """Append a location and a scale to the parameters of a standard form."""
    return law(
        lambda x, *p: cdf((x - p[-2]) / p[-1], *p[:-2]),
        lambda x, *p: pdf((x - p[-2]) / p[-1], *p[:-2]) / p[-1],
    )


def recast(change, cdf, pdf):
    """The same law in other parameters."""
    return law(lambda x, *p: cdf(x, *change(*p)), lambda x, *p: pdf(x, *change(*p)))


def on(inside, cdf, pdf):
    """Extend formulas that hold where `inside` does; what is left is below or above zero."""
    return law(
        lambda z, *p: cdf(z, *p) if inside(z, *p) else mp.mpf(z > 0),
        lambda z, *p: pdf(z, *p) if inside(z, *p) else mp.mpf(0),
    )


def two_piece(cdf, pdf):
    def joined_cdf(z, *p):
        *shape, skew = p
        if z < 0:
            return (1 - skew) * cdf(z / (1 - skew), *shape)
        return 1 - (1 + skew) * cdf(-z / (1 + skew), *shape)

    return placed(joined_cdf, lambda z, *p: pdf(z / (1 + mp.sign(z) * p[-1]), *p[:-1]))


def exponentiated(cdf, pdf):
    return on(
        lambda x, *p: x > 0,
        lambda x, *p: cdf(mp.log(x), *p),
        lambda x, *p: pdf(mp.log(x), *p) / x,
    )


def negated(cdf, pdf):
    return law(lambda x, *p: 1 - cdf(-x, *p), lambda x, *p: pdf(-x, *p))


def mixed(cdf, pdf):
    """Two components, whose parameters alternate after the first one's logit."""

    def blend(function, x, logit, *p):
        share = 1 / (1 + mp.exp(-logit))
        return function(x, *p[1::2]) + share * (function(x, *p[::2]) - function(x, *p[1::2]))

    return law(functools.partial(blend, cdf), functools.partial(blend, pdf))


def censored(cdf, pdf):
    """Append the bounds to the parameters of a continuous law."""

    def clipped_cdf(x, *p):
        return mp.mpf(0) if x < p[-2] else cdf(x, *p[:-2]) if x < p[-1] else mp.mpf(1)

    def clipped_pdf(x, *p):
        *base, low, high = p
        if x in (low, high):
            return cdf(x, *base) if x == low else 1 - cdf(x, *base)
        return pdf(x, *base) * (low < x < high)

    return law(clipped_cdf, clipped_pdf)


def truncated(cdf, pdf):
    """Append the bounds to the parameters of a continuous law."""

    def mass(x, *p):
        return cdf(min(max(x, p[-2]), p[-1]), *p[:-2]) - cdf(p[-2], *p[:-2])

    return law(
        lambda x, *p: mass(x, *p) / mass(p[-1], *p),
        lambda x, *p: pdf(x, *p[:-2]) * (p[-2] <= x <= p[-1]) / mass(p[-1], *p),
    )


def zero_inflated(cdf, pdf, *, is_count=False):
    """Append the logit of the extra zero to the parameters."""

    def blend(of_zero, of_base, logit):
        return (of_zero + mp.exp(-logit) * of_base) / (1 + mp.exp(-logit))

    return law(
        lambda x, *p: blend(x >= 0, cdf(x, *p[:-1]), p[-1]),
        lambda x, *p: blend(x == 0, pdf(x, *p[:-1]) if x or is_count else 0, p[-1]),
    )


def affine(cdf, pdf):
    """Append a factor of either sign and a shift to the parameters of a continuous law."""

    def mapped_cdf(x, *p):
        below = cdf((x - p[-1]) / p[-2], *p[:-2])
        return below if p[-2] > 0 else 1 - below

    return law(mapped_cdf, lambda x, *p: pdf((x - p[-1]) / p[-2], *p[:-2]) / abs(p[-2]))


def counted(pmf, top=lambda *p: mp.inf):
    @functools.cache
    def total(k, p, _precision):
        return mp.mpf(0) if k < 0 else total(k - 1, p, _precision) + pmf(mp.mpf(k), *p)

    return law(
        lambda x, *p: total(int(mp.floor(x)), p, mp.mp.prec) if x < top(*p) else mp.mpf(1),
        lambda x, *p: pmf(x, *p) if 0 <= x <= top(*p) and x == int(x) else mp.mpf(0),
    )


def t_cdf(x, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def t_pdf(x, df):
    return (1 + x * x / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(0.5, df / 2))


def _power(z, exponent):
    return mp.inf if z == 0 and exponent < 0 else z**exponent


def _gamma_cdf(z, a):
    return mp.gammainc(a, 0, z, regularized=True) if z < 500 else mp.mpf(1)


def _ged_cdf(z, shape):
    with mp.extradps(5):
        return (1 + mp.sign(z) * _gamma_cdf(abs(z) ** shape, 1 / shape)) / 2


def _pareto_tail(z, shape):
    # The cap spares mpmath from exponentials of astronomical numbers.
    return mp.exp(min(-mp.log1p(shape * z) / shape if shape else -z, 100))


def _hypergeometric_pmf(k, population, successes, draws):
    ways = mp.binomial(successes, k) * mp.binomial(population - successes, draws - k)
    return ways / mp.binomial(population, draws)


NORMAL = law(mp.ncdf, mp.npdf)
STUDENT_T = law(t_cdf, t_pdf)
LOGISTIC = law(lambda z: 1 / (1 + mp.exp(-z)), lambda z: mp.sech(z / 2) ** 2 / 4)
LAPLACE = law(
    lambda z: mp.exp(z) / 2 if z < 0 else 1 - mp.exp(-z) / 2, lambda z: mp.exp(-abs(z)) / 2
)
GED = law(_ged_cdf, lambda z, shape: shape * mp.exp(-(abs(z) ** shape)) / 2 / mp.gamma(1 / shape))
GAMMA = on(
    lambda z, a: z >= 0, _gamma_cdf, lambda z, a: _power(z, a - 1) * mp.exp(-z) / mp.gamma(a)
)
BETA = on(
    lambda z, a, b: 0 <= z <= 1,
    lambda z, a, b: mp.betainc(a, b, 0, z, regularized=True) if z < 1 else mp.mpf(1),
    lambda z, a, b: _power(z, a - 1) * _power(1 - z, b - 1) / mp.beta(a, b),
)
GEV = on(
    lambda z, shape: shape * z > -1,
    lambda z, shape: mp.exp(-_pareto_tail(z, shape)),
    lambda z, shape: _pareto_tail(z, shape) ** (1 + shape) * mp.exp(-_pareto_tail(z, shape)),
)
GPD = on(
    lambda z, shape: z >= 0 and shape * z > -1,
    lambda z, shape: 1 - _pareto_tail(z, shape),
    lambda z, shape: _pareto_tail(z, shape) ** (1 + shape),
)
WEIBULL = on(
    lambda z, shape: z > 0,
    lambda z, shape: -mp.expm1(-(z**shape)),
    lambda z, shape: shape * z ** (shape - 1) * mp.exp(-(z**shape)),
)
POISSON = counted(lambda k, rate: rate**k * mp.exp(-rate) / mp.factorial(k))
NEGATIVE_BINOMIAL = counted(lambda k, n, p: mp.binomial(k + n - 1, k) * p**n * (1 - p) ** k)
BINOMIAL = counted(lambda k, n, p: mp.binomial(n, k) * p**k * (1 - p) ** (n - k), lambda n, p: n)
HYPERGEOMETRIC = counted(_hypergeometric_pmf, lambda _, successes, draws: min(successes, draws))
