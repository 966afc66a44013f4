"""The default's process: the field, with errors whose sizes are learnt, and any forcing.

    what a region's pollen shows    a_c(t) = x_c(0) + g_c(t) + d_c(t) + Σ_j β_j f_j(t)
    the climate                     x_c(t) = a_c(t) − e_c(t)
    a fossil sample sees            a_c(t) + τ_c [√ρ · bias_c + √(1 − ρ) · z_c(t)]

g and d are those of `field.py`, and the f are any forcings. Each lake's bias, and all but a
little of its drift z, are its own. So neighbours measure their sds, which are `bias_factor` and
`drift_factor`.

The `common_error` e is what misleads all the lakes of a region alike. It is nil today, where the
calibration was made, and it has the range `lake_error.shared_range`. It is independent of a, and
not of x. So the pollen says nothing of it: it widens the bands, however many cores there are, and
it never explains away a change that they show. Records of other proxies see x, and do inform it.

d, e and z all revert with one `persistence`.

In PyMC the state is a sum of standard normal *shocks*, which any sampler can follow.
"""

from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from pollenclim.arrays import AGE, CORE, Array, Tensor, Values
from pollenclim.errors import listing
from pollenclim.lazy import pm, pt
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Parameter
from pollenclim.numerics.spatial import matern
from pollenclim.numerics.walk import Walk
from pollenclim.process.base import Layer
from pollenclim.process.field import FIRST, JITTER, Field, reverting_covariance
from pollenclim.process.forcing import forcing_name
from pollenclim.settings.priors import LogNormal, Normal

_USUAL_ERROR = 0.5  # training sds, that stand for τ until a calibration has measured it
_SIGNS = {"departure": 1.0, "common_error": -1.0}  # with which each is a part of x
_TINY = 1e-9  # a variance that makes no difference, and lets a matrix be inverted


class Measured(Field):
    name, takes_forcing = "measured", True
    quick = ("departure_sd", "persistence", "drift_factor", "bias_factor", "common_error_sd")

    def own_parameters(self) -> dict[str, Parameter]:
        errors, settings = self.spec.lake_error, self.spec.drift
        found = super().own_parameters()  # which sets `space`
        # A lone core cannot tell its drift from climate. Under a wide prior it would take a
        # deglaciation for drift.
        spread = settings.spread if self.space else settings.spread_alone
        if self._shortness < 1:
            kappa: Any = found["smoothness"].prior
            found["smoothness"] = Parameter(kappa.times(self._shortness))
        found["persistence"] = Parameter(LogNormal(median=errors.persistence, sigma=spread))
        if errors.enabled and self.lakes:
            factors = {"drift_factor": spread}
            factors |= {"bias_factor": settings.spread} if errors.lasting else {}
            found |= {n: Parameter(LogNormal(median=1, sigma=s)) for n, s in factors.items()}
            found["common_error_sd"] = self._common_prior(_USUAL_ERROR * self.scale.sd)
            found["common_error"] = Parameter(None, (CORE, AGE), "loose")
        vague = ["bias_factor", "common_error_sd"]
        vague += [] if self.space else ["drift_factor", "persistence"]
        self.renewed = [name for name in vague if name in found]
        coefficient = Parameter(Normal(0.0, self.spec.drift.forcing_sd))
        return found | {forcing_name(j): coefficient for j in range(len(self.dataset.forcings))}

    @property
    def _shortness(self) -> float:
        """The factor on κ of a short record. Centuries vary more than a walk of millennia says."""
        return float(np.clip(np.ptp(self.ages) / self.spec.drift.short_span, 1e-4, 1.0) ** 0.5)

    def _common_prior(self, lake_sd: float) -> Parameter:
        return Parameter(self.spec.drift.common.times(lake_sd))

    def given_errors(self, lake_sd: Array) -> "Measured":
        if "common_error_sd" not in self.parameters:
            return self
        scaled = copy(self)
        prior = self._common_prior(float(np.median(lake_sd)))
        scaled.parameters = self.parameters | {"common_error_sd": prior}
        vars(scaled).pop("bounds", None)
        return scaled

    def forcing_at(self, ages: Array) -> Array:
        """Return f by age and series: the change from today, in which one sd is a training sd."""
        columns = [
            (np.interp(ages, f.ages, f.values) - np.interp(self.tied_ages(), f.ages, f.values))
            * (self.scale.sd / f.values.std())
            for f in self.dataset.forcings
        ]
        return np.reshape(columns, (len(columns), len(ages))).T

    @cached_property
    def _forcing(self) -> Array:
        return self.forcing_at(self.ages)

    def course(self, v: Values) -> Any:
        parts = (v[forcing_name(j)] * column for j, column in enumerate(self._forcing.T))
        return sum(parts, np.zeros(len(self.ages)))

    def _near(self, distance: Array) -> Array:
        return matern(distance, self.spec.lake_error.shared_range)

    @cached_property
    def _common_correlation(self) -> Array:
        if not self.space:
            return self._identity
        return self._near(self.space.distances) + JITTER * self._identity

    def _of_lakes(self, factor: Any) -> Any:
        """Return a factor for each site. A record's errors have sizes of their own."""
        return 1 + (factor - 1) * self.is_lake

    def _reverting(self, v: Values, math: Any = np) -> dict[str, Any]:
        """Return the settled covariance among sites of each part of the state that reverts."""
        found = {"departure": self._departure(v, math)} if self.departs else {}
        if "common_error_sd" in v:
            found["common_error"] = v["common_error_sd"] ** 2 * self._common_correlation
        if "lake_error" in self.by_age:
            factor = self._of_lakes(v.get("drift_factor", 1.0))
            found["lake_error"] = factor[:, None] * factor * self.drift_correlation
        return found

    def _decay(self, v: Values, math: Any = np) -> Any:
        return math.concatenate([np.zeros(1), math.exp(self.gaps * (-1 / v["persistence"]))])

    def _fresh_share(self, name: str, decay: Any) -> Any:
        """Return the share of its variance that is new at each age. Only z starts with all."""
        first = 1.0 if name == "lake_error" else FIRST
        return 1 - decay**2 - (1 - first) * (self.ages == self.ages[0])

    def walk(self, v: Values) -> Walk:
        (anchor, variance, step), decay = self.covariances(v), self._decay(v)
        among = self._reverting(v)
        anchor, step, *precisions = np.linalg.inv([anchor, step, *among.values()])
        walk = Walk(self.mean, self.anchored, anchor, 1 / variance, step, np.zeros(0))
        if "lake_error" in among:
            walk = walk._replace(decay=decay, errors=precisions.pop())
        if self.lasting:
            walk = walk._replace(biases=self._of_lakes(v.get("bias_factor", 1.0)) ** -2.0)
        if precisions:
            both = np.zeros((len(precisions), self.cores) * 2)
            for k, precision in enumerate(precisions):
                both[k, :, k] = precision
            walk = walk._replace(
                kept=decay,
                firmness=1 / self._fresh_share("departure", decay),
                departure=both.reshape(len(precisions) * self.cores, -1),
                signs=np.array([_SIGNS[name] for name in among if name in _SIGNS]),
            )
        return walk._replace(course=self.course(v))

    def error_covariances(self, v: Values, lake_sd: Array) -> tuple[Array, Array]:
        biases, errors = super().error_covariances(v, lake_sd)
        drift = self._of_lakes(v.get("drift_factor", 1.0))
        bias = self._of_lakes(v.get("bias_factor", 1.0))
        return bias**2 * biases, np.outer(drift, drift) * errors

    def reverting(self, v: Values, errors: Array) -> tuple[Array, Array, Array]:
        """The lakes do not see the common error as a part of what reverts. The records do."""
        departure = self._departure(v) if self.departs else 0.0
        if "common_error_sd" in v and self.lakes < self.cores:
            both = np.outer(~self.is_lake, ~self.is_lake)
            departure = departure + both * v["common_error_sd"] ** 2 * self._common_correlation
        return self._decay(v), errors + FIRST * departure, errors + departure

    @property
    def shocks(self) -> dict[str, str]:
        return {name: f"{name}_shock" for name in self.state_names}

    def from_shocks(self, v: Values, math: Any = np) -> Values:
        """Return the state, of numbers or, with `math`, of tensors."""
        decay, state = self._decay(v, math), {}
        for name, among in self._reverting(v, math).items():
            fresh = math.linalg.cholesky(among) @ v[f"{name}_shock"]
            fresh *= math.sqrt(self._fresh_share(name, decay))
            state[name] = _reverted_sum(fresh, self.ages, v["persistence"], math)
        if self.lasting:
            state["lake_bias"] = self._of_lakes(v.get("bias_factor", 1.0)) * v["lake_bias_shock"]
        # The first column of these shocks is for today's value, and the others are the steps.
        shocks, tied = v["temperature_shock"], int(self.anchored.argmax())
        steps = np.linalg.cholesky(self.among_cores(v)) @ shocks
        steps *= math.sqrt(math.concatenate([np.zeros(1), self._variance(v)]))
        path = math.cumsum(steps, axis=1)
        today = self.mean + self.anchor_sd * shocks[:, 0] - path[:, tied]
        state["temperature"] = today[:, None] + path + self.beside_the_walk(v | state)
        return state

    def beside_the_walk(self, v: Values) -> Any:
        return self.course(v) + sum(sign * v[name] for name, sign in _SIGNS.items() if name in v)

    def to_shocks(self, v: Values) -> Values:
        decay, found = self._decay(v), {}
        for name, among in self._reverting(v).items():
            fresh = v[name] - decay * np.roll(v[name], 1, axis=1)
            fresh /= np.sqrt(self._fresh_share(name, decay))
            found[name] = np.linalg.solve(np.linalg.cholesky(among), fresh)
        if self.lasting:
            found["lake_bias"] = v["lake_bias"] / self._of_lakes(v.get("bias_factor", 1.0))
        path = v["temperature"] - self.beside_the_walk(v)
        today = (path[:, self.anchored.argmax()] - self.mean) / self.anchor_sd
        steps = np.diff(path, axis=1) / np.sqrt(self._variance(v))
        steps = np.linalg.solve(np.linalg.cholesky(self.among_cores(v)), steps)
        found["temperature"] = np.column_stack([today, steps])
        return {self.shocks[name]: shocks for name, shocks in found.items()}

    def declare_state(self, scope: Scope) -> dict[str, Tensor]:
        scope.coords |= self.coords
        dims = {name: scope.dims(*self.parameters[name].dims) for name in self.state_names}
        v = scope.priors(self, but=self.state_names)
        v |= {shock: pm.Normal(scope.name(shock), dims=dims[n]) for n, shock in self.shocks.items()}
        state = self.from_shocks(v, pt)
        return {n: pm.Deterministic(scope.name(n), state[n], dims=dims[n]) for n in state}

    def reported(self, draw: Values) -> Values:
        """Add the climate of each fossil sample, wherever this draw's age model puts it."""
        core = self.dataset.core_index
        at_samples = draw["temperature"][core, self.chronology.locate(int(draw.get("age_draw", 0)))]
        return super().reported(draw) | {"climate": at_samples[self.is_lake[core]].astype("f4")}

    def persistence(self, v: Values) -> float:
        return float(v["persistence"])

    def layers(self, v: Values) -> list[Layer]:
        if not (found := super().layers(v)):
            return []
        reverts = partial(
            reverting_covariance, youngest=self.ages[0], persistence=self.persistence(v)
        )
        # Every place follows the forcings alike. Given one draw, that course is known.
        course = np.tile(self.course(v)[self.chronology.reported], (self.cores, 1))
        found.append(Layer(np.ones_like, _TINY, lambda ages: 0 * reverts(ages), course))
        if "common_error" in v:
            variance, history = v["common_error_sd"] ** 2, -v["common_error"]
            found.append(Layer(self._near, JITTER, lambda ages: variance * reverts(ages), history))
        return found

    def describe(self) -> str:
        said = [super().describe()]
        if self._shortness < 1:
            said.append(
                f"For so short a record, its time scale was multiplied by {self._shortness:.2g}."
            )
        if names := [f"'{forcing.name}'" for forcing in self.dataset.forcings]:
            said.append(
                f"The prior's mean followed {listing(names)} as a forcing, with a coefficient that "
                "was learnt under a prior centred on zero."
            )
        if "common_error" in self.parameters:
            source = "learnt from how the cores differed" if self.space else "given a prior"
            said.append(
                f"The size and persistence of each lake's drift were {source}"
                + ("." if self.space else " that was measured on neighbouring real lakes.")
                + " An error common to the region's lakes, which pollen cannot reveal, was assumed "
                "and added to the uncertainty."
            )
            if self.space and (discount := self.spec.drift.discount):
                said.append(
                    "Since a change of vegetation can mislead many lakes alike, each of n nearby "
                    "lakes' changes was divided by 1 + λ(1 − 1/n)r², where r is its error over the "
                    f"training set's sd, and λ was assumed to be about {discount:g}."
                )
        return " ".join(said)


def _reverted_sum(fresh: Any, ages: Array, persistence: Any, math: Any) -> Any:
    """Return Σ_{k ≤ t} exp(−(age_t − age_k) / persistence) · fresh_k, by doubling the reach."""
    lag = 1
    while lag < len(ages):
        earlier = fresh[:, :-lag] * math.exp((ages[:-lag] - ages[lag:]) / persistence)
        fresh = math.concatenate([fresh[:, :lag], fresh[:, lag:] + earlier], axis=1)
        lag *= 2
    return fresh
