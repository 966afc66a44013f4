"""What can be seen to be wrong before any fit: a core's place, its value today, and its ages."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pollenclim.arrays import Array, spaced
from pollenclim.classical.averaging import fit_wapls
from pollenclim.data import nearby
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import shares
from pollenclim.data.variables import cannot_be_negative, in_sentence, meaning
from pollenclim.errors import listing, short
from pollenclim.numerics.spatial import great_circle

_FAR_KM = 1000.0  # from the nearest training site
_NEAR_KM, _FEWEST_NEAR = 300.0, 5  # sites, from which a place's value can be judged
_TOP_YEARS = 500.0  # BP, up to which a sample stands for today
_CONFLICT = 3.5  # standard errors
_LEAST_CONFLICT = 0.75  # training sds. A smaller gap does little harm, however sure it is
_MOST_SITES, _FOLDS = 2000, 5  # on which the error of a core's top is measured
_LOW_CO2_BP = 15_000.0  # from here back to the last interglacial, CO₂ was mostly under 240 ppm


def input_warnings(dataset: Dataset) -> Iterator[str]:
    if dataset.cores:
        yield from _far_from_the_sites(dataset)
        for one in dataset.each:
            yield from _conflicts_with_today(one)
            yield from _low_co2(one)


def _distances(data: Dataset, core: int) -> Array:
    """Return the km to each site that has a place, if the core has one."""
    place, training = data.cores[core].place, data.training
    if place is None or training.places is None:
        return np.zeros(0)
    return great_circle(training.places[training.placed], place[None])[:, 0]


def _far_from_the_sites(data: Dataset) -> Iterator[str]:
    nearest = (_distances(data, c).min(initial=np.inf) for c in range(len(data.cores)))
    pairs = zip(data.names, nearest, strict=True)
    if far := [f"{name} ({short(km, 2)} km)" for name, km in pairs if _FAR_KM < km < np.inf]:
        yield (
            f"The nearest training site is far from {listing(far)}. The same taxa may behave "
            "otherwise there. Check the coordinates and their signs, or use nearer sites."
        )


def _conflicts_with_today(data: Dataset) -> Iterator[str]:
    """Set each value that the user gave against the sites around the core, and against its top."""
    training, unit = data.training, f" {data.training.unit}".rstrip()
    is_logged = cannot_be_negative(training.variables[0])
    offset = 0.01 * training.climate.mean()
    x, today = (
        np.log(np.maximum(v, 0) + offset) if is_logged else v
        for v in (training.climate, data.modern)
    )

    @cache
    def of_tops() -> tuple[Array, float]:
        sites = spaced(len(x), _MOST_SITES)
        y, known, fold = shares(training.counts[sites]), x[sites], np.arange(len(sites)) % _FOLDS
        errors = [
            fit_wapls(y[fold != f], known[fold != f], sqrt=True).predict(y[fold == f])
            - known[fold == f]
            for f in np.unique(fold)
        ]
        model = fit_wapls(y, known, sqrt=True)
        return model.predict(shares(data.counts)), np.sqrt(np.mean(np.concatenate(errors) ** 2))

    found = []
    for c in np.flatnonzero(np.isfinite(today) & (data.modern_error == 0)).tolist():
        core, witnesses = data.cores[c], {}
        if np.sum(_distances(data, c) < _NEAR_KM) >= _FEWEST_NEAR:
            assert core.place is not None and training.places is not None
            sites = training.places[training.placed]
            mean, sd = nearby.estimated(
                core.place, 0, sites, 0 * sites[:, 0], x[training.placed, None]
            )
            witnesses["the sites around it say"] = mean.item(), sd.item()
        rows = np.flatnonzero(data.core_index == c)
        if core.dated and data.ages[top := rows[data.ages[rows].argmin()]] <= _TOP_YEARS:
            witnesses["its top sample says"] = of_tops()[0][top], of_tops()[1]
        against = [
            f"{who} {short(np.exp(value) - offset if is_logged else value, 2)}{unit}"
            for who, (value, sd) in witnesses.items()
            if abs(value - today[c]) > max(_CONFLICT * sd, _LEAST_CONFLICT * x.std())
        ]
        if against:
            found.append(f"{core.name} has {data.modern[c]:g}{unit}, but {' and '.join(against)}")
    if found:
        yield (
            f"Today's {in_sentence(training.variable)} is in conflict with other evidence: "
            f"{listing(found)}. A wrong value makes a false trend. Check that it is of this "
            "variable and unit, or leave it out."
        )


def _low_co2(data: Dataset) -> Iterator[str]:
    glacial = [core.name for core in data.cores if core.dated and core.ages.max() > _LOW_CO2_BP]
    name = data.training.variable
    is_moisture = meaning(name) in ("map", "mi") or any(
        word in name.casefold() for word in ("precip", "rain", "moist")
    )
    if glacial and is_moisture:
        yield (
            f"Before {_LOW_CO2_BP:,.0f} BP, low CO₂ made plants look drier than the climate was, "
            f"and the model does not correct for that. So {in_sentence(name)} is likely to be too "
            f"low in the glacial parts of {listing(glacial)}. Say so, or correct it yourself."
        )
