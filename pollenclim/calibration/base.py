"""The interface of a calibrator. It knows taxa and counts, and nothing of ages or places.

Climate is a vector, so `x` is always point by variable. A *draw* holds the stored parameters on
their own scales. A mixture's *members* are the calibrators among which each draw takes one.
"""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import COMPONENT, SITE, TAXON, Array, Values, spaced
from pollenclim.data.records import TrainingSet, shares
from pollenclim.errors import PollenclimError
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.submodel import Parameter, Scale, Submodel
from pollenclim.settings.spec import Spec

IN_SAMPLE = "in_sample_error_sd"  # kept by a consensus, so that its first member can run alone
HELD_OUT = ("lake_error_sd", "novelty_error_sd", "error_slope", "error_widening")


def one_draw(draws: Values, number: int) -> Values:
    return {name: values[number] for name, values in draws.items()}


def some_draws(draws: Values, wanted: int) -> list[Values]:
    """Return draws that are evenly spread, over any members too."""
    order = np.argsort(
        draws.get("member", np.zeros(len(next(iter(draws.values()))))), kind="stable"
    )
    return [one_draw(draws, number) for number in order[spaced(len(order), wanted)]]


class Calibrator(Submodel):
    """A subclass fills in `estimate` and `describe`. Its errors are measured on held-out sites.

    It learns from `climate`, which is site by variable, and `modern_shares`, site by taxon.
    """

    setting = "model"
    joint = False  # whether it takes several variables
    scouted = False  # whether a calibration starts from the best of several short chains
    shares_errors = False  # whether its members have one error, which is measured on their mean
    schedule = "calibration"  # which says how long its chains are

    def __init__(self, spec: Spec, training: TrainingSet) -> None:
        super().__init__(spec, training)
        self.training, self.climate = training, training.climates
        self.scales = [Scale(spec, x) for x in self.climate.T]
        self.modern_shares = shares(training.counts)
        self.coords = {TAXON: training.taxa, SITE: training.sites}
        self.coords[COMPONENT] = np.arange(1, len(self.scales) + 1)
        self.held_out = spec.has_held_out_errors

    def estimate(self, shares: Array) -> tuple[Array, Array]:
        """Return each sample's climate and its variance. With several variables, a row for each."""
        raise NotImplementedError

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """Return the samples' centres and variances under one draw, by component and sample.

        Without `first`, those of the first component are not needed.
        """
        return np.reshape(self.estimate(shares(samples.counts)), (2, len(self.scales), -1))

    @classmethod
    def is_quick(cls, spec: Spec) -> bool:
        """Say whether it can be fitted in seconds, and so afresh in each region of a continent."""
        return cls.joint

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        """Say how it will be set up, or refuse settings that it cannot take. Nothing is fitted."""
        if not (spec.has_held_out_errors and spec.responses.curves == "gaussian"):
            raise PollenclimError(
                f"The {cls.name} calibrator gives only estimates, whose errors must be measured on "
                "held-out sites. Start from the default's settings."
            )
        return []

    def use_scales_of(self, whole: "Calibrator") -> None:
        """Read samples under another's prior, as a fit to part of its sites must."""
        for one in (self, *self.members):
            one.scale, one.scales = whole.scale, whole.scales

    def tidied(self, chains: Values) -> Values:
        """Return draws by chain as they are to be stored."""
        return chains

    @property
    def stored(self) -> dict[str, Parameter]:
        kept = {
            name: parameter
            for name, parameter in self.parameters.items()
            if parameter.role != "latent"
        }
        each = Parameter(dims=(COMPONENT,) if len(self.scales) > 1 else ())
        if self.held_out:
            return kept | dict.fromkeys(HELD_OUT, each) | {"error_seed": Parameter(role="chosen")}
        return kept | {"lake_error_sd": each} if self.spec.lake_error.enabled else kept

    @property
    def members(self) -> Sequence["Calibrator"]:
        """The models that a draw may take."""
        return [self]

    @property
    def member_count(self) -> int:
        return len(self.members)
