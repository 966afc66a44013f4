"""The order in which the step methods run. Each takes part only if it has work to do."""

from pollenclim.sampling.steps.base import Step
from pollenclim.sampling.steps.collapsed import CollapsedMetropolis
from pollenclim.sampling.steps.hamiltonian import LaplaceNUTS
from pollenclim.sampling.steps.hyperparameters import CarriedMetropolis
from pollenclim.sampling.steps.lattice import LatticeGibbs
from pollenclim.sampling.steps.moves import SubmodelMove
from pollenclim.sampling.steps.unobserved import UnobservedGibbs

# These follow the step that draws from a cut's calibration, where there is one.
AFTER_THE_CUT: tuple[type[Step], ...] = (
    CollapsedMetropolis,
    CarriedMetropolis,
    LaplaceNUTS,
    LatticeGibbs,
    UnobservedGibbs,
    SubmodelMove,
)
