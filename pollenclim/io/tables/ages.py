"""The one place that ages pass through, wherever they come from: their unit, and their sense."""

from dataclasses import replace
from itertools import chain

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.data.reading import ask_setting
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.statements import Statements
from pollenclim.io.tables import headers
from pollenclim.io.tables.profile import AgeModel, Profile

_SCALE_AND_OFFSET = {
    "BP": (1.0, 0.0),
    "ka": (1e3, 0.0),
    "Ma": (1e6, 0.0),
    "CE": (-1.0, 1950.0),
    "BCE": (1.0, 1949.0),
    "b2k": (1.0, -50.0),
    "AP": (-1.0, 0.0),
}
_IN_WORDS = {
    "BP": "they are years before 1950",
    "ka": "they are thousands of years",
    "Ma": "they are millions of years",
    "CE": "they are years AD, with BC below 0",
    "AP": "the past is negative",
}
_LAST_YEAR = 2100  # unlabelled ages below this could be years CE
_FUTURE = -200.0  # BP. An age model may overshoot the present by less
_JUMP = 300.0  # times the age before
_FEWEST_FOR_ORDER = 4  # samples
_REVERSED = 0.05  # of a core's span, by which two neighbours may be out of order without a warning
_SHUFFLED = 0.25  # the share of steps that go back, in rows that were never sorted
_CLOSEST_YEARS = 4.0  # between samples. Ages that are closer, and fractional, may be in ka
_APART = 0.1  # of the core's span, beyond the ensemble's own spread


def in_years_bp(
    model: AgeModel, source: str, profile: Profile, options: Options
) -> tuple[Array, float]:
    """Return ages at the samples, or members of them, in years BP, and the years in their unit."""
    usual = np.median(np.atleast_2d(model.ages), axis=0)
    _check_labels(model, source, profile, options)
    labelled, of_file = headers.age_unit(model.label), options.of(source).get("age-unit")
    stated = of_file or labelled or options.age_unit
    unit = options.of(source).layout["age-unit"] = stated or _unlabelled(
        source, model, usual, profile.depths
    )
    if labelled and (other := of_file or options.age_unit) not in (None, labelled):
        profile.warnings.append(
            f"{source}: '{model.name}' is labelled {labelled}, and {other} was stated. "
            f"It is read as {unit}."
        )
    if unit != "BP":
        profile.notes.append(f"{source}: ages were converted from {unit} to years BP.")
    scale, offset = _SCALE_AND_OFFSET[unit]
    if (year := headers.datum(model.label)) != 1950:
        profile.notes.append(f"{source}: ages were counted from {year:g}, and are now from 1950.")
        offset = 1950 - year
    if falling := _falling(scale * usual + offset, profile.depths):
        fault = f"{source}: read as {unit}, '{model.name}' gets younger with depth, {falling}."
        if not stated and np.nanmax(usual) < _LAST_YEAR:
            raise _which_unit(fault, source, "CE", "BP")
        profile.warnings.append(f"{fault} Check its unit, and the depths.")
    elif reversal := _reversal(scale * usual + offset, profile.depths):
        profile.warnings.append(
            f"{source}: {reversal}. Check both for a typing error or a year CE."
        )
    _check_sense(source, f"read as {unit}, '{model.name}'", scale * usual + offset, profile)
    return np.round(scale * model.ages + offset, 6), abs(scale)


def _which_unit(asked: str, source: str, *units: str) -> PollenclimError:
    answers = {unit: _IN_WORDS[unit] for unit in units}
    more = "--age-unit says so of every file."
    return PollenclimError(ask_setting(asked, source, "age-unit", answers, more))


def _check_sense(source: str, what: str, ages: Array, profile: Profile) -> None:
    """Refuse ages in the future, and warn of a thousandfold jump."""
    ages = np.sort(ages[np.isfinite(ages)])
    if len(ages) and ages[0] < _FUTURE:
        fault = f"has negative ages, which reach {-ages[0]:,.0f} years into the future from 1950."
        question = _which_unit(f"{source}: {what} {fault}", source, "CE", "AP")
        if np.median(ages) < _FUTURE:
            raise question
        profile.warnings += question.problems
    past = ages[ages > 100]
    for k in np.flatnonzero(past[1:] > _JUMP * past[:-1]):
        profile.warnings.append(
            f"{source}: {what} jumps from {past[k]:,.0f} to {past[k + 1]:,.0f} BP. Check for a "
            "second unit, or a thousands mark taken for a decimal one."
        )


def _check_labels(model: AgeModel, source: str, profile: Profile, options: Options) -> None:
    labels = [label for label in (model.label, model.other_label) if label]
    dated = set(map(headers.is_radiocarbon, labels))
    both = " and ".join(map(repr, labels))
    if len(set(filter(None, map(headers.age_unit, labels)))) > 1:
        raise PollenclimError(f"{source}: '{model.name}' is labelled both {both}. Correct one.")
    if True not in dated:
        return
    if not (options.of(source).get("radiocarbon") or options.allow_radiocarbon):
        fault = "is in uncalibrated radiocarbon years. Calibrate the ages"
        fault = f"is labelled both {both}. Correct one label" if False in dated else fault
        answer = {"allow": "they are to be used as they are"}
        asked, more = f"{source}: '{model.name}' {fault}.", "--allow-radiocarbon does so for all."
        raise PollenclimError(ask_setting(asked, source, "radiocarbon", answer, more))
    options.of(source).layout["radiocarbon"] = "allow"
    profile.notes.append(f"{source}: radiocarbon years are used as calendar years.")


def _unlabelled(source: str, model: AgeModel, ages: Array, depths: Array | None) -> str:
    """Take unlabelled ages as years BP, unless they look like something else."""
    words = headers.words(model.label).split()
    finite = ages[np.isfinite(ages)]
    small = finite.max() <= 25 and len(finite) > 2 and finite.min() >= -1
    yearly = {"year", "years", "yr", "date"} & set(words) and "age" not in words
    rising = _falling(-ages, depths) and len(words) > 1
    crowded = np.ptp(finite) < _CLOSEST_YEARS * (len(finite) - 1) and finite.min() > 0
    crowded &= finite.max() < _LAST_YEAR  # few records in ka go back further
    if small or ((0 < finite.max() <= 150 or crowded) and (finite % 1 != 0).mean() > 0.5):
        asked = f"{source}: '{model.name}' ends at {finite.max():g}, which looks like ka or Ma."
        raise _which_unit(asked, source, "ka", "Ma", "BP")
    if yearly and not rising and (len(words) == 1 or finite.max() < _LAST_YEAR):
        raise _which_unit(f"{source}: '{model.name}' could be years BP or CE.", source, "BP", "CE")
    return "BP"


def _falling(ages: Array, depths: Array | None) -> str | None:
    """Give the two ends, if the ages mostly fall with depth."""
    if depths is None or (known := np.isfinite(ages + depths)).sum() < 2:
        return None
    if (depths[known] <= 0).all():  # these are written either way up
        return None
    order = np.lexsort((ages[known], depths[known]))
    ages, depths = ages[known][order], depths[known][order]
    if np.sign(np.diff(ages)).sum() >= 0 or ages[-1] >= ages[0]:
        return None
    return f"from {ages[0]:,.0f} BP at {depths[0]:g} cm to {ages[-1]:,.0f} at {depths[-1]:g}"


def _reversal(ages: Array, depths: Array | None) -> str | None:
    """Give the worst pair of neighbours that are far out of order, if there is one."""
    ruler = np.arange(len(ages), dtype=float) if depths is None else depths
    if (known := np.isfinite(ages + ruler)).sum() < _FEWEST_FOR_ORDER:
        return None
    order = np.lexsort((ages[known], ruler[known]))
    ages, ruler = ages[known][order], ruler[known][order]
    steps = np.diff(ages) * np.sign(np.median(np.diff(ages)))
    worst, usual = int(steps.argmin()), np.median(np.abs(steps))
    is_shuffled = depths is None and (steps < 0).mean() > _SHUFFLED
    if is_shuffled or -steps[worst] <= max(_REVERSED * usual * len(steps), usual / 2):
        return None
    places = (
        f"{ruler[k]:g} cm" if depths is not None else f"sample {ruler[k] + 1:g}"
        for k in (worst, worst + 1)
    )
    return "the age is {:,.0f} BP at {}, and {:,.0f} at {}".format(
        *chain(*zip(ages[worst : worst + 2], places, strict=True))
    )


def check_against_core(ensemble: Array, source: str, profile: Profile, options: Options) -> None:
    """Warn if an ensemble is far from any ages that the core has of its own."""
    of_core = Statements([options.of(profile.source).stated])  # so that nothing is recorded
    options = replace(options, statements=of_core)
    quiet = Profile(profile.source, (), profile.counts, profile.depths, [])
    for model in (model for model in profile.age_models if np.isfinite(model.ages).any()):
        try:
            core_ages, _ = in_years_bp(model, profile.source, quiet, options)
        except PollenclimError:
            continue  # ages that could not be used are no test of others
        middle = np.median(ensemble, axis=0)
        excess = np.abs(core_ages - middle) - 4 * ensemble.std(axis=0) - _APART * np.ptp(middle)
        if np.nanmax(excess) > 0:
            worst = np.nanargmax(excess)
            profile.warnings.append(
                f"{source} puts sample {worst + 1} at {middle[worst]:,.0f} BP, and '{model.name}' "
                f"in {profile.source} at {core_ages[worst]:,.0f}. "
                "The ensemble is used: check its units."
            )
        return


def chosen_ages(profile: Profile, options: Options) -> tuple[Array, Array | None] | None:
    """Return ages and their standard deviations in calendar years BP, from one chronology."""
    model = _chosen(profile, options)
    if model is None:
        return None
    ages, years = in_years_bp(model, profile.source, profile, options)
    ages = _filled(profile, ages)
    if model.sd is None or not np.isfinite(model.sd).any():
        return ages, None
    known = np.isfinite(model.sd)
    order = np.argsort(ages[known])
    sd = np.where(known, model.sd, np.interp(ages, ages[known][order], model.sd[known][order]))
    if not known.all():
        profile.notes.append(f"{profile.source}: {(~known).sum()} age errors were interpolated.")
    return ages, np.abs(years * sd)


def _chosen(profile: Profile, options: Options) -> AgeModel | None:
    models = [model for model in profile.age_models if np.isfinite(model.ages).any()]
    names, wanted = [model.name for model in models], options.of(profile.source).get("chronology")
    wanted = wanted or options.chronology
    if wanted:
        models = [model for model in models if spelling(model.name) == spelling(wanted)]
        if not models:
            hint = suggestion(wanted, names)
            raise PollenclimError(f"{profile.source} has no chronology '{wanted}'. {hint}")
    if not models:
        return None
    best = max(models, key=_merit)
    if len(names) > 1:
        options.of(profile.source).layout["chronology"] = best.name
        profile.notes.append(
            f"{profile.source}: used the chronology '{best.name}', of {listing(names)}."
        )
    return best


def _merit(model: AgeModel) -> tuple[bool, bool, bool, int]:
    """Prefer calendar years, then the file's default, then a stated calibration, then fullness."""
    calendar, dated = not headers.is_radiocarbon(model.label), int(np.isfinite(model.ages).sum())
    return calendar, model.default, headers.is_calibrated(model.label), dated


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
