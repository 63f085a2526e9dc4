"""Γ(x + 1/2) / Γ(x), which gives the t's density and the gamma's mean distance."""

import numpy as np

from jaxscore.numerics.polynomials import interpolant


def log_gamma_ratio(x: np.ndarray) -> np.ndarray:
    """log(Γ(x + 1/2) / (Γ(x) √x)), without the cancellation of two log-gammas."""
    shift = 20
    far = x + shift
    stirling = np.polyval([-31 / 18432, 17 / 14336, -1 / 640, 1 / 192, -1 / 8], far**-2) / far
    recurrence = sum(np.log1p(-0.25 / (x + k + 0.5) ** 2) for k in range(shift))
    return stirling + 0.5 * recurrence


def _scaled(u: np.ndarray) -> np.ndarray:
    x = 1.5 * (1 - u) / (1 + u)
    return np.exp(log_gamma_ratio(x)) * np.sqrt(1 + 0.5 / x)


#: Γ(x + 1/2) √(x + 1/2) / Γ(x + 1), as a function of (3 - 2x) / (3 + 2x).
scaled_gamma_ratio = interpolant(_scaled, degree32=9, degree64=24)
