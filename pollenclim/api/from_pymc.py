"""A run from the draws of `pm.sample`."""

import time
from typing import Any

import numpy as np
import xarray as xr

from pollenclim.api.reconstruct import finish_run
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.arguments import checked
from pollenclim.arrays import DRAWS
from pollenclim.engines.choose import choose_engine
from pollenclim.engines.declared import Origin
from pollenclim.engines.draws import draw_groups
from pollenclim.errors import PollenclimError, listing
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule
from pollenclim.sampling.workers import InProcess


@checked
def from_pymc(trace: Any, model: Any) -> Reconstruction:
    """Make a run from what `pm.sample` returned, so that it can be plotted, asked and saved.

    Parameters
    ----------
    trace
        The DataTree or InferenceData, with all of the model's variables.
    model
        The model that was sampled: one from `build_model`, or a run's `model`. Any variables that
        were added to it are kept in the run's posterior.

    Returns
    -------
    Reconstruction
        Its `verdict` checks the chains, as for any run.

    Examples
    --------
    >>> import pollenclim
    >>> import pymc as pm
    >>> model = pollenclim.load("run").model
    >>> step = pollenclim.compound_step(model, tune=50)
    >>> trace = pm.sample(50, tune=50, chains=2, cores=1, step=step, model=model, progressbar=False)
    >>> pollenclim.from_pymc(trace, model).posterior.sizes["draw"]
    50
    """
    from pollenclim.sampling.stock import trace_of  # PyMC takes seconds to import

    began, (evidence, of_records) = time.monotonic(), _origin_of(model)
    engine, runner = choose_engine(evidence.study), Runner(InProcess())
    posterior, stats = (_group(trace, name) for name in ("posterior", "sample_stats"))
    _check(posterior, model)
    rng = np.random.default_rng(DEFAULT_SEED)
    traces = [trace_of(part.posterior, posterior, stats, rng) for part in model.pollenclim]
    groups = draw_groups(engine.study, engine.parts, traces)
    ours = {name for part in model.pollenclim for name in part.variables}
    added = [v.name for v in (*model.basic_RVs, *model.potentials) if v.name not in ours]
    kept = [name for name in posterior if name not in ours and name in model.named_vars]
    # An added variable may lie on ages that the run does not report, so it has its own dimensions.
    extra = posterior[kept].drop_vars(DRAWS, errors="ignore")
    extra = extra.rename(
        {d: f"{d}_in_model" for d in extra.dims if d in groups["posterior"].dims and d not in DRAWS}
    )
    groups["posterior"] = groups["posterior"].assign(extra)
    fit = engine.checked(groups | of_records, evidence, runner)
    tuned = int(posterior.attrs.get("tuning_steps", 0))
    sizes = posterior.sizes["chain"], tuned, posterior.sizes["draw"]
    samples = evidence.sample_tables(DEFAULT_SEED, runner)()
    run = finish_run(evidence, Schedule("compound", *sizes, DEFAULT_SEED), fit, samples, began)
    run.tree.attrs |= {"sampled_by": "pm.sample", "added_terms": ", ".join(added)}
    return run


def _origin_of(model: Any) -> Origin:
    if not isinstance(origin := getattr(model, "pollenclim_origin", None), Origin):
        raise PollenclimError(
            "from_pymc takes a trace and then its model, which must be one from build_model or "
            "run.model, and not a copy such as pm.do makes."
        )
    if not origin.evidence.study.dataset.cores:
        raise PollenclimError("This model has no cores. Give build_model some.")
    model.pollenclim[0].posterior.check_sampled()
    return origin


def _group(trace: Any, name: str) -> xr.Dataset:
    if (group := getattr(trace, name, None)) is None and name == "posterior":
        raise PollenclimError("The trace has no posterior. Give what pm.sample returned.")
    return group.to_dataset() if isinstance(group, xr.DataTree) else group or xr.Dataset()


def _check(posterior: xr.Dataset, model: Any) -> None:
    from pollenclim.sampling.stock import kept_names

    parts = [part.posterior for part in model.pollenclim]
    names = [part.prefix + name for part in parts for name in kept_names(part)]
    if missing := [name for name in names if name not in posterior]:
        raise PollenclimError(
            f"The trace lacks {listing(missing)}. Give the model that it was sampled from, and "
            "leave out var_names."
        )
    for name in names:
        shape = tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(name) or ())
        if posterior[name].shape[2:] != shape:
            raise PollenclimError(
                f"In the trace {name} has the shape {posterior[name].shape[2:]}, and in the model "
                f"{shape}. Give the model that it was sampled from."
            )
