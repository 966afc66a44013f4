"""The default's errors, which are measured on its members' mean and shared down a core.

Neighbourhoods of sites are held out to measure the usual error. Whole kinds of assemblage are held
out to measure how it grows with novelty, since only those are really new to the other sites. They
also count towards the usual error, as much as one more fold would: the past is never quite usual.

That gives the τ, s, b and a of `measuring.py`. For a sample whose
members have the mean variance v, and whose novelty is n, the estimate is stretched by 1 / b and

    familiar error   e = τ² + a v / b²          novel error   s² n

Modern sites cannot say how much of that the next sample of the same lake would repeat. So:

- The lake's error takes `blend.lake_share` of the core's median e, and of half its mean s² n. The
  process splits it into a lasting bias and a part that drifts.
- What is each sample's alone, such as counting, is measured by how neighbouring samples differ.
- The other half of the novel error is drawn, as a smooth function of the assemblage. Like
  assemblages then err alike in every core, and no number of them averages it away.

Beyond the training sites, a member is `bounded` near the members' mean: together they may
extrapolate, and one that strays much further is held back.

One lake's change is shrunk because it may be that lake's drift. Averaging n lakes undoes that,
though a change of vegetation can mislead them all. So each one's change from today is *discounted*:

    centre − today  ←  (centre − today) / (1 + λ (1 − 1/n) τ_c² / sd²),   λ ~ LogNormal(0.8, 0.5)

Here sd is the training set's. The factor does not depend on how much the lakes show, so it cannot
flatten a history.

A sample that stands alone, as in validation, takes the same path, and gets e + s² n in all.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array
from pollenclim.calibration.base import HELD_OUT, one_draw
from pollenclim.calibration.blend import Blend
from pollenclim.calibration.errors.base import Correction, ErrorModel, ErrorSizes, Measured, Reading
from pollenclim.calibration.errors.measuring import (
    OF_A_MEAN,
    assemblage_places,
    drawn_errors,
    drawn_novelty_sd,
    estimates,
    folds_by_place,
    named_errors,
    novelty,
    random_field,
    sites_in,
)
from pollenclim.calibration.errors.wording import width_lines
from pollenclim.calibration.view import kinds
from pollenclim.data.dataset import FEWEST_SITES
from pollenclim.data.records import shares
from pollenclim.model.assemblages import Assemblages

_PRIOR_PAIRS = 2  # of neighbours, that the share which the lake leaves is worth
_OF_THE_LAKE = 0.5  # the share of the novel error that is a lake's own, like its familiar error
_LEAST_NOISE = 0.05  # of a sample's error
_MOST_NOISE = 2.0  # since one member can be noisier than the mean of them all
_SPARSE = 0.005  # the share of the sites at each end, beyond which a member is not trusted alone
_MOST_STRAY = 0.5  # training sds from the members' mean, that it may lie there
_REACH = 0.95  # the quantile of the held-out sites' novelty, up to which its error is measured


class PooledCorrection(Correction):
    calibrator: Blend

    @cached_property
    def _variance(self) -> Array:
        """v. It is the same under every draw."""
        return (
            self.calibrator.member_estimates(self.samples).variance[:, self.component].mean(axis=0)
        )

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """The lowest and highest estimate that one member may give of each sample."""
        k, stray = self.component, _MOST_STRAY * self.scale.sd
        low, high = np.quantile(self.calibrator.climate[:, k], [_SPARSE, 1 - _SPARSE])
        together = self.calibrator.member_estimates(self.samples).centre[:, k].mean(axis=0)
        return np.minimum(low, together - stray), np.maximum(high, together + stray)

    @cached_property
    def _shares(self) -> Array:
        return shares(self.calibrator.drop_ignored_taxa(self.samples).counts)

    @cached_property
    def novelty(self) -> Array:
        return novelty(self._shares, self.calibrator.seen_shares)

    @cached_property
    def _places(self) -> Array:
        """Those of the samples that have any novelty."""
        return assemblage_places(self._shares[self.novelty > 0], self.calibrator.seen_shares)

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """The younger and the older sample of each pair of neighbours."""
        cores = self.lakes.in_order()
        return np.concatenate([r[:-1] for r in cores]), np.concatenate([r[1:] for r in cores])

    @property
    def _lake_share(self) -> float:
        spec = self.calibrator.spec
        return spec.blend.lake_share if spec.lake_error.enabled else 0.0

    @cached_property
    def lake_sds(self) -> Array:
        cores, draws = self.lakes.in_order(), {n: v[:, None] for n, v in self.draws.items()}
        usual = _familiar(draws, np.array([np.median(self._variance[rows]) for rows in cores]))
        novel = draws["novelty_error_sd"] ** 2 * [self.novelty[rows].mean() for rows in cores]
        return np.sqrt(self._lake_share * (usual + _OF_THE_LAKE * novel))

    def corrected(self, number: int, centre: Array, variance: Array) -> Reading:
        draw, mean = one_draw(self.draws, number), self.scale.mean
        if self.calibrator.spec.blend.bounded:
            centre = centre.clip(*self._bounds)
        centre = mean + (centre - mean) / draw["error_slope"]
        centre = self._discounted(number, centre)
        familiar = _familiar(draw, self._variance)
        novel = draw["novelty_error_sd"] ** 2 * self.novelty
        noise = self._noise_share(centre, familiar)
        field = np.zeros(len(centre))
        field[self.novelty > 0] = random_field(self._places, int(draw["error_seed"]))
        drawn = np.sqrt(np.maximum(1 - noise, 0) * (1 - _OF_THE_LAKE) * novel) * field
        lake_sd = self.lake_sds[number, self.lakes.core]
        total = familiar + novel
        return Reading(centre + drawn, noise * total, lake_sd, drawn, total)

    def _discounted(self, number: int, centre: Array) -> Array:
        """Draw the centres towards today's value, by what averaging over lakes would not."""
        spec, lakes = self.calibrator.spec, self.lakes
        if spec.time.walk != "measured" or lakes.company is None or not (lakes.company > 1).any():
            return centre
        rng = np.random.default_rng([int(self.draws["error_seed"][number]), 1])
        weight = spec.drift.discount * rng.lognormal(0, spec.drift.discount_spread)
        odds = weight * (1 - 1 / lakes.company) * (self.lake_sds[number] / self.scale.sd) ** 2
        today = lakes.today[self.component, lakes.core]
        return today + (centre - today) / (1 + odds[lakes.core])

    def _noise_share(self, centre: Array, variance: Array) -> Array:
        """Return, for each sample, the share of its variance by which its core's samples differ."""
        (young, old), core, cores = self._neighbours, self.lakes.core, self.lakes.today.shape[1]
        steps = (centre[old] - centre[young]) ** 2 / (variance[old] + variance[young])
        total = np.bincount(core[old], steps, cores) + _PRIOR_PAIRS * (1 - self._lake_share)
        pairs = np.bincount(core[old], minlength=cores) + _PRIOR_PAIRS
        return np.clip(total / pairs, _LEAST_NOISE, _MOST_NOISE)[core]


def _familiar(draw: dict[str, Array], variance: Array) -> Array:
    stretched = draw["error_widening"] * variance / draw["error_slope"] ** 2
    return draw["lake_error_sd"] ** 2 + stretched


class PooledErrors(ErrorModel):
    """The members need no chains to be fitted, so each fold is quick."""

    calibrator: Blend
    correction = PooledCorrection
    width_preface = (
        "Each size is one standard deviation, for a usual sample. The bands are what is left of "
        "these errors once the samples, the modern values and any neighbouring cores have been "
        "weighed together."
    )

    @cached_property
    def _by_place(self) -> list[Array]:
        return folds_by_place(self.calibrator.training)

    @cached_property
    def folds(self) -> list[Array]:
        """The neighbourhoods, and then the kinds."""
        if not self._by_place:
            return []
        kind = kinds(np.sqrt(self.calibrator.seen_shares), self.spec.blend.kinds)
        return self._by_place + [
            out
            for out in (kind == k for k in np.unique(kind))
            if (~out).sum() >= FEWEST_SITES and np.ptp(self.calibrator.climate[~out], axis=0).all()
        ]

    def held_out(self, out: Array, seed: int) -> Array:
        """Return the members' mean centre and variance, and the novelty, by component and site."""
        training = self.calibrator.training
        with threadpool_limits(1):
            model = Blend(self.spec, training.subset(~out))
            model.use_scales_of(self.calibrator)
            samples = Assemblages.of(training.counts[out], self.spec)
            centre, variance = np.mean(model.member_estimates(samples), axis=1)
            novel = novelty(shares(model.drop_ignored_taxa(samples).counts), model.seen_shares)
        return np.array([centre, variance, np.broadcast_to(novel, centre.shape)])

    def measured(
        self, found: Sequence[Array], member: Array, seed: int, rng: np.random.Generator
    ) -> Measured:
        def joined(some: slice) -> tuple[Array, Array]:
            return sites_in(self.folds[some]), np.concatenate(found[some], axis=2)

        rng = np.random.default_rng([seed, 0, 0, 0, 3])
        climate, size, first_kind = self.calibrator.climate, len(member), len(self._by_place)
        sites, usual = joined(slice(first_kind))
        novel_sites, novel = joined(slice(first_kind if len(found) > first_kind else 0, None))
        both = np.concatenate([usual, novel[..., ::first_kind]], axis=2)
        both_sites = np.concatenate([sites, novel_sites[::first_kind]])
        predicted, components = np.full(climate.shape, np.nan), []
        for k, scale in enumerate(self.calibrator.scales):
            errors = drawn_errors(both[:, [k]], climate[both_sites, k], scale, size, rng, OF_A_MEAN)
            errors[HELD_OUT.index("novelty_error_sd")] = drawn_novelty_sd(
                novel[:, k], climate[novel_sites, k], scale, errors, rng
            )
            predicted[sites, k] = estimates(scale, usual[:, [k]], errors)
            components.append(errors)
        draws = named_errors(components) | {"error_seed": rng.integers(2**31, size=size)}
        draws["novelty_reach"] = np.full(size, np.quantile(novel[-1, 0], _REACH))
        return Measured(draws, predicted)

    def describe(self) -> Iterator[str]:
        yield from super().describe()
        yield (
            "Its size, and a correction of the models' slope, were measured on training sites held "
            "out in five folds, and its growth with novelty by holding out whole kinds of "
            "assemblage."
        )
        if self.spec.time.walk != "measured":
            yield f"We took {self.spec.lake_error.lasting:.0%} of its variance to be constant."
        if self.spec.blend.bounded:
            yield "Beyond the training sites' range, each model was held near the models' mean."

    def width_lines(
        self, measure: Callable[[], ErrorSizes], size: Callable[[float], str]
    ) -> list[str]:
        return width_lines(self.spec, measure(), size)
