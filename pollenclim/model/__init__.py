"""The three parts of a reconstruction: response model, evidence and climate process."""

from pollenclim.model.processes import kronecker as kronecker  # importing a member enrols it
from pollenclim.model.responses.unimodal import model as model
