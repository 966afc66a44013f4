"""Special functions without branches or library calls, so that loops over them vectorise.

No kernel uses Numba's fastmath. With it, freshly compiled code rounds differently from the same
code loaded from the cache, and a seed no longer decides the draws. Multiply-adds are fused by hand.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from pollenclim.environment import say_no_cache

F = TypeVar("F", bound=Callable[..., Any])

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def compiled(function: F) -> F:
    """Compile a kernel on first use and cache it on disk."""
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Numba found no folder that it can write
        say_no_cache()
        return cast(F, numba.njit(error_model="numpy")(function))


def inlined(function: F) -> F:
    """Compile a function into the loops that call it. It may not allocate an array.

    That lets Numba skip its reference counts, which cost more than such a function's own work.
    """
    return cast(F, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c, rounded once."""
    real = numba.float64
    return real(real, real, real), lambda context, builder, signature, terms: builder.fma(*terms)


@inlined
def _cubic(x: float, a: float, b: float, c: float, d: float) -> float:
    """Return a + b x + c x² + d x³, in short chains that a processor can overlap."""
    return fma(x * x, fma(x, d, c), fma(x, b, a))


@inlined
def exp(x: float) -> float:
    """Return e^x, held within e^±600 so that products of results stay finite and normal."""
    x = min(max(x, -600.0), 600.0)
    k = np.floor(fma(x, 1 / _LN2, 0.5))
    r = fma(k, -_LN2, x)
    r4 = (r * r) * (r * r)
    high = _cubic(r, 1 / 40320, 1 / 362880, 1 / 3628800, 1 / 39916800)
    middle = fma(r4, high, _cubic(r, 1 / 24, 1 / 120, 1 / 720, 1 / 5040))
    series = fma(r4, middle, _cubic(r, 1.0, 1.0, 1 / 2, 1 / 6))
    return series * np.int64((np.int32(k) + 1023) << 52).view(np.float64)


@inlined
def log(x: float) -> float:
    """Return the logarithm of a positive, normal number."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    z4 = (z * z) * (z * z)
    high = fma(z4, 2 / 17, _cubic(z, 2 / 9, 2 / 11, 2 / 13, 2 / 15))
    return fma(s, fma(z4, high, _cubic(z, 2.0, 2 / 3, 2 / 5, 2 / 7)), np.int32(k) * _LN2)


@inlined
def _stirling(z: float) -> tuple[float, float]:
    """Return log Γ(z) − ½ log 2π and ψ(z), for z of six or more."""
    log_z, r = log(z), 1 / z
    w = r * r
    w4 = (w * w) * (w * w)
    gamma = _cubic(w, 1 / 12, -1 / 360, 1 / 1260, -1 / 1680)
    gamma = fma(w4, fma(w, fma(w, 1 / 156, -691 / 360360), 1 / 1188), gamma)
    psi = _cubic(w, 1 / 12, -1 / 120, 1 / 252, -1 / 240)
    psi = fma(w4, fma(w, fma(w, 1 / 12, -691 / 32760), 1 / 132), psi)
    return fma(z - 0.5, log_z, fma(r, gamma, -z)), fma(-w, psi, fma(r, -0.5, log_z))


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
    over_p = 1 / p
    value = log_a + upper - lower + log(q * over_p)
    return value, fma(a, upper_psi - lower_psi - dp * over_p + dq / q, 1.0)


@inlined
def information_weight(a: float, share: float, rare_rate: float) -> float:
    """Approximate one count's Fisher information about log a, exactly as a → 0 and a → ∞.

    With n grains and total concentration Λ, `share` is n / (n + Λ) and `rare_rate` is
    log(1 + n / Λ).
    """
    excess = a * (rare_rate - share)
    limit = 0.5 * share * share
    return a * share + limit * excess / (excess + limit + 1e-300)
