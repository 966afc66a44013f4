"""What each fossil sample says of climate, as plain labelled arrays.

`Reader` is the one place where a calibration meets fossil counts. The engines, validation and LOO
all take what it returns, and know nothing of taxa.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from pollenclim.arrays import AGE, COMPONENT, CORE, SAMPLE, Array, Values
from pollenclim.calibration.base import HELD_OUT, Calibrator, one_draw
from pollenclim.calibration.errors.base import Correction, Lakes, Reading
from pollenclim.calibration.fit import choose_error_model
from pollenclim.model.assemblages import Assemblages

DRAW = "draw"


class Reader:
    """Reads some fossil samples under the draws of a calibration."""

    def __init__(
        self, calibrator: Calibrator, draws: Values, samples: Assemblages, lakes: Lakes
    ) -> None:
        self.calibrator, self.draws, self.samples, self.lakes = calibrator, draws, samples, lakes
        self.size = len(next(iter(draws.values())))
        self.held_out = "error_slope" in draws  # whether the errors were measured on unseen sites
        self.member_of = draws.get("member", np.zeros(self.size, int))

    @cached_property
    def corrections(self) -> list[Correction]:
        """What the calibration knows of its errors, for each component."""
        kind = choose_error_model(self.calibrator, self.held_out).correction
        return [
            kind(self.calibrator, self._of_component(k), self.samples, self.lakes, k)
            for k in range(len(self.calibrator.scales))
        ]

    def _of_component(self, component: int) -> Values:
        if len(self.calibrator.scales) == 1:
            return self.draws
        errors = {name: self.draws[name][:, component] for name in HELD_OUT}
        return self.draws | errors | {"error_seed": self.draws["error_seed"] + component}

    def reading(self, number: int, component: int) -> Reading:
        """Return what `read` does for one draw and one component."""
        draw = one_draw(self.draws, number)
        centre, variance = self.calibrator.readings(draw, self.samples, first=not component)
        return self.corrections[component].corrected(number, centre[component], variance[component])

    def read(self, numbers: Sequence[int] | Array) -> xr.Dataset:
        """Return the evidence under some draws of the calibration.

        Under one draw, a sample of a lake whose climate is x says

            centre ~ N(x + lake_sd · z, variance)

        where z is standard normal, and is shared down the core as the process says.

        Parameters
        ----------
        numbers
            Those of the draws.

        Returns
        -------
        xarray.Dataset
            The fields of `Reading` by draw, component and sample, and each draw's `member`. A
            sample has the coordinates `core` and `age`. Climate is on the model's scale.
        """
        wanted = self.corrections
        fields = np.empty((len(Reading._fields), len(numbers), len(wanted), len(self.samples)))
        for row, number in enumerate(numbers):
            draw = one_draw(self.draws, number)
            centre, variance = self.calibrator.readings(draw, self.samples)
            for k, correction in enumerate(wanted):
                fields[:, row, k] = correction.corrected(number, centre[k], variance[k])
        dims = DRAW, COMPONENT, SAMPLE
        arrays = {name: (dims, field) for name, field in zip(Reading._fields, fields, strict=True)}
        return xr.Dataset(
            arrays | {"member": ((DRAW,), self.member_of[np.asarray(numbers)])},
            {CORE: (SAMPLE, self.lakes.core), AGE: (SAMPLE, self.lakes.age)},
        )
