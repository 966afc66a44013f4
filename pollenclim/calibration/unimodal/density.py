"""The unimodal responses' fast density: between named values and the kernel's vector."""

from typing import Any

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.calibration.responses import ResponseModel
from pollenclim.calibration.unimodal import posterior, ridges
from pollenclim.calibration.unimodal.information import information
from pollenclim.model.density import Density
from pollenclim.model.submodel import Move, MoveContext
from pollenclim.numerics import likelihood
from pollenclim.settings.spec import LakeError, Responses

_RARE = 15  # the number of samples in which a taxon's counts begin to outweigh its prior
_RIDGE_VISITS = 3  # to each ridge in a sweep, on average
_RIDGE_ACCEPTANCE = 0.44  # the best rate for Metropolis in one dimension
_FIRST_RIDGE_SCALE = 0.1  # of the proposals, before tuning
_LEAPS = 6  # taxa that are offered a leap in each sweep


def kernel_arguments(draw: Values) -> tuple[Array, float]:
    """Return the likelihood kernel's `taxa` and precision for one draw of the responses."""
    level = draw["level"] if "level" in draw else np.log(draw["abundance"])
    loading = draw.get("loading", np.zeros((0, len(level))))
    taxa = likelihood.gaussian_taxa(level, draw["optimum"], draw["tolerance"], loading)
    return taxa, float(draw.get("precision", likelihood.UNNORMALISED))


class UnimodalDensity(Density):
    """All counts, with the responses as parameters. posterior.py explains the vector."""

    def __init__(self, model: ResponseModel) -> None:
        spec, errors = model.spec.responses, model.fits_error
        self._samples, self._sites = model.samples, len(model.climate)
        self._fossils = len(model.samples) - self._sites
        optimum, tolerance = model.prior("optimum"), model.prior("tolerance")
        # The kernel takes all of these, and reads only those of the parameters that the model has.
        usual = Responses()
        abundance: Any = usual.abundance if spec.normalised else model.prior("abundance")
        precision: Any = model.prior("precision") if spec.normalised else usual.precision
        error: Any = model.prior("lake_error_sd") if errors else LakeError().sd
        numbers = (
            *(optimum.sd, abundance.lower, abundance.upper),
            *(spec.level_sd, spec.loading_sd, tolerance.shape, tolerance.scale),
            *(np.log(precision.median), precision.sigma, error.shape, error.scale),
        )
        rarity = 1 / (1 + ((model.samples.counts > 0).sum(axis=0) / _RARE) ** 2)
        form = int(spec.normalised), int(errors), spec.axes, model.climate[:, 0].copy()
        self.prior = posterior.ResponsePrior(*form, optimum.mean, rarity, *map(float, numbers))
        has = {"precision": spec.normalised, "lake_error_sd": errors}
        self._shared = tuple(name for name in has if has[name])
        self.names = (
            *("level" if spec.normalised else "abundance", "optimum", "tolerance", *self._shared),
            *(("loading", "axis_score") if spec.axes else ()),
            *(("site_error",) if errors else ()),
        )
        self.acceptance = 0.9 if spec.normalised else 0.8  # the rarest taxa need a shorter step
        self.terms = self._terms

    def pack(self, values: Values) -> Array:
        first, second, width = (values[name] for name in self.names[:3])
        if self.prior.normalised:
            shift = second - self.prior.optimum_mean
            second = 2 * shift * np.exp((self.prior.rarity - 2) * width)
            first = first - shift**2 * np.exp(-2 * width)
        return self._joined([first, second, width], values)

    def pull(self, values: Values, gradients: Values) -> Array:
        first, second, third = (gradients[name] for name in self.names[:3])
        if self.prior.normalised:
            shift = values["optimum"] - self.prior.optimum_mean
            width = values["tolerance"]
            power = 2 - self.prior.rarity
            lift = 2 * shift * np.exp(-2 * width) * first
            third = third + shift * (power * (second + lift) - lift)
            second = 0.5 * np.exp(power * width) * (second + lift)
        return self._joined([first, second, third], gradients)

    def _joined(self, columns: list[Array], values: Values) -> Array:
        per_taxon = np.column_stack([*columns, *values.get("loading", ())])
        scores = values.get("axis_score", np.zeros((0, len(self._samples)))).T
        errors = [values["site_error"]] if self.prior.errors else []
        lakes = np.column_stack([scores[: self._sites], *errors])
        shared = [values[name] for name in self._shared]
        return np.concatenate(
            [per_taxon.ravel(), shared, lakes.ravel(), scores[self._sites :].ravel()]
        )

    def unpack(self, vector: Array) -> Values:
        prior = self.prior
        per_taxon, shared, lakes, fossils = posterior.split(vector, prior, self._fossils)
        first, optimum = per_taxon[:, 0], per_taxon[:, 1]
        if prior.normalised:
            shift = 0.5 * per_taxon[:, 1] * np.exp((2 - prior.rarity) * per_taxon[:, 2])
            first = first + shift**2 * np.exp(-2 * per_taxon[:, 2])
            optimum = prior.optimum_mean + shift
        found = [first, optimum, per_taxon[:, 2], *shared]
        if prior.axes:
            found += [per_taxon[:, 3:].T, np.vstack([lakes[:, : prior.axes], fossils]).T]
        if prior.errors:
            found.append(lakes[:, -1])
        return {name: np.array(v, order="C") for name, v in zip(self.names, found, strict=True)}

    def log_jacobian(self, values: Values) -> float:
        return self.prior.normalised * float((2 - self.prior.rarity) @ values["tolerance"])

    def error_sd(self, values: Values, vector: Array) -> float:
        shared = posterior.split(vector, self.prior, self._fossils)[1]
        return float(np.exp(shared[-1])) if self.prior.errors else 0.0

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        return posterior.log_density(vector, self.prior, self._samples.packed, x, z)

    def _terms(self, values: Values, samples: Array, apparent: Array) -> Array:
        taxa, phi, _, u = posterior.arguments(
            self.pack(values), self.prior, np.zeros(self._fossils)
        )
        rows = self._sites + samples
        return likelihood.at_each(
            taxa, phi, apparent, u[:, rows].copy(), self._samples[rows].packed
        )

    def information(self, values: Values, apparent: Array) -> Values:
        vector = self.pack(values)
        found = information(vector, self.prior, self._samples.packed, apparent)
        # The metric may not follow τ, which NUTS moves, so tuning fixes one.
        return found | {"error_sd": np.asarray(self.error_sd(values, vector))}

    def moves(self) -> list[Move]:
        if self._fossils and not self.prior.normalised:
            return [Move("optimum_metropolis", ("optimum",), self._leap)]
        plain = self.prior.normalised and not (self._fossils or self.prior.errors)
        return [Move("ridge_metropolis", self.names, self._along_ridges)] if plain else []

    def _leap(self, values: Values, context: MoveContext) -> Values:
        """A taxon seen at a few far-apart climates has an optimum near each. NUTS stays at one."""
        x, rng, rarity = context.apparent(values), context.rng, self.prior.rarity
        logp = self.log_density(values, self.pack(values), x, 0 * x)[0]
        for j in rng.choice(len(rarity), _LEAPS, p=rarity / rarity.sum()):
            trial = values | {"optimum": values["optimum"].copy()}
            trial["optimum"][j] += rng.normal(0, 2 * self.prior.optimum_sd)
            new = self.log_density(trial, self.pack(trial), x, 0 * x)[0]
            if new - logp > -rng.standard_exponential():
                values, logp = trial, new
        return {"optimum": values["optimum"]}

    def _along_ridges(self, values: Values, context: MoveContext) -> Values:
        count, rng = ridges.ridge_count(self.prior.axes), context.rng
        scale = context.memory.setdefault("scale", np.full(count, _FIRST_RIDGE_SCALE))
        chosen = rng.integers(count, size=_RIDGE_VISITS * count)
        moves = scale[chosen] * rng.standard_normal(len(chosen))
        threshold = -rng.standard_exponential(len(chosen))
        vector, accepted = ridges.sweep(self.pack(values), self.prior, chosen, moves, threshold)
        if context.tune:
            surplus = np.bincount(chosen, accepted - _RIDGE_ACCEPTANCE, count)
            context.memory["scale"] = scale * np.exp(surplus / (context.iteration + 10))
        return self.unpack(vector)
