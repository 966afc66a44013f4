"""Weighted averaging, WA-PLS, modern analogues and zones, on sample-by-taxon arrays."""

from pollenclim.classical.analogues import fit_mat
from pollenclim.classical.averaging import fit_wa, fit_wapls
from pollenclim.classical.zones import coniss

__all__ = ["coniss", "fit_mat", "fit_wa", "fit_wapls"]
