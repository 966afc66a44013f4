"""The stored runs of the low-rank engine, whose draws are made from the field on request."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular

from pollenclim.arrays import Array
from pollenclim.data.chronology import interpolation
from pollenclim.engines.draws import corrected_for_cut
from pollenclim.engines.histories import Change, ErrorVariances, Histories, Scores
from pollenclim.engines.low_rank.coefficients import normal_equations
from pollenclim.engines.low_rank.stored import MemberFit, StoredField
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pm
from pollenclim.numerics.spatial import chord, matern
from pollenclim.process.field import JITTER, reverted


class LowRankHistories(Histories):
    @property
    def _are_drawn(self) -> bool:
        return "fit_of" in self.field.group

    @property
    def diagnostics_note(self) -> str:  # type: ignore[override]
        how = "estimated and then held"
        if self._are_drawn:
            how = f"drawn {len(self.field.group['mixing'])} times from a normal approximation"
        return (
            "With this many cores the draws are independent, and are checked at 24 ages of each "
            f"core. The field's hyperparameters are {how}, so R-hat says nothing of them."
        )

    @cached_property
    def field(self) -> StoredField:
        run, group = self.run, self.run.tree["field"].to_dataset()
        return StoredField(run.spec, run.frame, group, self.ages, int(run.tree.attrs["seed"]))

    @property
    def places(self) -> Array:
        return self.field.group["places"].to_numpy()

    def at_cores(self) -> xr.Variable:
        is_kept = "temperature" in self.run.tree["posterior"]
        return super().at_cores() if is_kept else self.field.temperature()

    def at_samples(self, core: int) -> Array:
        if "latent" in self.run.tree.children:
            return super().at_samples(core)
        return np.concatenate(self.field.core(core)[1])

    @property
    def has_field(self) -> bool:
        return True

    def _changes(
        self, k: int, places: Array, ages: Array, times: Array, area: Array | None
    ) -> Iterator[Change]:
        spec = self.run.spec
        for fit in self.field.fits[k]:
            terms, v = fit.terms, fit.terms.v
            gone = reverted(ages, spec.time.present, terms.layout.persistence(v)) @ times
            modes = v["modes"].T @ interpolation(terms.layout.ages, ages) @ times
            loadings, strength = terms.loadings(places), terms.strength(places)
            regional = 1 - v["local_share"]
            local = v["local_share"] * v["local_scale"].mean()  # a new place may be odd too
            if area is None:
                square = strength**2
                whole = terms.whole(square * (1 + JITTER), square * (regional + local), 1 + JITTER)
                todays = square[:, None] * local
            else:  # local departures average away
                weight, apart = area * strength, chord(places, places)
                reaches = spec.field.shared_range, v["range"]
                far, near = (weight @ matern(apart, reach) @ weight for reach in reaches)
                common = area @ matern(apart, spec.lake_error.shared_range) @ area
                whole, todays = terms.whole(far, regional * near, common), np.zeros((1, 1))
                loadings = area[None] @ loadings
            used = terms.modes_of("walk", "departure", "common")
            parts = np.vstack([modes[used], v["departure_sd"] * gone])
            yield Change(
                _summed(fit.coefficients, loadings, modes[v["mode_of"]].T),
                np.hstack([terms.left(loadings, whole)[:, used], todays]),
                np.hstack([whole[:, used], todays]),
                parts[:, None] * parts[..., None],
            )

    def error_variances(self) -> ErrorVariances:
        """The field keeps novelty only together with the uncertainty of the slope and the ages."""
        group = self.field.group
        noise, lake = (
            v.mean("member").to_numpy() for v in (group["variance"], group["error_sd"] ** 2)
        )
        return ErrorVariances(
            noise, lake, np.square(group["spread"].to_numpy()).sum(axis=2).mean(axis=1)
        )

    def usual_reading(self) -> tuple[Array, Array]:
        if self.run.keeps_calibration:
            return super().usual_reading()
        means = self.field.group[["centre", "variance"]].mean("member")
        return means["centre"].to_numpy(), means["variance"].to_numpy()

    def _left_out(self, rng: np.random.Generator) -> Scores:
        """The hyperparameters are held, so importance sampling is left with the coefficients."""
        sizes = self.field.group.sizes
        count, samples = sizes["chain"] * sizes["draw"], sizes["sample"]
        given_terms, given_draw = both = np.zeros((2, count, samples), np.float32)
        predicted = np.zeros((count, len(self.run.frame), samples), np.float32)
        estimates, variances = (
            self.field.group[n].mean("member").data for n in ("centre", "variance")
        )
        scales = [part.process.scale for part in self.parts]
        for k, (fits, scale) in enumerate(zip(self.field.fits, scales, strict=True)):
            for fit in fits:
                found, misses = _of_fit(fit, *scale.unknown, rng)
                both[:, fit.draws] += found
                predicted[fit.draws, k] = estimates[k] + misses
        log_likelihood = corrected_for_cut(given_terms[None], given_draw[None])[0]
        return Scores(log_likelihood, given_draw, estimates, variances, predicted)

    @property
    def model(self) -> "pm.Model":
        raise PollenclimError(
            "This run's field has low rank, so its draws are not those of one PyMC model. Call "
            "build_model with draw=0 for the exact form, which takes any number of cores."
        )

    def describe(self) -> Iterator[str]:
        yield from super().describe()
        yield (
            f"What the cores shared was cut down to its {self.field.group.sizes['term']:,} "
            "greatest terms in space and time. Its strength varied by place, and cores that "
            "disagreed with their neighbours were given less weight."
        )

    @property
    def sampler(self) -> str:
        if self._are_drawn:
            return "independent draws, with hyperparameters from a Laplace approximation"
        return "independent draws, given hyperparameters estimated by composite likelihood"


def _summed(coefficients: Array, at_places: Array, at_times: Array) -> Array:
    """Sum the terms by draw, place and time, looping over the fewer of places and times."""
    at_places, at_times = at_places.astype(np.float32), at_times.astype(np.float32)
    if len(at_places) < len(at_times):
        return np.stack([coefficients @ (at_times * one).T for one in at_places], 1, dtype=float)
    return np.stack([coefficients * one @ at_places.T for one in at_times], 2, dtype=float)


def _of_fit(
    fit: MemberFit, mean: float, sd: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the scores with the terms held and then integrated out; and predictions' misses."""
    terms, readings, layout = fit.terms, fit.readings, fit.terms.layout
    precision, pull = normal_equations(terms, readings, range(len(layout.places)))
    root = cholesky(precision, lower=True, overwrite_a=True).astype(np.float32)
    found, misses = [], []
    white = solve_triangular(root, pull, lower=True)
    white = white[:, :1] + white[:, 1:] @ fit.mixing.T
    for c, rows in enumerate(layout.rows):
        nodes, centres = layout.node[rows], fit.centres(c)
        inverse = np.linalg.inv(terms.scatter(c, readings))
        design = inverse @ (terms.v["modes"][nodes][:, terms.v["mode_of"]] * terms.seen_at_cores(c))
        reach = solve_triangular(root, design.T.astype(np.float32), lower=True, check_finite=False)
        held = (centres - terms.seen(c, fit.coefficients)) @ inverse
        integrated = (centres - layout.today[c]) @ inverse - white.T @ reach
        firm = inverse.diagonal()
        firmness = np.array([firm, firm - (reach**2).sum(axis=0)])[:, None]
        alone = readings.variance[rows] + sd**2  # a curve has a mass of 1 under a lake's prior
        squares = np.square([held, integrated]) / firmness - (centres - mean) ** 2 / alone
        found.append((np.log(firmness * alone) - squares) / 2)
        misses.append((np.sqrt(firm) * rng.standard_normal(held.shape) - held) / firm)
    return np.concatenate(found, axis=2), np.hstack(misses)
