"""A methods paragraph for the user's own paper, written from a run's settings."""

import json
from collections.abc import Iterator

from pollenclim.analysis.run import Run
from pollenclim.data.chronology import has_age_error
from pollenclim.data.variables import in_sentence
from pollenclim.engines.choose import is_edited
from pollenclim.sources.database import SOURCES
from pollenclim.sources.limits import limits_note
from pollenclim.sources.sites import LIKEST


def methods_paragraph(run: Run) -> str:
    pollen = [*_data(run), *run.histories.evidence.describe()] if run.has_pollen else []
    return " ".join([*pollen, *_records(run), *_process(run), *_sampling(run)])


def _version(run: Run) -> str:
    return str(json.loads(run.tree.attrs["versions"])["pollenclim"])


def _records(run: Run) -> Iterator[str]:
    if not (records := run.data.records):
        return
    kinds = ", ".join(dict.fromkeys(record.proxy for record in records))
    which = f"{len(records)} records" if len(records) > 1 else "one record"
    if run.has_pollen:
        yield f"The same posterior took {which} of other proxies ({kinds})."
    else:
        yield (
            f"We reconstructed changes in {in_sentence(run.training.variable)} from {which} "
            f"({kinds}) with pollenclim {_version(run)}."
        )
    yield "Each record had an unknown offset, an error that lasted over time, and noise."
    if run.spec.records.learn_errors:
        yield (
            "The sizes of those errors were learnt for each kind of proxy and each record, by "
            "predicting it from the other evidence, and were then held."
        )


def _data(run: Run) -> Iterator[str]:
    spec, data, training = run.spec, run.data, run.training
    several = len(data.cores) > 1
    cores = f"{len(data.cores):,} cores" if several else "one core"
    *first, last = map(in_sentence, run.variables)
    what = f"{', '.join(first)} and {last} together" if first else last
    yield (
        f"We reconstructed {what} from {len(data.ages):,} fossil samples in {cores} "
        f"with pollenclim {_version(run)}, which is written in PyMC (Abril-Pla et al. 2023) and "
        "builds on the model of Holmström et al. (2015)."
    )
    used = f"We used its '{spec.preset}' preset"
    if is_edited(run):
        used += ", with edited settings,"
    if several:
        used += f" in the {spec.variant} variant,"
    used += f" and a training set of {len(training.sites):,} sites and {len(training.taxa)} taxa"
    if training.names:
        used += ", chosen by place"
        used += " and by likeness to the fossil samples" if LIKEST in training.reasons else ""
        used += " from " + " and ".join(
            dict.fromkeys(s.citation for s in SOURCES if s.credit in training.credits)
        )
    yield f"{used}."
    if limits := limits_note(spec.sites):
        yield limits.replace("Training set: the sites are", "The sites were")
    if spec.sites.pollen_sum:
        yield f"The pollen sum was of these groups: {', '.join(spec.sites.pollen_sum)}."
    if estimated := sum(bool(core.modern_error) for core in data.cores):
        which = f"{estimated} of the cores" if several else "the core"
        yield (
            f"The modern climate of {which} was kriged from the surrounding sites, and its error "
            "carried forward."
        )


def _process(run: Run) -> Iterator[str]:
    yield from run.histories.describe()
    if run.spec.time.age_uncertainty and any(map(has_age_error, run.data.cores)):
        yield (
            "Age uncertainty was carried into the intervals; the assemblages did not inform the "
            "ages."
        )
    else:
        yield "Ages were taken as exact."


def _sampling(run: Run) -> Iterator[str]:
    sampling = json.loads(run.tree.attrs["sampling"])
    by_pymc = "sampled_by" in run.tree.attrs
    if added := run.tree.attrs.get("added_terms"):
        yield f"We added terms to the model in PyMC ({added})."
    how = "PyMC's pm.sample" if by_pymc else run.histories.sampler
    seed = "" if by_pymc else f" (seed {sampling['seed']})"
    yield (
        f"We kept {sampling['draws']:,} draws from each of {sampling['chains']} chains of {how}"
        f"{seed}, and checked them as in Vehtari et al. (2021)."
    )
    yield run.diagnostics["summary"].replace("ESS", "effective sample size").replace("NOT", "not")
    if run.modes is not None and "started" in run.modes:
        yield "The chains started in the mode nearest to a history that we gave."
    elif run.modes is not None:
        yield "The chains started in the most probable mode that a search found."
    yield (
        "Intervals are 95% highest-density intervals, and bands are 95% simultaneous (Erästö & "
        "Holmström 2005)."
    )
