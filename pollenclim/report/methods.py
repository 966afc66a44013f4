"""A methods paragraph for the user's own paper, written from a run's settings."""

import json

from pollenclim.analysis.run import Run
from pollenclim.model.presets import PRESETS

CITATION = (
    "Holmström, L., Ilvonen, L., Seppä, H. & Veski, S. (2015). A Bayesian spatiotemporal model for "
    "reconstructing climate from multiple pollen records. Annals of Applied Statistics 9(3), "
    "1194–1225. doi:10.1214/15-AOAS832"
)
_SAMPLERS = {
    "compound": "a compound of Gibbs, Metropolis and No-U-Turn steps",
    "nuts": "PyMC's No-U-Turn sampler",
    "paper": "adaptive Metropolis-within-Gibbs",
}


def methods_paragraph(run: Run) -> str:
    spec, data, training = run.spec, run.data, run.data.training
    versions, sampling = (json.loads(run.tree.attrs[key]) for key in ("versions", "sampling"))
    cores = f"{len(data.cores)} cores" if len(data.cores) > 1 else "one core"
    edited = spec != PRESETS[spec.preset].replace(
        variant=spec.variant, time={"step": spec.time.step}
    )
    members = run.problem.parts()[0].members
    sentences = [
        f"We reconstructed {training.variable} from {len(data.ages):,} fossil samples in {cores} "
        f"with pollenclim {versions['pollenclim']} (PyMC {versions['pymc']}), which builds on the "
        f"model of Holmström et al. (2015). We used its '{spec.preset}' preset"
        f"{', with edited settings,' if edited else ''} in the {spec.variant} variant, and a "
        f"training set of {len(training.sites):,} sites and {len(training.taxa)} taxa.",
        members[0].describe(),
        "The responses were fitted to the training and fossil samples together."
        if spec.responses.feedback
        else "The responses were learnt from the training set alone, "
        "and their uncertainty was carried forward.",
        members[1].describe(),
        "Each lake had a persistent calibration error." if spec.lake_error.enabled else "",
        "Its size, and a correction of each response model's slope and spread, were "
        "measured on training sites held out in five folds."
        if run.problem.responses.held_out
        else "",
        "Age uncertainty was carried into the intervals; the assemblages did not inform the ages."
        if "age_draw" in run.tree["sample_stats"]
        else "Ages were taken as exact.",
        f"We kept {sampling['draws']:,} draws from each of {sampling['chains']} chains of "
        f"{_SAMPLERS[sampling['sampler']]} (seed {sampling['seed']}).",
        run.diagnostics["summary"].replace("ESS", "effective sample size").replace("NOT", "not"),
        ""
        if run.modes is None
        else "The chains started in the most probable mode that a search found.",
        "Intervals are 95% highest-density intervals, and bands are 95% simultaneous.",
    ]
    return " ".join(filter(None, sentences))
