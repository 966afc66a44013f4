"""Histories whose draws belong to a PyMC model, and can be put back in its terms."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from pollenclim.arrays import CORE, DRAWS, Array, Tensor, Values, stacked
from pollenclim.engines.histories import Histories
from pollenclim.engines.parts import Part
from pollenclim.engines.posterior import HistoryPosterior
from pollenclim.evidence.base import Evidence
from pollenclim.lazy import pm
from pollenclim.numerics import banded
from pollenclim.numerics.walk import log_kernel, precision_band
from pollenclim.result.labelled import Groups, by_component, flat
from pollenclim.sampling.posterior import Posterior

_FIRM = 1e4  # the precision, in training sds, with which a stored apparent climate is observed
_SAMPLERS = {
    "compound": "Gibbs and Metropolis steps",
    "nuts": "PyMC's No-U-Turn sampler",
    "paper": "adaptive Metropolis-within-Gibbs",
}


class Origin(NamedTuple):
    """What a PyMC model was declared from, so that its draws can be made into a run."""

    evidence: Evidence
    groups: Groups  # that such a run stores beside its draws


def declare_for_users(posteriors: Sequence[Posterior], origin: Origin) -> "pm.Model":
    """Return a model that PyMC's own functions can sample and predict from."""
    from pollenclim.sampling.declare import declare  # PyMC takes seconds to import
    from pollenclim.sampling.steps.held import offer

    offer()
    model = declare(posteriors)
    model.pollenclim_origin = origin
    return model


class PartDraws(NamedTuple):
    """The draws of one part, on the model's scale and at the reported ages."""

    posterior: HistoryPosterior
    draws: Values
    rows: Array  # of its fossil samples, among all
    component: int
    apparent: Array  # draw by sample


class DeclaredHistories(Histories):
    """A subclass gives the `posteriors` that were sampled, and each one's `_calibrator_draws`."""

    @cached_property
    def posteriors(self) -> Sequence[HistoryPosterior]:
        raise NotImplementedError

    def _calibrator_draws(self, part: Part) -> Values:
        raise NotImplementedError

    @property
    def sampler(self) -> str:
        name = self.run.schedule.sampler
        if name == "compound" and "tree_depth" in self.run.tree["sample_stats"]:
            return "Gibbs, Metropolis and No-U-Turn steps"
        return _SAMPLERS[name]

    @cached_property
    def model(self) -> "pm.Model":
        from pollenclim.model.compat import accept_trees

        accept_trees()
        tree = self.run.tree
        kept = {
            name: tree[name].to_dataset()
            for name in ("records", "record_curves")
            if name in tree.children
        }
        return declare_for_users(self.posteriors, Origin(self.evidence, kept))

    def part_draws(self) -> Iterator[PartDraws]:
        tree, each = self.run.tree, len(self.parts) // len(self.run.frame)
        apparent = by_component(tree["latent"].to_dataset()["apparent"])
        for number, (part, posterior) in enumerate(zip(self.parts, self.posteriors, strict=True)):
            draws = self.process_draws(part.component)
            if each > 1:
                parameters = part.process.parameters
                draws = {
                    n: _of_core(v, number % each, parameters[n].dims) for n, v in draws.items()
                }
            draws |= self._calibrator_draws(part)
            if part.process.age_models > 1:
                draws["age_draw"] = flat(tree["sample_stats"].to_dataset()["age_draw"]).astype(int)
            seen = apparent[:, part.component, part.rows].astype(float)
            yield PartDraws(posterior, draws, part.rows, part.component, seen)

    def _model_groups(self, parts: list[PartDraws], draws: list[Values]) -> Groups:
        """Return `posterior` and `log_prior`, given each part's draws `at_every_age`.

        Only the priors at the top of the hierarchy are taken, which a sensitivity check scales.
        """
        chains, model, logs = self.run.tree["posterior"].sizes["chain"], self.model, {}
        draws = [_with_shocks(part, of_part) for part, of_part in zip(parts, draws, strict=True)]
        named = {
            part.posterior.prefix + name: values.reshape(chains, -1, *values.shape[1:])
            for part, of_part in zip(parts, draws, strict=True)
            for name, values in of_part.items()
        }
        group = self._labelled(named)
        for posterior in self.posteriors:
            parameters = {n: p for one in posterior.submodels for n, p in one.parameters.items()}
            for name, parameter in parameters.items():
                is_top = parameter.prior and name not in posterior.process.state_names
                if is_top and (name := posterior.prefix + name) in group:
                    logp = pm.logp(model[name], named[name], warn_rvs=False)
                    logs[name] = group[name].copy(data=logp.eval(mode="FAST_COMPILE"))
        return {"posterior": group, "log_prior": xr.Dataset(logs)}

    def _prior(
        self, count: int, rng: np.random.Generator, observed: Sequence[Tensor] = ()
    ) -> tuple[xr.Dataset, list[Array]]:
        """Draw the model's variables from their prior, and with them some that are `observed`."""
        wanted = [
            v for v in self.model.free_RVs if not v.name.endswith(("log_weight", "axis_score"))
        ]
        wanted += [
            self.model[p.prefix + name] for p in self.posteriors for name in p.process.shocks
        ]
        drawn = pm.draw([*wanted, *observed], max(count, 2), random_seed=rng, mode="FAST_COMPILE")
        prior = {v.name: values[None, :count] for v, values in zip(wanted, drawn, strict=False)}
        return self._labelled(prior), [values[:count] for values in drawn[len(wanted) :]]

    def _labelled(self, draws: Values) -> xr.Dataset:
        """Label some draws, by chain and draw, with their dimensions in the model."""
        dims = {name: tuple(self.model.named_vars_to_dims.get(name) or ()) for name in draws}
        coords = {dim: list(self.model.coords[dim]) for names in dims.values() for dim in names}
        return xr.Dataset({name: ((*DRAWS, *dims[name]), v) for name, v in draws.items()}, coords)


def _with_shocks(part: PartDraws, draws: Values) -> Values:
    process, count = part.posterior.process, len(part.apparent)
    each = [process.to_shocks({n: v[k] for n, v in draws.items()}) for k in range(count)]
    return draws | stacked(each)


def _of_core(draws: Array, core: int, dims: tuple[str, ...]) -> Array:
    """In the independent variant each core is NaN at the ages of the others."""
    draws = draws[:, core]
    draws = draws[:, ~np.isnan(draws[0])] if draws.ndim > 1 else draws
    return draws[:, None] if CORE in dims else draws


def at_every_age(part: PartDraws, rng: np.random.Generator) -> Values:
    """Return the draws with the ages that the model holds and a run does not report.

    Given the reported ages and the samples' apparent climates, the others are Gaussian.
    """
    posterior, draws, process = part.posterior, part.draws, part.posterior.process
    if (reported := process.chronology.reported).all():
        return draws
    filled = {name: np.zeros((len(part.apparent), *process.shape(name))) for name in process.by_age}
    pinned = np.repeat(reported, process.width)
    firmness = np.full(len(part.rows), _FIRM / process.scale.sd**2)
    for k, apparent in enumerate(part.apparent):
        draw = {name: v[k] for name, v in draws.items()}
        for name in process.by_age:
            filled[name][k][:, reported] = draw[name]
            draw[name] = filled[name][k]
        error_sd, precision = posterior.lake_sd(draw), firmness
        if records := posterior.records:
            apparent = np.append(apparent, records.centre)
            precision = np.append(firmness, 1 / records.variance)
        seen, walk = process.observation(draw, error_sd), process.walk(draw)
        state, band = process.state(draw), precision_band(walk)
        seen.add_to(band, precision)
        pull = log_kernel(walk, state)[1] + seen.spread(precision * (apparent - seen.read(state)))
        banded.pin(band, pinned)
        factor = banded.factorise(band)
        pull = pull[: len(band)] + factor.momentum(rng.standard_normal(len(band)))
        state[: len(band)] += factor.solve(np.where(pinned, 0.0, pull))
        for name, values in process.state_values(state).items():
            if name in filled:
                filled[name][k] = values
    return draws | filled
