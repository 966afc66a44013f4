"""Adding forcings to a run's data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pollenclim.data.dataset import Dataset
from pollenclim.data.forcing import Forcing
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.process.timeline import grid_spacing
from pollenclim.settings.plugins import plugin
from pollenclim.settings.spec import Spec


def forcing_name(number: int) -> str:
    """Return what the posterior calls a forcing's coefficient."""
    return f"forcing_{number + 1}"


def with_forcings(spec: Spec, dataset: Dataset, forcings: Sequence[Forcing]) -> Dataset:
    """Bring the series onto the run's ages, from the present to its oldest sample."""
    if not plugin("walk", spec.time.walk).takes_forcing:
        raise PollenclimError(
            f"The {spec.preset} model, as it is set, takes no forcing. Leave out --model."
        )
    if repeated := [name for name, uses in Counter(f.name for f in forcings).items() if uses > 1]:
        raise PollenclimError(f"Two forcings are named {listing(repeated)}. Rename one's column.")
    if not (sites := dataset.as_sites).cores:
        raise PollenclimError("A forcing needs a history to follow it. Give --cores or --records.")
    span = min(sites.ages.min(), spec.time.present), max(sites.ages.max(), spec.time.present)
    problems, taken = Problems(), []
    for forcing in forcings:
        with problems.gather():
            taken.append(forcing.over(*span, grid_spacing(sites, spec.time)))
    problems.raise_any()
    notes = dict.fromkeys(note for forcing in taken for note in forcing.notes)
    return replace(dataset, forcings=tuple(taken), notes=(*dataset.notes, *notes))
