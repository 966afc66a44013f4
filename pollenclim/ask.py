"""Questions answered from a run's joint draws, each with its uncertainty."""

from pollenclim.analysis.answers.change import change
from pollenclim.analysis.answers.field import field
from pollenclim.analysis.answers.questions import colder, mean, regional
from pollenclim.analysis.answers.scale_space import scale_space
from pollenclim.analysis.answers.shapes import maximum, minimum, onset, rate
from pollenclim.analysis.answers.variables import separation

__all__ = [
    "change",
    "colder",
    "field",
    "maximum",
    "mean",
    "minimum",
    "onset",
    "rate",
    "regional",
    "scale_space",
    "separation",
]
