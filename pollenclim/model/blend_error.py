"""How the default's errors are shared down a core.

Held-out sites give the error of the members' mean, as in `lake_error.py`. For a sample whose
members have the mean variance v, and whose novelty is n, the estimate is stretched by 1 / b and

    familiar error   e = τ² + a v / b²          novel error   s² n

Modern sites cannot say how much of that the next sample of the same lake would repeat. So:

- The lake's error takes `blend.lake_share` of the core's median e, and of half its mean s² n. The
  process splits it into a lasting bias and a part that drifts.
- What is each sample's alone, such as counting, is measured by how neighbouring samples differ.
- The other half of the novel error is drawn, as a smooth function of the assemblage. Like
  assemblages then err alike in every core, and no number of them averages it away.

A sample that stands alone, as in validation, takes the same path, and gets e + s² n in all.
"""

from functools import cached_property

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.records import shares
from pollenclim.model.correction import Correction, Reading
from pollenclim.model.lake_error import assemblage_places, novelty, random_field
from pollenclim.model.responses.base import one_draw
from pollenclim.model.responses.blend import Blend

_PRIOR_PAIRS = 2  # of neighbours, that the share which the lake leaves is worth
_OF_THE_LAKE = 0.5  # the share of the novel error that is a lake's own, like its familiar error
_LEAST_NOISE = 0.05  # of a sample's error
_MOST_NOISE = 2.0  # since one member can be noisier than the mean of them all


class BlendCorrection(Correction):
    responses: Blend

    @cached_property
    def _variance(self) -> Array:
        """v. It is the same under every draw."""
        return self.responses.estimates(self.samples).variance[:, self.component].mean(axis=0)

    @cached_property
    def _shares(self) -> Array:
        return shares(self.responses.seen(self.samples).counts)

    @cached_property
    def novelty(self) -> Array:
        return novelty(self._shares, self.responses.seen_shares)

    @cached_property
    def _places(self) -> Array:
        """Those of the samples that have any novelty."""
        return assemblage_places(self._shares[self.novelty > 0], self.responses.seen_shares)

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """The younger and the older sample of each pair of neighbours."""
        cores = self.lakes.in_order()
        return np.concatenate([r[:-1] for r in cores]), np.concatenate([r[1:] for r in cores])

    @property
    def _lake_share(self) -> float:
        spec = self.responses.spec
        return spec.blend.lake_share if spec.lake_error.enabled else 0.0

    @cached_property
    def lake_sds(self) -> Array:
        cores, draws = self.lakes.in_order(), {n: v[:, None] for n, v in self.draws.items()}
        usual = _familiar(draws, np.array([np.median(self._variance[rows]) for rows in cores]))
        novel = draws["novelty_error_sd"] ** 2 * [self.novelty[rows].mean() for rows in cores]
        return np.sqrt(self._lake_share * (usual + _OF_THE_LAKE * novel))

    def corrected(self, number: int, centre: Array, variance: Array) -> Reading:
        draw, mean = one_draw(self.draws, number), self.scale.mean
        centre = mean + (centre - mean) / draw["error_slope"]
        familiar = _familiar(draw, self._variance)
        novel = draw["novelty_error_sd"] ** 2 * self.novelty
        noise = self._noise_share(centre, familiar)
        field = np.zeros(len(centre))
        field[self.novelty > 0] = random_field(self._places, int(draw["error_seed"]))
        drawn = np.sqrt(np.maximum(1 - noise, 0) * (1 - _OF_THE_LAKE) * novel) * field
        lake_sd = self.lake_sds[number, self.lakes.core]
        total = familiar + novel
        return Reading(centre + drawn, noise * total, lake_sd, drawn, total)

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
