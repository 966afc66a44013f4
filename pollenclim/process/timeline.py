"""Choosing the ages at which a model holds its temperatures."""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.chronology import (
    Chronology,
    age_models,
    core_stream,
    has_age_error,
    regular_ages,
    round_step,
    rounded,
)
from pollenclim.data.dataset import Dataset
from pollenclim.errors import PollenclimError
from pollenclim.settings.spec import Time

# Factorising the prior costs ages × cores³. Past this, a grid is the better bargain.
_LARGEST_EXACT = 150_000
_MOST_AGES = 50_000  # on any grid
_MOST_AUTO_AGES = 400  # on a grid that the user has not chosen
_HIATUS_STEPS = 5  # A hiatus is longer than so many of the usual steps between samples,
_HIATUS_SHARE = 0.1  # and than this share of their span.
_AGES_IN_HIATUS = 20  # about


def choose_chronology(dataset: Dataset, time: Time, elastic: bool) -> tuple[Chronology, list[str]]:
    """Return the union chronology, or a regular grid where one is needed, with a note of it.

    The prior of an `elastic` process is the same on any grid, and is tied to the present.
    """
    sample_ages = np.unique(rounded(np.concatenate([core.ages for core in dataset.cores])))
    has_errors = any(has_age_error(core) for core in dataset.cores)
    notes = []
    uncertain = time.age_uncertainty and has_errors
    if has_errors and not uncertain:
        notes.append("The ages' errors are not used, since time.age_uncertainty is false.")
    if uncertain and (time.resolution == "exact" or time.walk == "none"):
        raise PollenclimError(
            "Uncertain ages need a walk on a regular grid. Set time.resolution to 'auto' and "
            "time.walk to 'brownian', or time.age_uncertainty to false."
        )
    possible = rounded(dataset.ages)[None]
    if uncertain:
        drawn = [
            age_models(core, time.age_correlation, core_stream(core)) for core in dataset.cores
        ]
        possible = np.hstack(drawn)[:, dataset.has_evidence]
    for spacing in (time.step, time.resolution):
        if (
            not isinstance(spacing, str)
            and (np.ptp(sample_ages) + abs(sample_ages[0] - time.present)) / spacing > _MOST_AGES
        ):
            raise PollenclimError(
                f"A step of {spacing:g} years gives over {_MOST_AGES:,} ages. Use a larger one."
            )

    present = [time.present] if elastic else []
    youngest = min([sample_ages[0], *present])
    asked = (
        sample_ages
        if time.step == "samples"
        else regular_ages(youngest, sample_ages[-1], time.step)
    )
    if time.step == "samples" and elastic and time.fill_gaps:
        asked = np.union1d(asked, within_gaps(sample_ages))
    nodes = np.unique([*sample_ages, *asked, *present])
    large = elastic and len(nodes) * len(dataset.cores) ** 3 > _LARGEST_EXACT
    if time.resolution == "exact" or (time.resolution == "auto" and not (uncertain or large)):
        return Chronology(nodes, np.isin(nodes, asked), possible), notes

    spacing = grid_spacing(dataset, time)
    if time.step == "samples":
        asked = regular_ages(youngest, sample_ages[-1], spacing)
    span = [possible.min(), possible.max(), asked[0], asked[-1]]
    nodes = np.unique([*regular_ages(min(span), max(span), spacing), *asked, *present])
    why = "ages are uncertain" if uncertain else "there are many cores"
    note = f"Values are held every {spacing:g} years, and each sample informs the nearest"
    note += f", because {why}." if time.resolution == "auto" else "."
    return Chronology(nodes, np.isin(nodes, asked), possible), [*notes, note]


def within_gaps(ages: Array) -> Array:
    """Return ages that fill any hiatus. A straight line across one would be far too sure."""
    gaps, found = np.diff(ages), [np.zeros(0)]
    usual = np.median(gaps) if len(gaps) else 0.0
    for k in np.flatnonzero(gaps > max(_HIATUS_STEPS * usual, _HIATUS_SHARE * np.ptp(ages))):
        step = round_step(max(usual, gaps[k] / _AGES_IN_HIATUS))
        found.append(regular_ages(ages[k], ages[k + 1], step)[1:-1])
    return np.concatenate(found)


def grid_spacing(dataset: Dataset, time: Time) -> float:
    """Return the grid's spacing: by default about that of the samples, and dividing the step."""
    if not isinstance(time.resolution, str):
        return time.resolution
    gaps = np.concatenate([np.diff(np.unique(core.ages)) for core in dataset.cores])
    usual = 1.25 * np.median(gaps) if len(gaps) else time.epoch
    spacing = round_step(max(usual, 2 * np.ptp(dataset.ages) / _MOST_AUTO_AGES))
    return spacing if time.step == "samples" else time.step / np.ceil(time.step / spacing)
