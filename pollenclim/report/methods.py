"""A methods paragraph for the user's own paper, written from a run's settings."""

import json

from pollenclim.analysis.run import Run
from pollenclim.data.chronology import has_age_error
from pollenclim.data.variables import in_sentence
from pollenclim.model.presets import PRESETS
from pollenclim.model.problem import by_region


def methods_paragraph(run: Run) -> str:
    sentences = [*_data(run), *_responses(run), *_process(run), *_sampling(run)]
    return " ".join(filter(None, sentences))


def _data(run: Run) -> list[str]:
    spec = run.spec
    data = run.data
    versions = json.loads(run.tree.attrs["versions"])
    cores = f"{len(data.cores):,} cores" if len(data.cores) > 1 else "one core"
    usual = PRESETS[spec.preset].replace(variant=spec.variant, time={"step": spec.time.step})
    edited = spec != (by_region(usual)[0] if run.is_regional else usual)
    *first, last = map(in_sentence, run.variables)
    what = f"{', '.join(first)} and {last} together" if first else last
    estimated = sum(bool(core.modern_error) for core in data.cores)
    which = f"{estimated} of the cores" if len(data.cores) > 1 else "the core"
    return [
        f"We reconstructed {what} from {len(data.ages):,} fossil samples in {cores} "
        f"with pollenclim {versions['pollenclim']}, which is written in PyMC (Abril-Pla et al. "
        "2023) and builds on the model of Holmström et al. (2015).",
        f"We used its '{spec.preset}' preset{', with edited settings,' * edited}"
        + f" in the {spec.variant} variant," * (len(data.cores) > 1)
        + f" and a training set of {len(run.training.sites):,} sites"
        + f" and {len(run.training.taxa)} taxa"
        + ", chosen by place from SMPDSv2 (Villegas-Diaz & Harrison 2022)"
        * bool(run.training.names)
        + ".",
        f"The modern climate of {which} "
        "was kriged from the surrounding sites, and its error carried forward." * bool(estimated),
    ]


def _responses(run: Run) -> list[str]:
    spec, responses = run.spec, run.problem.responses
    logged = [
        in_sentence(n) for n, floor in zip(run.variables, run.frame.floor, strict=True) if floor
    ]
    several = len(run.variables) > 1
    return [
        f"We modelled {' and '.join(logged)} in logarithms." * bool(logged),
        "The variables were turned into their canonical variates against the assemblages."
        * several,
        responses.describe(),
        "The first of those models read the first variate, and left the others to the second."
        * (several and not responses.members[0].joint),
        "The responses were fitted to the training and fossil samples together."
        if spec.responses.feedback
        else "The responses were learnt from the training set alone"
        + f", in overlapping regions of about {spec.field.region_sites} sites," * run.is_regional
        + " and their uncertainty was carried forward.",
        "Each lake had a persistent calibration error." * spec.lake_error.enabled,
        "Its size, and a correction of each response model's slope and spread, were "
        "measured on training sites held out in five folds." * responses.held_out,
    ]


def _process(run: Run) -> list[str]:
    process = run.problem.parts()[0].process
    assert process
    ensembles = run.spec.time.age_uncertainty and any(map(has_age_error, run.data.cores))
    return [
        process.describe(),
        "What the cores shared was cut down to its "
        f"{run.field.group.sizes['term']:,} greatest terms in space and time. Its strength varied "
        "by place, and cores that disagreed with their neighbours were given less weight."
        if run.field
        else "",
        "Age uncertainty was carried into the intervals; the assemblages did not inform the ages."
        if ensembles
        else "Ages were taken as exact.",
    ]


def _sampling(run: Run) -> list[str]:
    sampling = json.loads(run.tree.attrs["sampling"])
    nuts = "tree_depth" in run.tree["sample_stats"]
    how = {
        "compound": "Gibbs, Metropolis and No-U-Turn steps"
        if nuts
        else "Gibbs and Metropolis steps",
        "nuts": "PyMC's No-U-Turn sampler",
        "paper": "adaptive Metropolis-within-Gibbs",
    }[sampling["sampler"]]
    if run.field:
        how = "independent draws, given hyperparameters estimated by composite likelihood"
    return [
        f"We kept {sampling['draws']:,} draws from each of {sampling['chains']} chains of {how} "
        f"(seed {sampling['seed']}), and checked them as in Vehtari et al. (2021).",
        run.diagnostics["summary"].replace("ESS", "effective sample size").replace("NOT", "not"),
        "The chains started in the most probable mode that a search found."
        * (run.modes is not None),
        "Intervals are 95% highest-density intervals, and bands are 95% simultaneous (Erästö & "
        "Holmström 2005).",
    ]
