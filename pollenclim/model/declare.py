"""The hierarchy, declared in PyMC. docs/model.md gives the same equations in prose."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pollenclim import arrays as dim
from pollenclim.arrays import Array
from pollenclim.model import distributions
from pollenclim.model.distributions import Tensor, declare_prior
from pollenclim.model.modern_field import COEFFICIENTS
from pollenclim.model.ops import CountLikelihood, CurveLikelihood
from pollenclim.model.priors import InverseGamma
from pollenclim.model.problem import Problem
from pollenclim.model.responses import CurveMaker, kernel_arguments, one_draw
from pollenclim.numerics import draws, likelihood


class Part(NamedTuple):
    """One posterior within a model. The independent variant has one for each core."""

    problem: Problem
    prefix: str


@dataclass(frozen=True)
class Declared:
    """What `declare` put in a model, so that samplers can tell it from later additions."""

    parts: tuple[Part, ...]
    variables: frozenset[str]


def declare(problem: Problem) -> pm.Model:
    """Return the PyMC model of a problem."""
    problems = problem.parts()
    many = len(problems) > 1
    parts = tuple(Part(p, f"core{c + 1}_" if many else "") for c, p in enumerate(problems))
    with pm.Model(coords={dim.TAXON: problem.dataset.training.taxa}) as model:
        for part in parts:
            _Hierarchy(model, *part).declare()
    model.pollenclim = Declared(parts, frozenset(model.named_vars))
    return model


@dataclass
class _Hierarchy:
    model: pm.Model
    problem: Problem
    prefix: str

    def declare(self) -> None:
        x = z = pt.zeros(0)
        if self.problem.dataset.cores:
            x, z = self.at_samples(*self.temperatures())
        if self.problem.responses is None:
            self.all_counts(x, z)
        else:
            self.calibrated_counts(x, z)

    def name(self, name: str) -> str:
        return self.prefix + name

    def dimension(self, name: str, labels: Any) -> str:
        self.model.add_coord(self.name(name), list(labels))
        return self.name(name)

    def temperatures(self) -> tuple[Tensor, Tensor | None]:
        """x ~ N(μ, C_S(ν) ⊗ C_T(κ)), and each lake's standardised error through time."""
        problem, time = self.problem, self.problem.spec.time
        hyper = {
            name: declare_prior(self.name(name), prior, problem.nugget_floor * (name == "nugget"))
            for name, prior in problem.hyperpriors.items()
        }
        among_cores = self.spatial_covariance(hyper)
        anchor = among_cores if problem.follows_field else np.eye(self.cores)
        variance = pt.as_tensor(problem.step_variance) / hyper.get("smoothness", 1.0)
        if time.heavy_tails:
            middles, epoch = problem.epochs
            prior = InverseGamma(shape=time.tail_degrees / 2, scale=time.tail_degrees / 2)
            epochs = self.dimension(dim.EPOCH, middles)
            variance *= declare_prior(self.name("volatility"), prior, dims=epochs)[epoch]
        dims = (
            self.dimension(dim.CORE, problem.dataset.names),
            self.dimension(dim.AGE, problem.chronology.nodes),
        )
        temperature = distributions.kronecker_walk(
            self.name("temperature"),
            problem.anchor_mean,
            problem.anchored,
            anchor * problem.anchor_scale,
            among_cores,
            variance,
            dims,
        )
        if not problem.spec.lake_error.enabled:
            return temperature, None
        error = distributions.persistent_error(self.name("lake_error"), problem.error_decay, dims)
        return temperature, error

    @property
    def cores(self) -> int:
        return len(self.problem.dataset.cores)

    def spatial_covariance(self, hyper: dict[str, Tensor]) -> Tensor:
        """C_S = ν₁ exp(−r / ν₂) + ν₃ I."""
        nu = self.problem.nu(hyper)
        if self.problem.covariance == "field":
            self.modern_field(nu)
        return _exponential(self.problem.distances, *nu)

    def modern_field(self, nu: tuple[Tensor, ...]) -> None:
        """x^m ~ N(ξ ω, C_S^m(ν))."""
        field = self.problem.field
        dims = self.dimension(dim.COEFFICIENT, COEFFICIENTS)
        trend = pm.Normal(self.name("trend"), *self.problem.trend_prior, dims=dims)
        for b, (block, distance) in enumerate(zip(field.blocks, field.distances, strict=True)):
            suffix = f"_{b + 1}" if len(field.blocks) > 1 else ""
            pm.MvNormal(
                self.name(f"modern_temperature{suffix}"),
                mu=field.design[block] @ trend,
                cov=_exponential(distance, *nu),
                observed=field.values[block],
                dims=self.dimension(dim.LOCATION + suffix, range(block.start, block.stop)),
            )

    def at_samples(self, temperature: Tensor, error: Tensor | None) -> tuple[Tensor, Tensor]:
        """Read the temperature and the lake's error at each fossil sample's age."""
        chronology, core = self.problem.chronology, self.problem.dataset.core_index
        node = chronology.locate()
        if chronology.uncertain:
            members = len(chronology.sample_ages)
            member = pm.DiscreteUniform(self.name("age_draw"), 0, members - 1)
            node = pt.as_tensor(np.array([chronology.locate(m) for m in range(members)]))[member]
        return temperature[core, node], pt.zeros(len(core)) if error is None else error[core, node]

    def all_counts(self, x: Tensor, z: Tensor) -> None:
        """p ~ Dirichlet(λ(x)) and y ~ Multinomial(p), for training lakes and fossil samples."""
        problem, training = self.problem, self.problem.dataset.training
        rows = self.dimension(dim.ASSEMBLAGE, range(len(problem.counts)))
        x = pt.concatenate([training.climate, x])
        # A cut's calibration has no lake errors. Only with cores is there anything to declare.
        if problem.joint_error or (problem.spec.lake_error.enabled and problem.dataset.cores):
            sd = declare_prior(self.name("lake_error_sd"), problem.error_prior)
            sites = self.dimension(dim.SITE, training.sites)
            x += sd * pt.concatenate([pm.Normal(self.name("site_error"), dims=sites), z])
        taxa, precision, scores = self.responses(rows)
        dims, included = (rows, dim.TAXON), problem.included
        if problem.spec.counts.probabilities == "integrated":
            self.integrated_counts(taxa, precision, x, scores, dims)
            return
        log_lambda = taxa[likelihood.LEVEL] + scores.T @ taxa[likelihood.LOADINGS :]
        log_lambda -= taxa[likelihood.CURVATURE] * (taxa[likelihood.CENTRE] - x[:, None]) ** 2
        if problem.spec.responses.normalised:
            log_lambda = pt.log(precision) + _log_shares(log_lambda, included)
        # A taxon outside a core's Dirichlet keeps a weight, which nothing else depends on.
        log_lambda = pt.where(included, log_lambda, 0.0)
        weight = distributions.log_gamma(self.name("log_weight"), log_lambda, dims)
        log_p = _log_shares(weight, included)
        pm.Deterministic(self.name("probability"), pt.exp(log_p), dims=dims)
        distributions.multinomial(self.name("counts"), log_p, problem.counts, dims)

    def responses(self, rows: str) -> tuple[Tensor, Tensor, Tensor]:
        """log λ = log α − ((β − x) / γ)² + Σ u v, normalised to sum to φ if asked."""
        problem, spec, name = self.problem, self.problem.spec.responses, self.name
        if spec.normalised:
            level = pm.Normal(name("level"), 0, spec.level_sd, dims=dim.TAXON)
            precision = declare_prior(name("precision"), spec.precision)
        else:
            bounds = spec.abundance.lower, spec.abundance.upper
            level = pt.log(pm.Uniform(name("abundance"), *bounds, dims=dim.TAXON))
            precision = pt.constant(likelihood.UNNORMALISED, dtype="float64")
        optimum = pm.Normal(
            name("optimum"), problem.optimum_mean, problem.optimum_sd, dims=dim.TAXON
        )
        tolerance = declare_prior(name("tolerance"), problem.tolerance_prior, dims=dim.TAXON)
        taxa = pt.stack([optimum, level, pt.zeros_like(level), tolerance**-2])
        if not spec.axes:
            return taxa, precision, pt.as_tensor(np.zeros((0, len(problem.counts))))
        axes = self.dimension(dim.AXIS, range(1, spec.axes + 1))
        loading = pm.Normal(name("loading"), 0, spec.loading_sd, dims=(axes, dim.TAXON))
        scores = pm.Normal(name("axis_score"), dims=(axes, rows))
        return pt.concatenate([taxa, loading]), precision, scores

    def integrated_counts(
        self, taxa: Tensor, precision: Tensor, x: Tensor, scores: Tensor, dims: tuple[str, str]
    ) -> None:
        """y ~ Dirichlet-multinomial(λ), through the fused kernel."""
        counts, included, kernel = self.problem.counts, self.problem.included, CountLikelihood()

        def random(taxa: Array, phi: Array, x: Array, u: Array, rng: Any, size: Any) -> Array:
            lam = draws.concentration(taxa, float(phi), x, u, included)
            return draws.draw_assemblages(lam, counts.sum(axis=1), rng)

        pm.CustomDist(
            self.name("counts"),
            taxa,
            precision,
            x,
            scores,
            logp=lambda y, *parameters: kernel(*parameters, y, included)[0],
            random=random,
            signature="(p,j),(),(i),(k,i)->(i,j)",
            observed=counts,
            dims=dims,
        )

    def calibrated_counts(self, x: Tensor, z: Tensor) -> None:
        """The fossil counts given one of the calibration's draws, with the axis scores removed."""
        problem, responses = self.problem, self.problem.responses
        assert responses is not None
        number = pm.DiscreteUniform(self.name("calibration_draw"), 0, len(responses["optimum"]) - 1)
        if problem.spec.lake_error.enabled:
            x += pt.as_tensor(responses["lake_error_sd"])[number] * z
        kernel = CurveLikelihood(CurveMaker(problem))

        def random(number: Array, x: Array, included: Array, rng: Any, size: Any) -> Array:
            scores = rng.standard_normal((problem.spec.responses.axes, len(x)))
            arguments = kernel_arguments(one_draw(responses, int(number)))
            lam = draws.concentration(*arguments, x, scores, included)
            return draws.draw_assemblages(lam, problem.counts.sum(axis=1), rng)

        pm.CustomDist(
            self.name("counts"),
            number,
            x,
            problem.included,
            logp=lambda y, number, x, included: kernel(number, x)[0],
            random=random,
            signature="(),(i),(i,j)->(i,j)",
            observed=problem.counts,
            dims=(self.dimension(dim.SAMPLE, range(len(problem.counts))), dim.TAXON),
        )


def _exponential(distance: Array, sill: Tensor, reach: Tensor, nugget: Tensor) -> Tensor:
    return sill * pt.exp(-distance / reach) + nugget * np.eye(len(distance))


def _log_shares(log_weight: Tensor, included: Array) -> Tensor:
    return pt.special.log_softmax(pt.where(included, log_weight, -1e30), axis=1)
