"""How much a reconstruction owes to the prior of κ."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.engines.base import Sampling
from pollenclim.engines.choose import plan_of_run
from pollenclim.errors import PollenclimError
from pollenclim.evidence.samples import SampleTables
from pollenclim.process.kronecker import smoothness_prior
from pollenclim.result.storage import stored_tree
from pollenclim.result.tables import by_core, histories
from pollenclim.sampling.convergence import INHERITED
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.workers import LOCAL, workers
from pollenclim.settings.spec import Spec


@checked
def sensitivity(
    run: Run,
    factors: Sequence[float] = (0.1, 10.0),
    *,
    variable: str | None = None,
    scheduler: str = LOCAL,
    progress: bool = True,
) -> pd.DataFrame:
    """Sample again under other priors for the smoothness κ, and say how far the answer moves.

    Parameters
    ----------
    run
        A reconstruction.
    factors
        What the prior of κ is multiplied by, for each new run.
    variable
        Which one, in a run of several.
    scheduler, progress
        As in `reconstruct`.

    Returns
    -------
    pandas.DataFrame
        A row for each factor and core. It gives κ's posterior median, the root mean square and the
        largest shift of the mean at sampled ages, that largest shift in posterior sds, and
        `converged`.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.sensitivity(run, [10], scheduler="serial")["core"].tolist()
    ['Arapisto', 'Flarken']
    """
    run.require_pollen()
    if "smoothness" not in run.posterior or not all(0 < factor < np.inf for factor in factors):
        raise PollenclimError("Sensitivity to κ needs a model with a walk, and positive factors.")
    rows, shown, plan = [], run.of(variable), plan_of_run(run.whole)
    samples = SampleTables([one.samples for one in run.whole.each], [])
    inherited = any(warning.startswith(INHERITED) for warning in run.diagnostics["warnings"])
    with workers(scheduler) as executor:
        sampling = Sampling(run.schedule, Runner(executor, progress), lambda: samples)
        for factor in factors:
            engine, evidence = plan.with_spec(_rescaled(plan.study.spec, run.data.names, factor))
            groups, found = engine.fit(evidence, sampling)
            again = Run(stored_tree("reconstruction", engine.study, run.schedule, groups))
            posterior = again.of(shown.variables[0]).posterior
            for (name, _, draws), before in zip(
                histories(posterior), by_core(shown.table).values(), strict=True
            ):
                shift = (draws.mean(axis=0) - before["mean"])[before["has_sample"]].abs()
                kappa = posterior["smoothness"]
                kappa = kappa.sel(core=name) if "core" in kappa.dims else kappa
                rows.append(
                    {"factor": factor, "core": name, "smoothness": float(kappa.median())}
                    | {"rms_shift": np.sqrt((shift**2).mean()), "max_shift": shift.max()}
                    | {"max_shift_in_sd": (shift / before["sd"]).max()}
                    | {"converged": found["converged"] and not inherited}
                )
    return pd.DataFrame(rows)


def _rescaled(spec: Spec, names: list[str], factor: float) -> Spec:
    priors = [smoothness_prior(spec, name).times(factor) for name in names]
    by_core = [{"core": name, "prior": prior} for name, prior in zip(names, priors, strict=True)]
    time = {"smoothness": priors[0], "core_smoothness": by_core}
    contrast = spec.blend.contrast_smoothness.times(factor)
    return spec.replace(time=time, blend={"contrast_smoothness": contrast})
