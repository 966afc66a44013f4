"""A methods paragraph for the user's own paper, written from a run's settings."""

import json
from collections.abc import Iterator

from pollenclim.analysis.run import Run
from pollenclim.data.chronology import has_age_error
from pollenclim.data.variables import in_sentence
from pollenclim.model.presets import PRESETS
from pollenclim.model.problem import by_region
from pollenclim.model.record_choice import low_rank
from pollenclim.model.sites import LIKEST, region_counts

_SAMPLERS = {
    "compound": "Gibbs and Metropolis steps",
    "nuts": "PyMC's No-U-Turn sampler",
    "paper": "adaptive Metropolis-within-Gibbs",
}


def methods_paragraph(run: Run) -> str:
    pollen = [*_data(run), *_responses(run)] if run.has_pollen else []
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
    usual = PRESETS[spec.preset].replace(variant=spec.variant, time={"step": spec.time.step})
    if data.records and training.others:
        usual = low_rank(usual)
    used = f"We used its '{spec.preset}' preset"
    if spec != (by_region(usual)[0] if run.is_regional else usual):
        used += ", with edited settings,"
    if several:
        used += f" in the {spec.variant} variant,"
    used += f" and a training set of {len(training.sites):,} sites and {len(training.taxa)} taxa"
    if training.names:
        used += ", chosen by place"
        used += " and by likeness to the fossil samples" if LIKEST in training.reasons else ""
        used += " from SMPDSv2 (Villegas-Diaz & Harrison 2022)"
    yield f"{used}."
    if estimated := sum(bool(core.modern_error) for core in data.cores):
        which = f"{estimated} of the cores" if several else "the core"
        yield (
            f"The modern climate of {which} was kriged from the surrounding sites, and its error "
            "carried forward."
        )


def _responses(run: Run) -> Iterator[str]:
    spec, responses, several = run.spec, run.problem.responses, len(run.variables) > 1
    if logged := [in_sentence(one.training.variable) for one in run.each if one.is_logged]:
        yield f"We modelled {' and '.join(logged)} in logarithms."
    if several:
        yield "The variables were turned into their canonical variates against the assemblages."
    yield responses.describe()
    if several and not responses.members[0].joint:
        yield "The first of those models read the first variate, and left the others to the second."
    if spec.responses.feedback:
        yield "The responses were fitted to the training and fossil samples together."
    else:
        sites = f"about {spec.field.region_sites}"
        if spec.sites.rule == "likeness":
            sites = f"up to {sum(region_counts(spec)):,}"
        regions = f", in overlapping regions of {sites} sites,"
        carried = (
            "their errors on held-out sites were" if spec.is_blend else "their uncertainty was"
        )
        yield (
            "The responses were learnt from the training set alone"
            f"{regions if run.is_regional else ''} and {carried} carried forward."
        )
    if spec.lake_error.enabled:
        yield "Each lake had a persistent calibration error."
    if responses.held_out and spec.is_blend:
        yield (
            "Its size, and a correction of the models' slope, were measured on training sites held "
            "out in five folds, and its growth with novelty by holding out whole kinds of "
            f"assemblage. We took {spec.lake_error.lasting:.0%} of its variance to be constant."
        )
    elif responses.held_out:
        yield (
            "Its size, and a correction of each response model's slope and spread, were measured "
            "on training sites held out in five folds."
        )


def _process(run: Run) -> Iterator[str]:
    process = run.problem.parts()[0].process
    assert process
    yield process.describe()
    if run.field:
        yield (
            f"What the cores shared was cut down to its {run.field.group.sizes['term']:,} greatest "
            "terms in space and time. Its strength varied by place, and cores that disagreed with "
            "their neighbours were given less weight."
        )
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
    if by_pymc:
        how = "PyMC's pm.sample"
    elif run.field:
        how = "independent draws, given hyperparameters estimated by composite likelihood"
    elif sampling["sampler"] == "compound" and "tree_depth" in run.tree["sample_stats"]:
        how = "Gibbs, Metropolis and No-U-Turn steps"
    else:
        how = _SAMPLERS[sampling["sampler"]]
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
