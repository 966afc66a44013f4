"""Past climate, with honest uncertainty, from fossil pollen in several cores at once."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pollenclim.moved import Forwarder

sys.meta_path.append(Forwarder())

# Names are imported on first use, so that the command line starts at once.
_HOMES = {
    "Calibration": "api.calibration",
    "Core": "data.records",
    "PollenclimError": "errors",
    "Reconstruction": "api.reconstruction",
    "Record": "data.proxies",
    "Spec": "model.spec",
    "TrainingSet": "data.records",
    "build_model": "api.setup",
    "calibrate": "api.calibration",
    "check": "api.check",
    "compare": "api.comparison",
    "compare_records": "api.compare_records",
    "compound_step": "sampling.compound",
    "elicit_smoothness": "analysis.elicitation",
    "fetch_training": "api.sources",
    "from_pymc": "api.from_pymc",
    "load": "api.reconstruction",
    "read_cores": "io.readers.cores",
    "read_evidence": "api.evidence",
    "read_records": "io.readers.proxies",
    "read_spec": "io.readers.settings",
    "read_training": "io.readers.training",
    "reconstruct": "api.reconstruct",
    "sensitivity": "api.sensitivity",
    "significance": "analysis.checks.significance",
    "simulate": "simulation",
    "taxon_influence": "analysis.checks.influence",
    "validate": "api.validation",
}
_MODULES = ("ask", "classical", "members", "plots")
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from pollenclim.analysis.checks.influence import taxon_influence as taxon_influence
    from pollenclim.analysis.checks.significance import significance as significance
    from pollenclim.analysis.elicitation import elicit_smoothness as elicit_smoothness
    from pollenclim.api.calibration import Calibration as Calibration
    from pollenclim.api.calibration import calibrate as calibrate
    from pollenclim.api.check import check as check
    from pollenclim.api.compare_records import compare_records as compare_records
    from pollenclim.api.comparison import compare as compare
    from pollenclim.api.evidence import read_evidence as read_evidence
    from pollenclim.api.from_pymc import from_pymc as from_pymc
    from pollenclim.api.reconstruct import reconstruct as reconstruct
    from pollenclim.api.reconstruction import Reconstruction as Reconstruction
    from pollenclim.api.reconstruction import load as load
    from pollenclim.api.sensitivity import sensitivity as sensitivity
    from pollenclim.api.setup import build_model as build_model
    from pollenclim.api.sources import fetch_training as fetch_training
    from pollenclim.api.validation import validate as validate
    from pollenclim.data.proxies import Record as Record
    from pollenclim.data.records import Core as Core
    from pollenclim.data.records import TrainingSet as TrainingSet
    from pollenclim.errors import PollenclimError as PollenclimError
    from pollenclim.io.readers.cores import read_cores as read_cores
    from pollenclim.io.readers.proxies import read_records as read_records
    from pollenclim.io.readers.settings import read_spec as read_spec
    from pollenclim.io.readers.training import read_training as read_training
    from pollenclim.model.spec import Spec as Spec
    from pollenclim.sampling.compound import compound_step as compound_step
    from pollenclim.simulation import simulate as simulate


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    raise AttributeError(f"module 'pollenclim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
