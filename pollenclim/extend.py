"""What a calibrator, a climate process or an engine of your own is made from (docs/layout.md)."""

from pollenclim.calibration.base import Calibrator
from pollenclim.calibration.responses import ResponseModel
from pollenclim.engines.base import Engine, Feature
from pollenclim.model.submodel import Parameter
from pollenclim.process.base import Process
from pollenclim.settings.priors import Beta, Gamma, LogNormal, Normal

__all__ = [
    "Beta",
    "Calibrator",
    "Engine",
    "Feature",
    "Gamma",
    "LogNormal",
    "Normal",
    "Parameter",
    "Process",
    "ResponseModel",
]
