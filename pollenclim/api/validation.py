"""Scoring the models and the classical methods on values that they have not seen."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pollenclim.analysis.folds import Fold, Prediction, predict
from pollenclim.analysis.skill import skill
from pollenclim.analysis.splits import Scheme, splits
from pollenclim.api.sources import Cores, Variables, as_cores, as_training, names_of
from pollenclim.classical.tuning import METHODS
from pollenclim.data.dataset import Dataset, assemble
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.export import write_csv
from pollenclim.io.options import Source
from pollenclim.io.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.io.training import read_training
from pollenclim.io.writing import new_folder
from pollenclim.model.problem import check_variables
from pollenclim.model.spec import Spec
from pollenclim.sampling.progress import progress_bar
from pollenclim.sampling.schedule import DEFAULT_SEED, plan
from pollenclim.sampling.workers import LOCAL, workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMES = ("kfold", "loo", "block", "h-block", "extremes", "core-tops")
USUAL = ("consensus", "robust", "paper")
_MOST_RHAT = 1.1  # short chains, which need to give only a mean and an interval


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Each method's `predictions` of held-out sites, and the `skill` that they add up to."""

    predictions: pd.DataFrame
    label: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def skill(self) -> pd.DataFrame:
        return skill(self.predictions)

    def plot(self) -> "Figure":
        """Draw predicted against observed values, for each method."""
        from pollenclim.plots.validation import plot_validation

        return plot_validation(self.predictions, self.label)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write skill.csv, predictions.csv, validation.png and notes.txt."""
        from pollenclim.plots.style import save_figure

        with new_folder(Path(folder), force) as out:
            write_csv(self.skill, out / "skill.csv")
            write_csv(self.predictions, out / "predictions.csv")
            save_figure(self.plot(), out / "validation.png")
            lines = "".join(f"{line}\n" for line in (*self.warnings, *self.notes))
            (out / "notes.txt").write_text(lines, encoding="utf-8")

    def __repr__(self) -> str:
        return "\n".join([self.skill.round(3).to_string(index=False), *self.warnings])


def validate(
    training: TrainingSet | Source | None = None,
    *,
    variable: Variables = None,
    scheme: str = "kfold",
    cores: Cores = (),
    models: Sequence[Model] = USUAL,
    test: TrainingSet | Source | None = None,
    folds: int = 10,
    blocks: int = 20,
    distance: float = 50.0,
    top_age: float = 150.0,
    taxa: Taxa = None,
    chains: int = 2,
    tune: int | None = None,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    scheduler: str = LOCAL,
    progress: bool = True,
) -> Validation:
    """Score the models, WA, WA-PLS and modern analogues on the same splits.

    Everything is learnt afresh in each split, the priors and the classical settings included.

    Parameters
    ----------
    scheme
        "kfold" holds out every `folds`-th site, and "loo" each site. "block" holds out each of
        `blocks` clusters of sites, and "h-block" each site; both also leave out the sites within
        `distance` km. "core-tops" predicts the modern value of each of the `cores` from its
        youngest sample, if that is no older than `top_age`. "extremes" holds out the fifth of the
        sites at each end of the gradient, in turn, which stands for a past unlike today.
        With no training set, each core top has sites of its own from SMPDSv2, at least
        `distance` km away.
    test
        A second table of sites to predict, in place of a scheme.
    models
        Presets, model files or specifications. The other arguments are those of `reconstruct`.
    """
    if scheme not in SCHEMES:
        raise PollenclimError(f"There is no scheme '{scheme}'. {suggestion(scheme, SCHEMES)}")
    cores, own = as_cores(cores), read_taxa(taxa)
    known = as_training(training, cores[:1] if scheme == "core-tops" else cores, variable)
    if test is not None:
        if scheme != "kfold":
            raise PollenclimError(
                "A test table takes the place of a scheme. Give only one of them."
            )
        test = (
            test
            if isinstance(test, TrainingSet)
            else read_training(test, variable=[variable.name for variable in known.variables])
        )
        as_core = Core(
            "Test sites", np.arange(len(test.sites)), test.taxa, test.counts, notes=test.notes
        )
        dataset, scheme = assemble(known, [as_core, *cores], own), "test"
    else:
        dataset = assemble(known, cores, own)
    notes, whole = list(dict.fromkeys(dataset.notes)), dataset.training
    methods = _methods(models, whole)
    if test is not None:
        parts = [(test.sites, Fold(whole, dataset.cores[0].counts, test.climates, 0))]
        if twice := [site for site in test.sites if site in whole.sites]:
            notes.append(
                f"Both tables have {listing(twice)}. If they are the same, the scores flatter."
            )
    elif scheme == "core-tops":
        parts = [_core_tops(dataset, top_age, notes)]
        if training is None:
            tops = [core for core in cores if core.name in parts[0][0]]
            parts = [
                _by_place(core, variable, own, distance, top_age, k) for k, core in enumerate(tops)
            ]
            notes = [
                f"Each core has its own sites from SMPDSv2, over {distance:g} km away.",
                *(n for n in notes if n.startswith("Not scored")),
            ]
            dataset = replace(dataset, warnings=())
    else:
        if "block" in scheme and whole.places is not None and not whole.placed.all():
            notes.append(
                f"Left out, with no coordinates: {listing(whole.subset(~whole.placed).sites)}."
            )
            whole = whole.subset(whole.placed)
        how = Scheme(scheme, folds, blocks, distance)
        parts = [
            (
                whole.subset(out).sites,
                Fold(whole.subset(fit), whole.counts[out], whole.climates[out], k, how),
            )
            for k, (fit, out) in enumerate(splits(whole, how))
        ]
    notes += [f"{name} is scored {_note(own)}." for name, own in methods.items() if _note(own)]
    schedule = plan("compound", chains, tune, draws, seed, "fold")
    total = len(methods) * len(parts)
    with workers(scheduler) as executor, progress_bar("Validating", total, progress) as add:
        futures = {
            name: [executor.submit(predict, method, fold, schedule) for _, fold in parts]
            for name, method in methods.items()
        }
        for _ in as_completed(future for own in futures.values() for future in own):
            add(1)
        results = {name: [future.result() for future in own] for name, own in futures.items()}
    tables = [
        pd.DataFrame(
            {"method": name, "scheme": scheme, "fold": fold.number + 1, "site": sites}
            | {"observed": fold.truth[:, k], **found.scores[k], "note": _note(methods[name])}
            | ({"variable": variable.name} if whole.others else {})
        )
        for k, variable in enumerate(whole.variables)
        for name, own in results.items()
        for (sites, fold), found in zip(parts, own, strict=True)
    ]
    warnings = (*dataset.warnings, *filter(None, map(_warning, results, results.values())))
    return Validation(
        pd.concat(tables, ignore_index=True),
        "; ".join(one.training.label for one in dataset.each),
        tuple(notes),
        warnings,
    )


def _methods(models: Sequence[Model], training: TrainingSet) -> dict[str, str | Spec]:
    methods: dict[str, str | Spec] = {}
    models = models[:1] if models is USUAL and training.others else models
    for model in [models] if isinstance(models, str | PathLike | Spec) else models:
        name = model.preset if isinstance(model, Spec) else Path(model).stem
        if name in methods or name in METHODS:
            name = f"{name} ({len(methods) + 1})"
        methods[name] = spec = read_spec(model)
        check_variables(spec, training)
    return methods | {name: name for name in METHODS}


def _note(method: str | Spec) -> str:
    """Held-out sites have no core, so a model that learns from cores is scored without that."""
    joint = isinstance(method, Spec) and (method.responses.feedback or method.counts.taxa == "core")
    return "as a cut over all taxa, not as reconstruct runs it" if joint else ""


def _core_tops(dataset: Dataset, top_age: float, notes: list[str]) -> tuple[tuple[str, ...], Fold]:
    rows, numbers, modern = [], [], np.column_stack([one.modern for one in dataset.each])
    for c in np.flatnonzero(np.isfinite(modern).all(axis=1)):
        own = np.flatnonzero(dataset.core_index == c)
        if dataset.ages[own].min() <= top_age:
            rows.append(own[dataset.ages[own].argmin()])
            numbers.append(c)
    if not rows:
        raise PollenclimError(
            f"Core-top validation needs --cores with a modern {dataset.training.variable} and a "
            f"sample of {top_age:g} BP or younger. Add them, or raise --top-age."
        )
    names = tuple(dataset.names[c] for c in numbers)
    if unused := [name for name in dataset.names if name not in names]:
        notes.append(f"Not scored, with no modern value or young sample: {listing(unused, 40)}.")
    return names, Fold(dataset.training, dataset.counts[rows], modern[numbers], 0)


def _by_place(
    core: Core, variable: Variables, taxa: dict[str, str], gap: float, top_age: float, number: int
) -> tuple[tuple[str, ...], Fold]:
    from pollenclim.io.by_place import places_of, training_for

    training = training_for(places_of([core]), names_of(variable), [core], gap=gap)
    names, fold = _core_tops(assemble(training, [core], taxa), top_age, [])
    return names, fold._replace(
        training=replace(fold.training, names={}, credits=()), number=number
    )


def _warning(name: str, results: list[Prediction]) -> str | None:
    rhat, divergences = max(r.rhat for r in results), sum(r.divergences for r in results)
    if rhat <= _MOST_RHAT and not divergences:
        return None
    return (
        f"{name}: the predictions' largest R-hat is {rhat:.2f}, with {divergences} divergences in "
        f"{len(results)} fits. Raise --tune and --draws for firmer scores."
    )
