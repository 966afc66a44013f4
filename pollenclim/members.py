"""What a response model or a climate process of your own is made from. See docs/layout.md."""

from pollenclim.model.members import Parameter
from pollenclim.model.priors import Beta, Gamma, LogNormal, Normal
from pollenclim.model.processes.base import Process
from pollenclim.model.responses.base import ResponseModel

__all__ = ["Beta", "Gamma", "LogNormal", "Normal", "Parameter", "Process", "ResponseModel"]
