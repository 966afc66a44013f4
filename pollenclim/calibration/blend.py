"""The default: three quick estimates of climate that err in different ways, without farming's taxa.

`smooth` and `local` model the taxa's responses. `wapls` is WA-PLS on the sites that are most like a
sample, and has no parameters. Each draw takes one `member` for all its samples, so their
disagreement does not average away down a core.

What they share is their error, which is measured on their mean: see `errors/pooled.py`.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.calibration.consensus import Consensus
from pollenclim.calibration.responses import ResponseModel
from pollenclim.calibration.smooth import Local, Smooth
from pollenclim.classical.local import local_wapls
from pollenclim.data.names import lineage, spelling
from pollenclim.data.records import TrainingSet, shares
from pollenclim.errors import listing
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.submodel import Parameter
from pollenclim.settings.presets import PRESETS
from pollenclim.settings.spec import Spec

_FITTED = {"smooth": Smooth, "local": Local}
_TRACE = 1e-6  # grains of each taxon, for a sample that has none left, so that it says nothing
_FEWEST_TAXA = 3  # that must be left for any to be ignored
_LEAST_SD = 0.05  # of an estimate, in training sds


class Estimates(NamedTuple):
    """Each is by member, component and sample."""

    centre: Array
    variance: Array


def ignored_taxa(spec: Spec, training: TrainingSet) -> Array:
    """Return whether each taxon is, or falls under, one of `blend.ignored_taxa`."""
    listed = {lineage(name)[0] for name in spec.blend.ignored_taxa}

    def is_listed(taxon: str) -> bool:
        names = taxon, *spelling(taxon).split("/")
        return any(step in listed for name in names for step in lineage(name))

    ignored = np.array(list(map(is_listed, training.taxa)))
    enough = training.counts[:, ~ignored].any(axis=0).sum() >= _FEWEST_TAXA
    return ignored & enough


class Blend(Consensus):
    """Its `members` are those that have parameters. A draw's `member` counts among them all."""

    name, shares_errors = "blend", True
    schedule = "closed-form calibration"  # its draws are independent, and need no tuning

    @classmethod
    def is_quick(cls, spec: Spec) -> bool:
        return True

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        notes, usual = [], PRESETS["blend"].responses
        edited = (name for name, value in spec.responses if value != getattr(usual, name))
        if unused := [f"responses.{name}" for name in edited if name not in ("curves", "settling")]:
            notes.append(
                f"{listing(unused)} changes nothing here, since the default has no unimodal "
                'responses. For those, set preset = "consensus".'
            )
        if (ignored := ignored_taxa(spec, training)).any():
            notes.append(
                "The model leaves out crops and weeds, which follow people more than climate: "
                f"{listing(list(np.array(training.taxa)[ignored]), 40)}. To keep them, "
                "change blend.ignored_taxa."
            )
        return notes

    def built_members(
        self, spec: Spec, training: TrainingSet, fossils: Assemblages | None, today: float
    ) -> list[ResponseModel]:
        self.ignored = ignored_taxa(spec, training)
        self._used = ~self.ignored & training.counts.any(axis=0)
        self._last: tuple[Assemblages, Assemblages, dict[str, Array]] | None = None
        training = replace(training, counts=self._masked(training.counts))
        seen = None if fossils is None else self.drop_ignored_taxa(fossils)
        self._fitted: dict[str, Smooth] = {
            name: _FITTED[name](spec, training, *((seen, today) if k == 0 else ()))
            for k, name in enumerate(name for name in spec.blend.members if name in _FITTED)
        }
        return list(self._fitted.values())

    @property
    def member_count(self) -> int:
        return len(self.spec.blend.members)

    @property
    def stored(self) -> dict[str, Parameter]:
        if not self.held_out:
            return super().stored
        return super().stored | {"novelty_reach": Parameter(role="chosen")}

    def _masked(self, counts: Array) -> Array:
        left = counts * self._used
        return left + _TRACE * np.outer(~left.any(axis=1), self._used)

    def drop_ignored_taxa(self, samples: Assemblages) -> Assemblages:
        """Return the samples as the members see them. The last ones' estimates are kept."""
        if self._last is None or self._last[0] is not samples:
            masked = Assemblages(self._masked(samples.counts), samples.included & self._used)
            self._last = samples, masked, {}
        return self._last[1]

    @property
    def seen_shares(self) -> Array:
        """The training sites' shares of the taxa that the members see."""
        return self.members[0].modern_shares

    def _best(self, name: str, samples: Assemblages) -> Array:
        """Return a member's centres and variances, with any parameters at their posterior mean."""
        seen = self.drop_ignored_taxa(samples)
        assert self._last
        if name not in (kept := self._last[2]):
            fitted = self._fitted.get(name)
            kept[name] = self._read(fitted, seen) if fitted else self._wapls(seen)
        return kept[name]

    def _wapls(self, seen: Assemblages) -> Array:
        settings = self.spec.blend
        sites = max(int(settings.wapls_share * len(self.climate)), settings.wapls_fewest)
        centre, variance = local_wapls(
            self.seen_shares, self.climate, shares(seen.counts), sites, settings.wapls_components
        )
        return np.array([centre, np.maximum(variance, (_LEAST_SD * self._sd) ** 2)])

    @property
    def _sd(self) -> Array:
        return np.array([[scale.sd] for scale in self.scales])

    def _read(self, model: Smooth, seen: Assemblages) -> Array:
        """A flat curve can put its centre anywhere, so a wide prior draws it in."""
        centre, variance = model.readings(model.mean_draw, seen)
        mean = np.array([[scale.mean] for scale in self.scales])
        kept = 1 / (1 + variance / (self.spec.blend.estimate_sd * self._sd) ** 2)
        return np.array([mean + kept * (centre - mean), kept * variance])

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """A member reads the same under every draw of its curves.

        The held-out errors already hold the curves' uncertainty. Drawn curves would add it again,
        and since they bend at random past the training range, would read extremes too mildly.
        """
        return self._best(self.spec.blend.members[int(draw.get("member", 0))], samples)

    def member_estimates(self, samples: Assemblages) -> Estimates:
        """Return every member's best estimates."""
        found = [self._best(name, samples) for name in self.spec.blend.members]
        return Estimates(*np.swapaxes(found, 0, 1))

    def log_likelihood(self, draw: Values, samples: Assemblages, x: Array) -> Array:
        centre, variance = self.readings(draw, samples)
        return -0.5 * ((x[..., None] - centre) ** 2 / variance).sum(axis=1)

    def _of(self, draw: Values) -> ResponseModel:
        """A member with no responses of its own borrows the first's, for predictions of taxa."""
        name = self.spec.blend.members[int(draw.get("member", 0))]
        return self._fitted.get(name, self.members[0])

    @cached_property
    def _ignored_shares(self) -> Array:
        return self.modern_shares.mean(axis=0) * self.ignored

    def shares(self, draw: Values, x: Array) -> Array:
        """An ignored taxon has its mean share, whatever the climate."""
        return super().shares(draw, x) * (1 - self._ignored_shares.sum()) + self._ignored_shares

    def draw_counts(self, draw: Values, *where: Any) -> Array:
        """An ignored taxon keeps the count that the sample has."""
        x, samples, rng = where
        return (
            super().draw_counts(draw, x, self.drop_ignored_taxa(samples), rng)
            + samples.counts * self.ignored
        )

    def draw_probabilities(self, draw: Values, *where: Any) -> Array:
        x, samples, rng = where
        ignored = shares(samples.counts) * self.ignored
        rest = super().draw_probabilities(draw, x, self.drop_ignored_taxa(samples), rng)
        return rest * (1 - ignored.sum(axis=1, keepdims=True)) + ignored

    def describe(self) -> str:
        words = {name: model.describe() for name, model in self._fitted.items()} | {
            "wapls": "WA-PLS was fitted to the training sites most like each sample.",
        }
        each = " ".join(f"({k}) {words[n]}" for k, n in enumerate(self.spec.blend.members, 1))
        ignored = list(np.array(self.coords["taxon"])[self.ignored])
        left_out = f" Crops and weeds ({listing(ignored, 40)}) were left out." if ignored else ""
        return (
            f"Each draw took one of {self.member_count} models, in equal shares. {each}{left_out}"
        )
