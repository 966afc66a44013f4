"""What each scheme of validation holds out, and what is left to learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollenclim.analysis.validation.folds import Fold
from pollenclim.analysis.validation.splits import Scheme, splits
from pollenclim.data.dataset import Dataset, assemble, modern_value
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.settings.spec import Sites
from pollenclim.sources.by_place import training_for
from pollenclim.sources.today import places_of


class Trial(NamedTuple):
    """Folds, each with the names of the sites that it holds out."""

    folds: list[tuple[tuple[str, ...], Fold]]
    notes: Sequence[str]
    warnings: Sequence[str]


def of_splits(dataset: Dataset, scheme: Scheme) -> Trial:
    whole, notes = dataset.training, list(dataset.notes)
    if "block" in scheme.name and whole.places is not None and not whole.placed.all():
        notes.append(
            f"Left out, with no coordinates: {listing(whole.subset(~whole.placed).sites)}."
        )
        whole = whole.subset(whole.placed)
    folds = [
        (
            whole.subset(out).sites,
            Fold(whole.subset(fit), whole.counts[out], whole.climates[out], k, scheme),
        )
        for k, (fit, out) in enumerate(splits(whole, scheme))
    ]
    return Trial(folds, notes, dataset.warnings)


def of_table(
    training: TrainingSet,
    test: TrainingSet,
    cores: Sequence[Core],
    taxa: Mapping[str, str],
    groups: Sequence[str],
) -> Trial:
    as_core = Core(
        "Test sites", np.arange(len(test.sites)), test.taxa, test.counts, notes=test.notes
    )
    dataset = assemble(training, [as_core, *cores], taxa, groups=groups)
    fold = Fold(dataset.training, dataset.cores[0].counts, test.climates, 0)
    notes = list(dataset.notes)
    if twice := [site for site in test.sites if site in dataset.training.sites]:
        notes.append(
            f"Both tables have {listing(twice)}. If they are the same, the scores flatter."
        )
    return Trial([(test.sites, fold)], notes, dataset.warnings)


def of_core_tops(dataset: Dataset, top_age: float) -> Trial:
    names = [variable.name for variable in dataset.training.variables]
    tops, notes = _young(dataset.cores, names, top_age)
    counts = np.array([core.counts[_top(core)] for core in tops])
    truth = np.array([[modern_value(core, name) for name in names] for core in tops])
    fold = tuple(core.name for core in tops), Fold(dataset.training, counts, truth, 0)
    return Trial([fold], [*dataset.notes, *notes], dataset.warnings)


def of_places(
    cores: Sequence[Core],
    variables: list[str],
    taxa: Mapping[str, str],
    gap: float,
    top_age: float,
    rule: Sites,
) -> Trial:
    """Each core top has sites of its own, chosen by place."""
    tops, notes = _young(cores, variables or ["temperature"], top_age)
    folds = []
    for k, core in enumerate(tops):
        training = training_for(places_of([core]), variables, [core], gap=gap, rule=rule)
        ((name, fold),) = of_core_tops(assemble(training, [core], taxa), top_age).folds
        bare = replace(fold.training, names={}, credits=())
        folds.append((name, fold._replace(training=bare, number=k)))
    return Trial(
        folds,
        [f"Each core has its own sites, chosen by place and over {gap:g} km away.", *notes],
        (),
    )


def _top(core: Core) -> int:
    return int(np.where(core.counts.any(axis=1), core.ages, np.inf).argmin())


def _young(
    cores: Sequence[Core], variables: list[str], top_age: float
) -> tuple[list[Core], list[str]]:
    """Return the cores whose tops can be scored, and a note of the others."""
    known = (
        core for core in cores if np.isfinite([modern_value(core, v) for v in variables]).all()
    )
    if not (tops := [core for core in known if core.ages[_top(core)] <= top_age]):
        raise PollenclimError(
            f"Core-top validation needs --cores with a modern {listing(variables)} and a "
            f"sample of {top_age:g} BP or younger. Add them, or raise --top-age."
        )
    unused = listing([core.name for core in cores if core not in tops], 40)
    note = f"Not scored, with no modern value or young sample: {unused}."
    return tops, [note] if unused else []
