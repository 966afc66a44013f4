"""What each fossil sample says of climate, as plain labelled arrays.

`Reader.read` is the one place where a calibration meets fossil counts. The exact form of the
process, the low-rank form, validation and LOO all take what it returns, and know nothing of taxa.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from pollenclim.arrays import AGE, COMPONENT, CORE, SAMPLE, Array, Values
from pollenclim.model.blend_error import BlendCorrection
from pollenclim.model.correction import Correction, Lakes, Reading
from pollenclim.model.lake_error import HELD_OUT
from pollenclim.model.lasting import HeldOutCorrection
from pollenclim.model.responses.base import Assemblages, ResponseModel, one_draw

DRAW = "draw"


class Reader:
    """Reads some fossil samples under the draws of a calibration."""

    def __init__(
        self, responses: ResponseModel, draws: Values, samples: Assemblages, lakes: Lakes
    ) -> None:
        self.responses, self.draws, self.samples, self.lakes = responses, draws, samples, lakes
        self.size = len(next(iter(draws.values())))
        self.member_of = draws.get("member", np.zeros(self.size, int))

    @cached_property
    def corrections(self) -> list[Correction]:
        """What the calibration knows of its errors, for each component."""
        kind: type[Correction] = Correction
        if "error_slope" in self.draws:
            kind = BlendCorrection if self.responses.spec.is_blend else HeldOutCorrection
        return [
            kind(self.responses, self._of_component(k), self.samples, self.lakes, k)
            for k in range(len(self.responses.scales))
        ]

    def _of_component(self, component: int) -> Values:
        if len(self.responses.scales) == 1:
            return self.draws
        errors = {name: self.draws[name][:, component] for name in HELD_OUT}
        return self.draws | errors | {"error_seed": self.draws["error_seed"] + component}

    def read(self, numbers: Sequence[int] | Array, component: int | None = None) -> xr.Dataset:
        """Return the evidence under some draws of the calibration.

        Under one draw, a sample of a lake whose climate is x says

            centre ~ N(x + lake_sd · z, variance)

        where z is standard normal, and is shared down the core as the process says.

        Parameters
        ----------
        numbers
            Those of the draws.
        component
            The number, from 0, of the only component that is wanted.

        Returns
        -------
        xarray.Dataset
            The fields of `Reading` by draw, component and sample, and each draw's `member`. A
            sample has the coordinates `core` and `age`. Climate is on the model's scale.
        """
        wanted = self.corrections if component is None else [self.corrections[component]]
        fields = np.empty((len(Reading._fields), len(numbers), len(wanted), len(self.samples)))
        for row, number in enumerate(numbers):
            draw = one_draw(self.draws, number)
            centre, variance = self.responses.readings(draw, self.samples, first=not component)
            for column, correction in enumerate(wanted):
                k = correction.component
                fields[:, row, column] = correction.corrected(number, centre[k], variance[k])
        dims = DRAW, COMPONENT, SAMPLE
        arrays = {name: (dims, field) for name, field in zip(Reading._fields, fields, strict=True)}
        return xr.Dataset(
            arrays | {"member": ((DRAW,), self.member_of[np.asarray(numbers)])},
            {CORE: (SAMPLE, self.lakes.core), AGE: (SAMPLE, self.lakes.age)},
        )
