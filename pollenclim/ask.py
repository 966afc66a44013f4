"""Questions answered from a run's joint draws, each with its uncertainty."""

from pollenclim.analysis.change import change
from pollenclim.analysis.field import field
from pollenclim.analysis.questions import colder, maximum, mean, regional
from pollenclim.analysis.scale_space import scale_space
from pollenclim.analysis.variables import separation

__all__ = ["change", "colder", "field", "maximum", "mean", "regional", "scale_space", "separation"]
