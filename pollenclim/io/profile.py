"""A core's file as it stands, and the choice of its ages."""

from dataclasses import dataclass, field

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io import headers
from pollenclim.io.options import Options

_SCALE_AND_OFFSET = {
    "BP": (1.0, 0.0),
    "ka": (1000.0, 0.0),
    "CE": (-1.0, 1950.0),
    "BCE": (1.0, 1949.0),
    "b2k": (1.0, -50.0),
}
_SDS_IN_95_PERCENT = 3.92


@dataclass
class AgeModel:
    """One chronology, in the file's own unit. `label` is whatever names that unit."""

    name: str
    label: str
    ages: Array
    sd: Array | None = None
    default: bool = False


@dataclass
class Profile:
    """Counts down a core, with depths in cm where the file gives a unit, and its chronologies."""

    source: str
    taxa: tuple[str, ...]
    counts: Array
    depths: Array | None
    age_models: list[AgeModel]
    name: str | None = None
    place: Array | None = None
    modern: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def sd_of_bounds(younger: Array, older: Array) -> Array | None:
    """Return the standard deviation of normal errors with these 95% bounds, if there are any."""
    sd = np.abs(older - younger) / _SDS_IN_95_PERCENT
    return sd if np.isfinite(sd).any() else None


def in_years_bp(ages: Array, unit: str) -> Array:
    scale, offset = _SCALE_AND_OFFSET[unit]
    return np.round(scale * ages + offset, 6)


def chosen_ages(profile: Profile, options: Options) -> tuple[Array, Array | None] | None:
    """Return ages and their standard deviations in calendar years BP, from one chronology."""
    model = _chosen(profile, options)
    if model is None:
        return None
    unit = headers.age_unit(model.label) or options.age_unit or _unlabelled(profile.source, model)
    if unit != "BP":
        profile.notes.append(f"{profile.source}: ages were converted from {unit} to years BP.")
    ages = _filled(profile, in_years_bp(model.ages, unit))
    if model.sd is None or not np.isfinite(model.sd).any():
        return ages, None
    known = np.isfinite(model.sd)
    order = np.argsort(ages[known])
    sd = np.where(known, model.sd, np.interp(ages, ages[known][order], model.sd[known][order]))
    if not known.all():
        profile.notes.append(f"{profile.source}: {(~known).sum()} age errors were interpolated.")
    return ages, np.abs(_SCALE_AND_OFFSET[unit][0] * sd)


def _chosen(profile: Profile, options: Options) -> AgeModel | None:
    models = [model for model in profile.age_models if np.isfinite(model.ages).any()]
    names, wanted = [model.name for model in models], options.chronology
    if wanted:
        models = [model for model in models if spelling(model.name) == spelling(wanted)]
        if not models:
            hint = suggestion(wanted, names)
            raise PollenclimError(f"{profile.source} has no chronology '{wanted}'. {hint}")
    if not models:
        return None
    best = max(
        models,
        key=lambda m: (not headers.is_radiocarbon(m.label), m.default, np.isfinite(m.ages).sum()),
    )
    if headers.is_radiocarbon(best.label):
        if not options.allow_radiocarbon:
            raise PollenclimError(
                f"{profile.source}: '{best.name}' is in uncalibrated radiocarbon years. Calibrate "
                "the ages, or use them as they are with --allow-radiocarbon."
            )
        profile.notes.append(f"{profile.source}: radiocarbon years are used as calendar years.")
    if len(names) > 1:
        profile.notes.append(
            f"{profile.source}: used the chronology '{best.name}', of {listing(names)}."
        )
    return best


def _unlabelled(source: str, model: AgeModel) -> str:
    """Take unlabelled ages as years BP, unless they look like something else."""
    ages = model.ages[np.isfinite(model.ages)]
    small = ages.max() <= 25 and len(ages) > 2 and ages.min() >= -1
    if small or (0 < ages.max() <= 150 and (ages % 1 != 0).mean() > 0.5):
        doubt = f"ends at {ages.max():g}, which looks like ka"
    elif headers.words(model.label) in ("year", "years", "date"):
        doubt = "could be years BP or CE"
    else:
        return "BP"
    raise PollenclimError(
        f"{source}: '{model.name}' {doubt}. Put the unit in the header, as 'age (ka)', "
        "'age (yr BP)' or 'year (CE)', or give --age-unit."
    )


def _filled(profile: Profile, ages: Array) -> Array:
    """Interpolate missing ages from depth."""
    missing, depths = np.isnan(ages), profile.depths
    if not missing.any():
        return ages
    which = listing(list(np.flatnonzero(missing) + 1))
    if depths is None or np.isnan(depths[missing]).any() or np.isnan(depths[~missing]).all():
        raise PollenclimError(
            f"{profile.source}: sample {which} has no age, and no depth to interpolate one from. "
            "Fill in the age or the depths."
        )
    known = ~missing & np.isfinite(depths)
    order = np.argsort(depths[known])
    filled = np.interp(depths, depths[known][order], ages[known][order], np.nan, np.nan)
    inside = missing & np.isfinite(filled)
    for rows, done in (
        (inside, "ages were interpolated at depth"),
        (missing & ~inside, "left out, as beyond the dated levels, depth"),
    ):
        if rows.any():
            shown = listing([f"{depth:g}" for depth in depths[rows]])
            profile.notes.append(f"{profile.source}: {done} {shown}.")
    return np.where(missing, filled, ages)
