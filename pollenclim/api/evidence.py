"""The evidence of a run or a calibration, for a user to print, plot or save."""

import numpy as np
import xarray as xr

from pollenclim.api.calibration import Calibration
from pollenclim.api.setup import prepare
from pollenclim.api.sources import Cores
from pollenclim.arguments import checked
from pollenclim.arrays import COMPONENT, CORE, SAMPLE, spaced
from pollenclim.engines.choose import plan_of_run
from pollenclim.errors import PollenclimError
from pollenclim.evidence.reader import DRAW
from pollenclim.result.labelled import labels
from pollenclim.result.stored import Stored


@checked
def read_evidence(source: Stored, cores: Cores = (), *, draws: int = 200) -> xr.Dataset:
    """Return what each fossil sample says of climate, before any smoothing through time.

    This is the record that the climate process, validation and LOO all read. Under each draw of
    the calibration, a sample says: centre ~ N(climate + lake_sd · z, variance), where z is the
    standard normal error that it shares with the other samples of its lake.

    Parameters
    ----------
    source
        A reconstruction, or a calibration.
    cores
        With a calibration: cores, or anything that `read_cores` takes.
    draws
        How many of the calibration's draws to read, evenly spread.

    Returns
    -------
    xarray.Dataset
        `centre`, `variance`, `lake_sd`, `drawn_error` (the random part of `centre`) and
        `total_variance` (of a sample that stood alone), by draw, component and sample; and each
        draw's `member`. Samples have the coordinates `core` and `age`. With one variable the one
        component is that variable, in logarithms if it is modelled so.

    Examples
    --------
    >>> import pollenclim
    >>> pollenclim.read_evidence(pollenclim.load("run"), draws=10)["centre"].dims
    ('draw', 'component', 'sample')
    """
    if isinstance(source, Calibration) == (cores == ()):
        raise PollenclimError("Give a run alone, or a calibration and cores.")
    plan = (
        prepare(source.whole, cores)
        if isinstance(source, Calibration)
        else plan_of_run(source.whole)
    )
    reader, data = plan.evidence.reader, plan.dataset
    evidence = reader.read(numbers := spaced(reader.size, draws))
    return evidence.assign_coords(
        {
            CORE: (SAMPLE, labels(data.names)[data.core_index]),
            COMPONENT: np.arange(evidence.sizes[COMPONENT]) + 1,
            DRAW: numbers,
        }
    )
