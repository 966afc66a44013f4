"""The hierarchy as a PyMC model."""

from pollenclim.api.setup import Training, prepare
from pollenclim.api.sources import Cores, Forcings, Records
from pollenclim.arguments import checked
from pollenclim.calibration.posterior import CalibrationPosterior
from pollenclim.calibration.responses import as_responses
from pollenclim.engines.choose import Plan
from pollenclim.engines.counts.posterior import JointPosterior, WholeHierarchy
from pollenclim.engines.declared import Origin, declare_for_users
from pollenclim.engines.exact.engine import learn_record_errors
from pollenclim.engines.exact.posterior import SecondStage
from pollenclim.errors import PollenclimError
from pollenclim.evidence.base import Counts
from pollenclim.evidence.calibrated import Calibrated, Uncalibrated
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
    forcing: Forcings = None,
    draw: int | None = None,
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
    cores, forcing, model, variant, step, taxa
        As in `reconstruct`.
    draw
        Declare the second stage given this one draw of the calibration, counted from 0. The default
        is then made of ordinary continuous distributions, which any sampler takes rightly. A
        training set is calibrated first. `reconstruct` mixes the posteriors under all the draws.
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
    plan = prepare(training, cores, model, variant, step, taxa, records=records, forcing=forcing)
    if draw is not None:
        plan = _calibrated(plan, draw)
    engine, evidence = plan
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
        posteriors = posteriors if draw is None else [one.given_draw(draw) for one in posteriors]
    else:
        kind = JointPosterior if isinstance(evidence, Counts) else WholeHierarchy
        posteriors = [kind(part) for part in engine.parts]
    return declare_for_users(posteriors, Origin(evidence, groups))


def _calibrated(plan: Plan, draw: int) -> Plan:
    """Return the plan with one calibration for all its cores, which has that draw."""
    if isinstance(plan.evidence, Counts) or not plan.dataset.cores:
        raise PollenclimError(
            "draw= needs cores, and a model that is calibrated first, such as the default. Give "
            "those, or leave it out."
        )
    evidence = plan.evidence if plan.given else Uncalibrated(plan.study)
    evidence = evidence.calibrated(Options(), Runner(InProcess()))
    if not 0 <= draw < (size := evidence.reader.size):
        raise PollenclimError(f"draw is {draw}. Give a number from 0 to {size - 1:,}.")
    return Plan(plan.engine, evidence)
