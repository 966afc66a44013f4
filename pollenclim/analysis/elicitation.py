"""The paper's prior for κ, from a long annual series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pollenclim.arguments import checked
from pollenclim.data.chronology import rounded
from pollenclim.errors import PollenclimError

_PRESENT = 1950  # the year CE that is 0 BP
_FILLED = 0.8  # the share of a window's years that must have a value


@dataclass(frozen=True)
class Elicitation:
    """κ̂, and a Gamma prior with that mean. Printed, it gives the lines for a model file."""

    estimate: float
    shape: float
    notes: tuple[str, ...]

    def __str__(self) -> str:
        scale = self.estimate / self.shape
        prior = f'{{ family = "gamma", shape = {self.shape:g}, scale = {scale:.4g} }}'
        comments = [f"# {line}" for line in (f"kappa-hat = {self.estimate:.4g}", *self.notes)]
        return "\n".join([*comments, 'preset = "paper"', "", "[time]", f"smoothness = {prior}"])


@checked
def elicit_smoothness(
    years: ArrayLike,
    values: ArrayLike,
    ages: ArrayLike,
    *,
    variance: float = 1.0,
    window: int = 30,
    shape: float = 2.0,
) -> Elicitation:
    """Estimate κ of the paper's walk, as κ̂ = ρ / mean((Δx / Δt)²) over a chronology's gaps.

    Where the series covers a gap, Δx is the change in its running mean. Elsewhere Δx² is the mean
    squared change over that many years. The series cannot speak for gaps over half its length, so
    they take the value at that length, and the notes count them.

    Parameters
    ----------
    years, values
        An annual series, by year CE.
    ages
        The chronology, in years BP.
    variance
        ρ: 1 without a spatial covariance, and else ν₁ + ν₃. The paper used 0.2937.
    window, shape
        The years in the running mean, and the shape of the Gamma prior.

    Returns
    -------
    Elicitation
        Its `estimate` is κ. It prints as a model file that holds the prior.

    Examples
    --------
    >>> import pollenclim
    >>> import numpy as np
    >>> years = np.arange(1000, 2000)
    >>> simulated = np.random.default_rng(0).normal(0, 0.02, 1000).cumsum()
    >>> prior = pollenclim.elicit_smoothness(years, simulated, np.arange(0, 900, 50))
    >>> bool(prior.estimate > 0)
    True
    """
    year = np.asarray(years, dtype=float)
    times = np.unique(rounded(np.asarray(ages, dtype=float)))
    if not len(year) or (year % 1 != 0).any() or len(set(year)) < len(year) or np.ptp(year) > 1e5:
        raise PollenclimError("The series needs whole years, each once. Take annual means first.")
    if len(times) < 2 or min(variance, window, shape) <= 0:
        raise PollenclimError("Give at least two ages, and a positive variance, window and shape.")
    series = pd.Series(np.asarray(values, dtype=float), year.astype(int))
    series = series.reindex(range(int(year.min()), int(year.max()) + 1))
    means = series.rolling(window, min_periods=int(np.ceil(_FILLED * window))).mean()[window - 1 :]
    longest, gaps = means.count() // 2, np.diff(times)
    if longest < window / 2 or not means.std() > 0:
        raise PollenclimError(f"The series needs at least {2 * window} years of varying values.")
    z, lags = means.to_numpy(), np.arange(1, longest + 1)
    by_lag = np.array([np.nanmean((z[lag:] - z[:-lag]) ** 2) for lag in lags])
    imputed = np.interp(gaps, lags, by_lag) * np.minimum(gaps, 1) ** 2
    seen = np.diff(np.interp(_PRESENT - times, means.index, z, np.nan, np.nan)) ** 2
    terms = np.where(np.isnan(seen), imputed, seen) / gaps**2
    notes = [
        f"{np.isfinite(seen).sum()} of {len(gaps)} gaps lie in the series; the rest are imputed."
    ]
    if (long := np.isnan(seen) & (gaps > longest)).any():
        notes.append(
            f"{long.sum()} gaps are over {longest} years, half the series, and take its value at "
            f"{longest}. They make up {terms[long].sum() / terms.sum():.1%} of the sum; if change "
            "goes on growing with time, kappa-hat is too high."
        )
    if missing := int(series.isna().sum()):
        notes.append(f"{missing} years have no value, and the running means skip them.")
    return Elicitation(float(variance / terms.mean()), shape, tuple(notes))
