"""Credible warming and cooling by age and time scale, after Erästö & Holmström (2005)."""

import numpy as np
import xarray as xr

from pollenclim.analysis.bands import PROBABILITY
from pollenclim.analysis.elsewhere import interpolation
from pollenclim.analysis.questions import REGION, sampled_spans, series
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.result.inputs import labels
from pollenclim.result.stored import Stored

_AGES, _SCALES = 240, 12


def _slopes(ages: Array, inside: Array, scale: float) -> Array:
    """Return the matrix that gives local linear slopes, per 1,000 years towards the present."""
    offset = ages[:, None] - ages[inside]
    weight = np.exp(-0.5 * (offset / scale) ** 2) * inside[:, None]
    offset = offset - (weight * offset).sum(axis=0) / weight.sum(axis=0)
    return -1000 * weight * offset / (weight * offset**2).sum(axis=0)


@checked
def scale_space(
    run: Stored, probability: float = PROBABILITY, *, variable: str | None = None
) -> xr.Dataset:
    """Return the `rate` of change of each smoothed history, and its credible `sign`.

    `sign` is 1 for warming, −1 for cooling, and 0 where neither is credible. All the signs hold
    together with the given probability: over every age, scale and core at once. A `scale` is the
    standard deviation of the Gaussian smoother, in years.
    """
    run, spans = run.of(variable), sampled_spans(run)
    span = np.ptp(spans[REGION])
    if not 0.5 <= probability < 1 or span <= 0:
        raise PollenclimError(
            "Scale space needs samples of several ages, and a probability from 0.5 to below 1."
        )
    ages = np.linspace(*spans[REGION], _AGES)
    scales = np.geomspace(span / _AGES, span / 5, _SCALES)
    names, widest = [], np.zeros(())
    rate, sd = np.full((2, len(spans), _SCALES, _AGES), np.nan)
    for c, (name, own, draws) in enumerate(series(run)):
        names.append(name)
        young, old = np.clip(spans[name], own[0], own[-1])
        inside = (ages >= young) & (ages <= old)
        even = draws @ interpolation(own, ages)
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
