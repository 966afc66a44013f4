"""The hierarchy as a PyMC model."""

from pollenclim.api.setup import Training, prepare
from pollenclim.api.sources import Cores, Records
from pollenclim.arguments import checked
from pollenclim.calibration.posterior import CalibrationPosterior
from pollenclim.calibration.responses import as_responses
from pollenclim.engines.counts.posterior import JointPosterior, WholeHierarchy
from pollenclim.engines.declared import Origin, declare_for_users
from pollenclim.engines.exact.engine import learn_record_errors
from pollenclim.engines.exact.posterior import SecondStage
from pollenclim.errors import PollenclimError
from pollenclim.evidence.base import Counts
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.io.readers.settings import Model, Taxa
from pollenclim.lazy import pm
from pollenclim.result.labelled import Groups
from pollenclim.sampling.options import Options
from pollenclim.sampling.posterior import Posterior
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED
from pollenclim.sampling.workers import InProcess


@checked
def build_model(
    training: Training,
    cores: Cores = (),
    *,
    records: Records = (),
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
) -> "pm.Model":
    """Declare the hierarchy in PyMC, to inspect, to draw priors from, or to extend.

    Parameters
    ----------
    training
        A training set gives the whole hierarchy, or without cores the calibration alone. A
        `Calibration` gives the second stage of the cut.
    cores, model, variant, step, taxa
        As in `reconstruct`.
    records
        They are observed as "records", and their places follow the cores in the dimension "core".
        Their errors are learnt first if there is a calibration, and are otherwise as stated.

    Returns
    -------
    pymc.Model
        In the independent variant, the variables of several cores are prefixed `core1_`, `core2_`
        and so on. Where a variable is modelled in logarithms, "temperature" is its logarithm.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(sites=40, taxa=6, cores=1, samples=10)
    >>> model = pollenclim.build_model(data.training, data.cores, model="paper")
    >>> model.named_vars_to_dims["temperature"]
    ('core', 'age')
    """
    engine, evidence = plan = prepare(training, cores, model, variant, step, taxa, records=records)
    if len(plan.study.frame) > 1 and plan.dataset.cores:
        raise PollenclimError(
            "build_model takes cores with one variable at a time. For several, use reconstruct."
        )
    if not plan.dataset.cores and plan.dataset.records:
        raise PollenclimError("build_model takes records beside cores. Give a core too.")
    groups: Groups = {}
    posteriors: list[Posterior]
    if not engine.parts:
        posteriors = [CalibrationPosterior(as_responses(plan.study.calibrator))]
    elif isinstance(evidence, Calibrated):
        evidence.calibrated(Options(), runner := Runner(InProcess()))
        errors, groups = learn_record_errors(evidence, DEFAULT_SEED, runner)
        posteriors = [SecondStage(part, evidence, errors) for part in engine.parts]
    else:
        kind = JointPosterior if isinstance(evidence, Counts) else WholeHierarchy
        posteriors = [kind(part) for part in engine.parts]
    return declare_for_users(posteriors, Origin(evidence, groups))
