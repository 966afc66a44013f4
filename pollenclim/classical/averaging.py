"""Weighted averaging (ter Braak & Barendregt 1986) and WA-PLS (ter Braak & Juggins 1993)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pollenclim.arrays import Array


@dataclass(frozen=True, eq=False)
class Averager:
    """Predicts the mean of the taxa's coefficients, weighted by abundance and by `weights`."""

    coefficients: Array
    weights: Array  # 0 for a taxon that the training set lacks
    sqrt: bool
    fallback: float  # the prediction for a sample with no known taxon

    def predict(self, abundances: ArrayLike) -> Array:
        y = _transformed(abundances, self.sqrt)
        total = y @ self.weights
        found = y @ (self.weights * self.coefficients) / np.where(total > 0, total, 1.0)
        return np.where(total > 0, found, self.fallback)


def _transformed(abundances: ArrayLike, sqrt: bool) -> Array:
    y = np.asarray(abundances, dtype=float)
    return np.sqrt(y) if sqrt else y


def fit_wapls(
    abundances: ArrayLike, climate: ArrayLike, components: int = 2, *, sqrt: bool = False
) -> Averager:
    """Fit WA-PLS. As in C2 and rioja, rows are used as given: pass percentages, not counts.

    Examples
    --------
    >>> fit_wapls([[90, 10], [50, 50], [10, 90]], [0, 5, 10], 1).predict([[30, 70]]).round(2)
    array([7.5])
    """
    y, x = _transformed(abundances, sqrt), np.asarray(climate, dtype=float)
    mean = float(y.sum(axis=1) @ x / y.sum())
    return Averager(
        wapls_coefficients(y, x[None], components)[0], np.sign(y.sum(axis=0)), sqrt, mean
    )


def wapls_coefficients(y: Array, variables: Array, components: int) -> Array:
    """Return the taxa's coefficients for each row of `variables`, all at once."""
    site_totals, taxon_totals = y.sum(axis=1), y.sum(axis=0)
    weight = (site_totals / site_totals.sum())[:, None]
    residual, coefficients = variables - variables @ weight, variables @ weight + 0 * taxon_totals
    smallest = 1e-10 * np.sqrt(residual**2 @ weight)
    earlier: list[tuple[Array, Array]] = []
    for _ in range(components):
        taxon_score = residual @ y / np.where(taxon_totals > 0, taxon_totals, 1.0)
        site_score = taxon_score @ y.T / site_totals
        for old_taxon, old_site in earlier:
            overlap = (site_score * old_site) @ weight
            taxon_score = taxon_score - overlap * old_taxon
            site_score = site_score - overlap * old_site
        size = np.sqrt(site_score**2 @ weight)
        size[size <= smallest] = np.inf  # nothing is left to explain
        earlier.append((taxon_score / size, site_score / size))
        slope = (residual * site_score) @ weight / size**2
        coefficients = coefficients + slope * taxon_score
        residual = residual - slope * site_score
    return coefficients


def fit_wa(
    abundances: ArrayLike, climate: ArrayLike, *, sqrt: bool = False, tolerance: bool = False
) -> Averager:
    """Fit weighted averaging with inverse deshrinking. `tolerance` downweights broad taxa."""
    y, x = _transformed(abundances, sqrt), np.asarray(climate, dtype=float)
    present = y.any(axis=0)
    shares = y / np.where(present, y.sum(axis=0), 1.0)
    optima, weights = x @ shares, present.astype(float)
    if tolerance:
        # Hill's N2 corrects the variance of a taxon that is found at few sites.
        freedom = 1 - (shares**2).sum(axis=0)
        variance = (shares * (x[:, None] - optima) ** 2).sum(axis=0) / np.maximum(freedom, 1e-9)
        known = present & (freedom > 1e-6) & (variance > 0.01 * x.var())
        weights /= np.where(known, variance, variance[known].mean() if known.any() else 1.0)
    first = Averager(optima, weights, False, x.mean()).predict(y)
    spread = first - first.mean()
    slope = spread @ x / (spread @ spread) if np.ptp(first) > 1e-9 * np.ptp(x) else 0.0
    return Averager(x.mean() + slope * (optima - first.mean()), weights, sqrt, x.mean())
