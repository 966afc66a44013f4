"""WA-PLS that uses, for each sample, only the training sites most like it."""

import numpy as np

from pollenclim.arrays import Array

_CELLS = 250_000  # pairs of a sample and a site that are held at once
_TINY = 1e-9  # in place of a divisor of zero


def local_wapls(
    modern: Array, climate: Array, fossil: Array, sites: int, components: int
) -> tuple[Array, Array]:
    """Fit WA-PLS of square roots to each sample's likest `sites`, and predict that sample.

    `modern` and `fossil` hold shares, and `climate` is site by variable. Return the estimates, and
    the variances of the sites about each fit, by variable and sample.
    """
    roots, samples = (np.sqrt(shares, dtype=np.float32) for shares in (modern, fossil))
    middle, last = climate.mean(axis=0), min(sites, len(roots)) - 1
    centred = (climate - middle).T.astype(np.float32)
    found = []
    for batch in np.array_split(
        samples, min(len(samples) * len(roots) // _CELLS + 1, len(samples))
    ):
        distance = -batch @ roots.T
        chosen = (distance <= np.partition(distance, last, axis=1)[:, [last]]).astype(np.float32)
        found.append([_wapls(roots, x, batch, chosen, components) for x in centred])
    estimate, variance = np.concatenate(found, axis=2, dtype=float).swapaxes(0, 1)
    return middle[:, None] + estimate, variance


def _wapls(roots: Array, x: Array, samples: Array, chosen: Array, components: int) -> Array:
    """Do as `fit_wapls` does, for every sample at once. `chosen` is 1 or 0, sample by site."""
    site_totals, taxon_totals = roots.sum(axis=1), chosen @ roots
    weight = chosen * site_totals
    weight /= weight.sum(axis=1, keepdims=True)

    def average(a: Array, b: Array) -> Array:
        return np.einsum("ij,ij,ij->i", weight, a, b)[:, None]

    mean = weight @ x
    residual, coefficients = x - mean[:, None], np.zeros_like(taxon_totals)
    earlier: list[tuple[Array, Array]] = []
    for _ in range(components):
        taxon_score = (chosen * residual) @ roots / np.maximum(taxon_totals, _TINY)
        site_score = taxon_score @ roots.T / site_totals
        for old_taxon, old_site in earlier:
            overlap = average(site_score, old_site)
            taxon_score -= overlap * old_taxon
            site_score -= overlap * old_site
        size = np.sqrt(average(site_score, site_score))
        # What is left of a score that earlier ones explain is rounding, and must not be fitted.
        size = np.where(size > 1e-4 * x.std(), size, np.inf)
        earlier.append((taxon_score / size, site_score / size))
        slope = average(residual, site_score) / size**2
        coefficients += slope * taxon_score
        residual -= slope * site_score
    known = samples * (taxon_totals > 0)
    change = (known * coefficients).sum(axis=1) / np.maximum(known.sum(axis=1), _TINY)
    return np.array([mean + change, average(residual, residual)[:, 0]])
