"""Special functions without branches or library calls, so that loops over them vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Infinities and NaN keep their meaning: samplers rely on them to reject a move.
_FAST = {"contract", "reassoc", "arcp", "nsz"}
_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def compiled(function: F) -> F:
    """Compile a kernel on first use and cache it on disk."""
    return cast(F, numba.njit(cache=True, fastmath=_FAST, error_model="numpy")(function))


def inlined(function: F) -> F:
    """Compile a scalar function into the loops that call it."""
    return cast(F, numba.njit(forceinline=True, fastmath=_FAST, error_model="numpy")(function))


@inlined
def exp(x: float) -> float:
    """Return e^x, held within e^±600 so that products of results stay finite and normal."""
    x = min(max(x, -600.0), 600.0)
    k = np.floor(x * (1 / _LN2) + 0.5)
    r = x - k * _LN2
    r2 = r * r
    r4 = r2 * r2  # Taylor's series in three short chains, which a processor overlaps
    low = 1 + r + r2 * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + r2 * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880) + r2 * (1 / 3628800 + r * (1 / 39916800))
    series = low + r4 * (middle + r4 * high)
    return series * np.int64((np.int32(k) + 1023) << 52).view(np.float64)


@inlined
def log(x: float) -> float:
    """Return the logarithm of a positive, normal number."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = 1 + z * (1 / 3) + z2 * (1 / 5 + z * (1 / 7))
    high = 1 / 9 + z * (1 / 11) + z2 * (1 / 13 + z * (1 / 15))
    series = low + z4 * (high + z4 * (1 / 17))
    return 2 * s * series + np.int32(k) * _LN2


@inlined
def _stirling(z: float) -> tuple[float, float]:
    """Return log Γ(z) − ½ log 2π and ψ(z), for z of six or more."""
    log_z = log(z)
    r = 1 / z
    w = r * r
    gamma = 1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * (691 / 360360 - w / 156)))
    gamma = r * (1 / 12 - w * (1 / 360 - w * gamma))
    psi = 1 / 252 - w * (1 / 240 - w * (1 / 132 - w * (691 / 32760 - w / 12)))
    psi = w * (1 / 12 - w * (1 / 120 - w * psi))
    return (z - 0.5) * log_z - z + gamma, log_z - 0.5 * r - psi


@inlined
def _six_factors(z: float) -> tuple[float, float]:
    """Return z(z + 1)…(z + 5) and its derivative."""
    t = z * (z + 5)
    return t * (t + 4) * (t + 6), (2 * z + 5) * (t * (3 * t + 20) + 24)


@inlined
def log_gamma_1p(z: float) -> float:
    """Return log Γ(1 + z) for z of zero or more."""
    return _stirling(z + 7)[0] + 0.9189385332046727 - log(_six_factors(z + 1)[0])


@inlined
def log_rising(log_a: float, a: float, y: float) -> tuple[float, float]:
    """Return log Γ(a + y) − log Γ(a) and its derivative in log a, for y > 0.

    Γ(a) = Γ(a + 1) / a brings `log_a` out, so the result is right where `a` has underflowed.
    """
    upper, upper_psi = _stirling(a + y + 6)
    lower, lower_psi = _stirling(a + 7)
    p, dp = _six_factors(a + y)
    q, dq = _six_factors(a + 1)
    value = log_a + upper - lower + log(q / p)
    return value, 1 + a * (upper_psi - lower_psi - dp / p + dq / q)


@inlined
def information_weight(a: float, share: float, rare_rate: float) -> float:
    """Approximate one count's Fisher information about log a, exactly as a → 0 and a → ∞.

    With n grains and total concentration Λ, `share` is n / (n + Λ) and `rare_rate` is
    log(1 + n / Λ).
    """
    excess = a * (rare_rate - share)
    limit = 0.5 * share * share
    return a * share + limit * excess / (excess + limit + 1e-300)
