"""Scoring the models and the classical methods on values that they have not seen."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import pollenclim
from pollenclim.analysis.validation import trials
from pollenclim.analysis.validation.folds import Prediction, predict
from pollenclim.analysis.validation.skill import skill
from pollenclim.analysis.validation.splits import Scheme
from pollenclim.api import known_cores, left_out_cores
from pollenclim.api.sources import (
    Cores,
    Limits,
    Variables,
    as_cores,
    as_training,
    names_of,
    with_limits,
    with_today,
)
from pollenclim.arguments import checked
from pollenclim.classical.tuning import METHODS
from pollenclim.data.dataset import assemble
from pollenclim.data.records import TrainingSet
from pollenclim.engines.choose import check_variables
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.progress import progress_bar
from pollenclim.io.output.writing import new_folder
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.sampling.options import Options
from pollenclim.sampling.schedule import DEFAULT_SEED, plan
from pollenclim.sampling.workers import LOCAL, workers
from pollenclim.settings.plugins import plugin
from pollenclim.settings.presets import DEFAULT
from pollenclim.settings.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOWN_CORES = (known_cores.SCHEME, left_out_cores.SCHEME)
SCHEMES = ("kfold", "loo", "block", "h-block", "extremes", "core-tops", *_DOWN_CORES)
USUAL = (DEFAULT, "consensus", "robust", "paper")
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
        """Draw predicted against observed values, for each method; or the known histories."""
        if "age" in self.predictions:
            return pollenclim.plots.validation.plot_known_histories(self.predictions, self.label)
        return pollenclim.plots.validation.plot_validation(self.predictions, self.label)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write skill.csv, predictions.csv, validation.png and notes.txt."""
        with new_folder(Path(folder), force) as out:
            write_csv(self.skill, out / "skill.csv")
            write_csv(self.predictions, out / "predictions.csv")
            pollenclim.plots.save_figure(self.plot(), out / "validation.png")
            lines = "".join(f"{line}\n" for line in (*self.warnings, *self.notes))
            (out / "notes.txt").write_text(lines, encoding="utf-8")

    def __repr__(self) -> str:
        return "\n".join([self.skill.round(3).to_string(index=False), *self.warnings])


@checked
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
    sites: Limits = None,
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
        With no training set, each core top has sites of its own by place, at least
        `distance` km away. "histories" strings held-out sites into cores of known history, and
        scores `reconstruct` down them; by default with the default model alone.
        "cores" leaves out each of the `cores` in turn, and predicts its changes from the others;
        it too scores the default alone.
    test
        A second table of sites to predict, in place of a scheme.
    models
        Presets, model files or specifications.
    folds, blocks, distance, top_age, cores
        See `scheme`.
    training, variable, taxa, sites, chains, tune, draws, seed, scheduler, progress
        As in `reconstruct`.

    Returns
    -------
    Validation
        Its `skill` has a row for each method, and `predictions` one for each method and site.

    Examples
    --------
    >>> import pollenclim
    >>> found = pollenclim.validate("modern.csv", models=["smooth"], folds=2, scheduler="serial")
    >>> found.skill["n"].tolist()
    [40, 40, 40, 40]
    """
    if scheme not in SCHEMES:
        raise PollenclimError(f"There is no scheme '{scheme}'. {suggestion(scheme, SCHEMES)}")
    if test is not None and scheme != "kfold":
        raise PollenclimError("A test table takes the place of a scheme. Give only one of them.")
    cores, links = as_cores(cores), read_taxa(taxa)
    models = [models] if isinstance(models, str | PathLike | Spec) else models
    first = with_limits(read_spec(models[0] if models else DEFAULT), sites)  # it chooses the sites
    matched = partial(assemble, cores=cores, taxa=links, groups=first.sites.pollen_sum)
    if scheme in _DOWN_CORES:
        known = as_training(training, cores, variable, spec=first)
        data = matched(known, cores=with_today(known, cores), names=neotoma_names)
        methods = _methods(models[:1] if models is USUAL else models, data.training)
        options = Options("compound", chains, tune, draws, seed, scheduler, progress)
        if scheme == left_out_cores.SCHEME:
            specs = {name: method for name, method in methods.items() if isinstance(method, Spec)}
            table, notes, faults = left_out_cores.predicted_changes(data, specs, options)
            labels = (f"change in {one.training.label}" for one in data.each)
            return Validation(table, "; ".join(labels), (*data.notes, *notes), tuple(faults))
        table, faults = known_cores.predicted_histories(data.training, methods, options)
        return Validation(
            table, data.training.label, (*data.notes, known_cores.NOTE), tuple(faults)
        )
    if training is None and scheme == "core-tops":
        trial = trials.of_places(cores, names_of(variable), links, distance, top_age, first.sites)
    else:
        known = as_training(training, cores, variable, spec=first)
        if test is not None:
            names = None if isinstance(test, TrainingSet) else [v.name for v in known.variables]
            trial = trials.of_table(
                known, as_training(test, (), names), cores, links, first.sites.pollen_sum
            )
            scheme = "test"
        elif scheme == "core-tops":
            trial = trials.of_core_tops(matched(known), top_age)
        else:
            how = Scheme(scheme, folds, blocks, distance)
            trial = trials.of_splits(matched(known), how)
    parts, notes = trial.folds, list(dict.fromkeys(trial.notes))
    methods = _methods(models, whole := parts[0][1].training)
    notes += [
        f"{name} is scored {_note(scored)}." for name, scored in methods.items() if _note(scored)
    ]
    schedule = plan("compound", chains, tune, draws, seed, "fold")
    total = len(methods) * len(parts)
    with workers(scheduler) as executor, progress_bar("Validating", total, progress) as add:
        futures = {
            name: [executor.submit(predict, method, fold, schedule) for _, fold in parts]
            for name, method in methods.items()
        }
        for _ in as_completed(future for sent in futures.values() for future in sent):
            add(1)
        results = {name: [future.result() for future in sent] for name, sent in futures.items()}
    tables = [
        pd.DataFrame(
            {"method": name, "scheme": scheme, "fold": fold.number + 1, "site": held_out}
            | {"observed": fold.truth[:, k], **found.scores[k], "note": _note(methods[name])}
            | ({"variable": variable.name} if len(whole.variables) > 1 else {})
        )
        for k, variable in enumerate(whole.variables)
        for name, outcomes in results.items()
        for (held_out, fold), found in zip(parts, outcomes, strict=True)
    ]
    warnings = (*trial.warnings, *filter(None, map(_warning, results, results.values())))
    return Validation(
        pd.concat(tables, ignore_index=True),
        "; ".join(whole.with_variables(one).label for one in whole.variables),
        tuple(notes),
        warnings,
    )


def _methods(models: Sequence[Model], training: TrainingSet) -> dict[str, str | Spec]:
    methods: dict[str, str | Spec] = {}
    models = models[:1] if models is USUAL and len(training.variables) > 1 else models
    for model in models:
        name = model.preset if isinstance(model, Spec) else Path(model).stem
        if name in methods or name in METHODS:
            name = f"{name} ({len(methods) + 1})"
        methods[name] = spec = read_spec(model)
        check_variables(spec, training)
        plugin("model", spec.response_model).notes(spec, training)  # which may refuse it
    return methods | {name: name for name in METHODS}


def _note(method: str | Spec) -> str:
    """Held-out sites have no core, so a model that learns from cores is scored without that."""
    joint = isinstance(method, Spec) and (method.responses.feedback or method.counts.taxa == "core")
    return "as a cut over all taxa, not as reconstruct runs it" if joint else ""


def _warning(name: str, results: list[Prediction]) -> str | None:
    rhat = max(r.rhat for r in results)
    divergences = sum(r.divergences for r in results)
    if rhat <= _MOST_RHAT and not divergences:
        return None
    return (
        f"{name}: the predictions' largest R-hat is {rhat:.2f}, with {divergences} divergences in "
        f"{len(results)} fits. Raise --tune and --draws for firmer scores."
    )
