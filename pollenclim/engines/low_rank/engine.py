"""Many cores: find the posterior of the field's hyperparameters, then draw its coefficients.

A *fit* is the field under one member's evidence and one value of the hyperparameters. The default
has several fits for each member, and the earlier models one. The draws are independent. Each stage
is cut into tasks, which are checkpointed.
"""

import math
from functools import cached_property, partial

import numpy as np
import xarray as xr

from pollenclim.arrays import (
    AGE,
    COMPONENT,
    CORE,
    DRAWS,
    SAMPLE,
    VARIABLE,
    Array,
    Values,
    unprefixed,
)
from pollenclim.calibration.fit import in_rounds
from pollenclim.engines.base import Engine, Feature, Fit, Sampling
from pollenclim.engines.cost import COPIES, PROCESS_BYTES, Memory
from pollenclim.engines.low_rank.coefficients import (
    fit_member,
    fit_under_draw,
    held_values,
    under_draw,
)
from pollenclim.engines.low_rank.histories import LowRankHistories
from pollenclim.engines.low_rank.hyperparameters import Priors, are_drawn, balanced_draws
from pollenclim.engines.low_rank.record_tables import record_groups, table_at_records
from pollenclim.engines.low_rank.records import coefficients, joint, with_record_rows
from pollenclim.engines.low_rank.stored import StoredField, field_group
from pollenclim.engines.low_rank.tables import summary_groups
from pollenclim.engines.low_rank.terms import HYPERPARAMETERS, CoarseField, CoarseMeasured, Layout
from pollenclim.engines.low_rank.trust import errors_of, fit_record_errors
from pollenclim.errors import PollenclimError
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.pooling import Pooled
from pollenclim.evidence.records import RecordErrors, RecordEvidence
from pollenclim.model.submodel import Parameter
from pollenclim.process.base import Process
from pollenclim.result.labelled import Groups, labels, numbered, squeezed, variable_labels
from pollenclim.sampling.convergence import convergence
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import local_workers
from pollenclim.settings.priors import Beta, Normal, support
from pollenclim.settings.spec import Spec

_FITS = 12  # at least, where the hyperparameters are drawn
_MANY_VALUES = 40_000  # cores times ages. Beyond so many, each member has only two fits
_PER_CORE = 60_000  # values that a worker holds
_PER_SAMPLE = 8000  # bytes of evidence and tables
_MOST_DRAW_BYTES = 100e6  # beyond which draws are made again on request


def low_rank_settings(spec: Spec) -> Spec:
    """Return settings under which even two sites take this engine."""
    resolution = "auto" if spec.time.resolution == "exact" else spec.time.resolution
    time = {"heavy_tails": False, "resolution": resolution}
    return spec.replace(field={"exact_cores": 1}, time=time)


class LowRankEngine(Engine):
    name, histories = "low-rank", LowRankHistories
    supports = frozenset(
        {
            Feature.SEVERAL_VARIABLES,
            Feature.RECORDS,
            Feature.RECORDS_OF_SEVERAL,
            Feature.NO_POLLEN,
            Feature.UNCERTAIN_AGES,
            Feature.REGIONS,
        }
    )

    @property
    def process_kind(self) -> type[Process]:
        return CoarseField if self.spec.time.walk == "field" else CoarseMeasured

    @cached_property
    def layouts(self) -> list[Layout]:
        """Each component's."""
        return [Layout.of(part.process) for part in self.parts]

    def priors(self, pollen: Pooled | None = None) -> list[Priors]:
        """Return each component's. One of them is in proportion to the errors of the `pollen`."""
        found = []
        for k, (_, process, *_) in enumerate(self.parts):
            if pollen and process.lakes:
                process = process.given_errors(pollen.error_sd[k].mean(axis=0))
            names = dict.fromkeys([*HYPERPARAMETERS, *process.hyperparameters])
            found.append({name: process.prior(name) for name in names})
        return found

    def _normals(self, members: int, schedule: Schedule) -> Array:
        """Return the draws that move the hyperparameters, by component, member and fit."""
        priors, layout = self.priors()[0], self.layouts[0]
        if not are_drawn(priors):
            return np.zeros((len(self.parts), members, 1, 0))
        is_large = len(layout.places) * len(layout.ages) > _MANY_VALUES
        each = 2 if is_large else 2 * math.ceil(_FITS / members / 2)
        rng = np.random.default_rng([schedule.seed, 0, 0, 0, 4])
        return np.array([balanced_draws(members, each, len(priors), rng) for _ in self.parts])

    def fit(self, evidence: Evidence, sampling: Sampling) -> Fit:
        schedule, runner, study = sampling.schedule, sampling.runner, self.study
        samples = sampling.samples().tables
        pollen, groups = evidence.pooled(schedule.seed, runner)
        rng, total = (
            np.random.default_rng([schedule.seed, 0, 0, 0, 2]),
            schedule.chains * schedule.draws,
        )
        _, members, pool, _ = pollen.spread.shape
        normals = self._normals(members, schedule)
        count, member = members * normals.shape[2], in_rounds(members, total, rng)
        turn = np.arange(total) // members  # of each draw, among its member's
        fit_of = (member * normals.shape[2] + turn % normals.shape[2]).reshape(schedule.chains, -1)
        mixing = rng.standard_normal((count, math.ceil(total / count), pool), np.float32)
        if study.calibrator_kind.shares_errors or study.dataset.records:
            pollen.error_sd[:] = pollen.error_sd.mean(axis=1, keepdims=True)
        layouts = self.layouts
        if study.dataset.records:
            weights = self.weigh_records(pollen, schedule.seed, runner)
            fits = self._fits_with_records(pollen, weights, normals, mixing, sampling)
            groups |= record_groups(study, weights)
            layouts, pollen = self._stored_sites(pollen, errors_of(weights))
        else:
            fits = self._fits(pollen, normals, mixing, sampling)
        groups["field"] = field_group(layouts, fits, pollen, fit_of, mixing)
        process = self.parts[0].process
        ages = process.ages[process.chronology.reported]
        field = StoredField(self.spec, study.frame, groups["field"], ages, schedule.seed)
        groups |= self._draw_groups(field)
        held = dict.fromkeys(map(str, groups["posterior"]), Parameter(role="chosen"))
        if study.dataset.cores:
            tables, checks = summary_groups(study, field, samples, runner)
            groups |= tables | self._draws_if_few(field, groups)
            held["temperature"], measured = Parameter(role="chosen"), {"temperature": checks}
        else:
            groups["posterior"]["temperature"], measured = field.temperature().load(), {}
            groups["table"] = table_at_records(study.dataset.records, groups["posterior"])
        unsettled = sum(not fit["settled"] for fit in fits)
        fault = f"{unsettled} searches for the hyperparameters did not settle. Try another --seed."
        diagnostics = convergence(
            groups["posterior"],
            groups["sample_stats"],
            evidence.parameters | held,
            runner.executor,
            evidence.diagnostics,
            measured,
            [fault] if unsettled else [],
        )
        return Fit(groups, diagnostics)

    def _fits(
        self, pollen: Pooled, normals: Array, mixing: Array, sampling: Sampling
    ) -> list[Values]:
        """Fit the field to each member's evidence of each component.

        Members share their hyperparameters if they share their errors, or if those are drawn.
        """
        seed, tasks, priors = sampling.schedule.seed, sampling.runner.tasks, self.priors(pollen)
        components, members, each, _ = normals.shape
        given = list(zip(self.layouts, priors, strict=True))
        together = self.study.calibrator_kind.shares_errors or are_drawn(priors[0])
        calls = {
            f"held{k}": partial(
                held_values, *pair, pollen.of_all_members(k), [seed, k + 1, members]
            )
            for k, pair in enumerate(given if together else ())
        }
        held, calls = tasks("Fitting the field", calls) if together else [], {}
        for k, f in np.ndindex(components, len(mixing)):
            fitter = partial(fit_member, *given[k])
            if together:
                fitter = partial(fit_under_draw, *given[k], held[k], normals[k, *divmod(f, each)])
            readings = pollen.of_member(k, f // each)
            calls[f"fit{k}_{f}"] = partial(fitter, readings, mixing[f], [seed, k + 1, f])
        return tasks("Drawing the field", calls)

    def weigh_records(self, pollen: Pooled, seed: int, runner: Runner) -> Values:
        """Return what `fit_record_errors` does."""
        readings = [pollen.of_all_members(k) for k in range(len(self.layouts))]
        given = self.layouts, self.priors(pollen), readings, RecordEvidence(self.study)
        call = partial(fit_record_errors, *given, seed)
        return runner.tasks("Weighing the records", {"records": call})[0]

    def _fits_with_records(
        self, pollen: Pooled, weights: Values, normals: Array, mixing: Array, sampling: Sampling
    ) -> list[Values]:
        """Draw all the components together, in each fit."""
        components, records, calls = range(len(self.layouts)), RecordEvidence(self.study), {}
        given = list(zip(self.layouts, self.priors(pollen), strict=True))
        held, each = [], normals.shape[2]
        for f, mix in enumerate(mixing):
            moves = normals[:, *divmod(f, each)]
            tops = (unprefixed(str(k), weights) for k in components)
            held.append([under_draw(*given[k], top, moves[k]) for k, top in enumerate(tops)])
            readings = [pollen.of_member(k, f // each) for k in components]
            both = joint(self.layouts, held[f], readings, records)
            calls[f"fit{f}"] = partial(
                coefficients, both, errors_of(weights), mix, [sampling.schedule.seed, 1, f]
            )
        drawn = sampling.runner.tasks("Drawing the field", calls)
        stored = slice(len(self._names))
        return [
            held[f][k]
            | {
                "local_scale": held[f][k]["local_scale"][stored],
                "coefficient": drawn[f]["coefficient"][k],
            }
            for k, f in np.ndindex(len(components), len(mixing))
        ]

    @property
    def _names(self) -> list[str]:
        """Those of the sites whose histories are stored: the cores, or else the records."""
        return self.study.dataset.names or self.study.dataset.as_sites.names

    def _stored_sites(self, pollen: Pooled, errors: RecordErrors) -> tuple[list[Layout], Pooled]:
        if self.study.dataset.cores:
            return [layout.of_lakes() for layout in self.layouts], pollen
        rows = with_record_rows(
            pollen.of_member(0, 0), self.layouts[0], RecordEvidence(self.study), errors
        )
        return self.layouts, Pooled(*(field[None, None] for field in rows))

    def _draw_groups(self, field: StoredField) -> Groups:
        """Give each draw its member, its fit's hyperparameters and any forcings' coefficients."""
        coords = numbered(*field.fit_of.shape)
        posterior = field.hyperparameters().assign_coords(
            coords
            | {CORE: labels(self._names), AGE: field.ages}
            | {VARIABLE: variable_labels(self.study.dataset.training)}
        )
        if field.group.sizes["member"] > 1:
            posterior["member"] = DRAWS, field.member_of
        return {"posterior": squeezed(posterior), "sample_stats": xr.Dataset(coords=coords)}

    def _draws_if_few(self, field: StoredField, groups: Groups) -> Groups:
        """Return the groups that hold every core's draws, if the run is small enough."""
        data = self.study.dataset
        values = len(field.frame) * (len(data.cores) * len(field.ages) + len(data.ages))
        if 4 * values * field.fit_of.size > _MOST_DRAW_BYTES:
            return {}
        histories, apparent = zip(*map(field.core, range(len(data.cores))), strict=True)
        x = (*DRAWS, VARIABLE, CORE, AGE), np.stack(histories, axis=3)
        seen = (*DRAWS, COMPONENT, SAMPLE), np.concatenate(apparent, axis=2).mT
        return {
            "posterior": squeezed(groups["posterior"].assign(temperature=x)),
            "latent": squeezed(xr.Dataset({"apparent": seen}, groups["sample_stats"].coords)),
        }

    def notes(self) -> list[str]:
        for name, prior in self.priors()[0].items():
            if not isinstance(prior, Beta | Normal) and support(prior) != (0, np.inf):
                raise PollenclimError(
                    f"With so many cores, the prior of {name} must allow every positive value. "
                    "Use a gamma, log-normal or half-normal one."
                )
        how = "drawn from an approximation" if are_drawn(self.priors()[0]) else "estimated"
        if self.study.dataset.records or self.spec.engine == self.name:
            return [f"The field has low rank, and its hyperparameters are {how}."]
        return [
            f"With over {self.spec.field.exact_cores} cores the field has low rank, and its "
            f"hyperparameters are {how}. Raise field.exact_cores for the exact form."
        ]

    def needed_bytes(self, schedule: Schedule) -> Memory:
        data, count, processes = self.study.dataset, len(self.study.frame), local_workers()
        terms = self.spec.field.coefficients
        solved = terms * count if data.records else terms  # records join the components' equations
        working = 8 * (2 * solved**2 + data.site_count * count * _PER_CORE)
        held = len(data.ages) * (8 * 6 * len(data.training.taxa) + _PER_SAMPLE * count)
        fixed = (working + PROCESS_BYTES) * processes + held + 2 * PROCESS_BYTES
        return Memory(fixed, 4 * terms * count * (COPIES + 2 * processes) * schedule.chains)

    def rough_seconds(self) -> float:
        data = self.study.dataset
        return len(self.study.frame) * (70 + 0.3 * data.site_count + 2e-3 * len(data.as_sites.ages))
