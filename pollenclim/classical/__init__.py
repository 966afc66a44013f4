"""Weighted averaging, WA-PLS and modern analogues, on sample-by-taxon arrays."""

from pollenclim.classical.analogues import fit_mat
from pollenclim.classical.averaging import fit_wa, fit_wapls

__all__ = ["fit_mat", "fit_wa", "fit_wapls"]
