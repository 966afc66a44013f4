"""Credible warming and cooling by age and time scale, after Erästö & Holmström (2005)."""

import numpy as np
import xarray as xr

from pollenclim.analysis.answers.questions import REGION, sampled_spans, series
from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.chronology import interpolation
from pollenclim.errors import PollenclimError
from pollenclim.result.bands import PROBABILITY
from pollenclim.result.labelled import labels

_AGES = 240  # across a map of scale space
_SCALES = 12  # widths of the smoother


def _slopes(ages: Array, inside: Array, scale: float) -> Array:
    """Return the matrix that gives local linear slopes, per 1,000 years towards the present."""
    offset = ages[:, None] - ages[inside]
    weight = np.exp(-0.5 * (offset / scale) ** 2) * inside[:, None]
    offset = offset - (weight * offset).sum(axis=0) / weight.sum(axis=0)
    return -1000 * weight * offset / (weight * offset**2).sum(axis=0)


@checked
def scale_space(
    run: Run, probability: float = PROBABILITY, *, variable: str | None = None
) -> xr.Dataset:
    """Say when, and on which time scales, the climate credibly warmed or cooled.

    Parameters
    ----------
    run
        A reconstruction.
    probability
        With which all the signs hold together: over every age, scale and core at once.
    variable
        Which one, in a run of several.

    Returns
    -------
    xarray.Dataset
        The `rate` of change of each smoothed history, and its `sign`: 1 for warming, −1 for
        cooling, and 0 where neither is credible. A `scale` is the standard deviation of the
        Gaussian smoother, in years.

    Examples
    --------
    >>> import pollenclim
    >>> pollenclim.ask.scale_space(pollenclim.load("run"))["sign"].sizes["scale"]
    12
    """
    run, spans = run.of(variable).by("age"), sampled_spans(run)
    span = np.ptp(spans[REGION])
    if not 0.5 <= probability < 1 or span <= 0:
        raise PollenclimError(
            "Scale space needs samples of several ages, and a probability from 0.5 to below 1."
        )
    ages = np.linspace(*spans[REGION], _AGES)
    scales = np.geomspace(span / _AGES, span / 5, _SCALES)
    names, widest = [], np.zeros(())
    rate, sd = np.full((2, len(spans), _SCALES, _AGES), np.nan)
    for c, (name, core_ages, draws) in enumerate(series(run)):
        names.append(name)
        young, old = np.clip(spans[name], core_ages[0], core_ages[-1])
        inside = (ages >= young) & (ages <= old)
        even = draws @ interpolation(core_ages, ages)
        for s, scale in enumerate(scales if inside.sum() > 2 else ()):
            slopes = even @ _slopes(ages, inside, scale)
            rate[c, s, inside] = slopes.mean(axis=0)
            sd[c, s, inside] = slopes.std(axis=0)
            distance = np.abs(slopes - rate[c, s, inside]) / sd[c, s, inside]
            widest = np.maximum(widest, distance.max(axis=1))
    rate, sd = rate[: len(names)], sd[: len(names)]
    margin = np.quantile(widest, probability, method="higher") * sd
    dims = ("core", "scale", "age")
    fields = {"rate": rate, "band_lower": rate - margin, "band_upper": rate + margin}
    fields["sign"] = np.sign(rate) * (np.abs(rate) > margin) + 0.0
    coords = {"core": labels(names), "scale": scales, "age": ages}
    return xr.Dataset(
        {n: (dims, v) for n, v in fields.items()}, coords, {"probability": probability}
    )
