"""The three parts of a reconstruction: response model, evidence and climate process."""

from pollenclim.model.processes import field as field  # importing a member enrols it
from pollenclim.model.processes import kronecker as kronecker
from pollenclim.model.responses import blend as blend
from pollenclim.model.responses import consensus as consensus
from pollenclim.model.responses import smooth as smooth
from pollenclim.model.responses.unimodal import model as model
