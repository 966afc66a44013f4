"""Each classical method at its best settings, with sample-specific prediction errors."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.classical.analogues import Analogues, fit_mat, mean_of_nearest, nearest_sites
from pollenclim.classical.averaging import fit_wa, fit_wapls
from pollenclim.data.records import shares

_FOLDS = 10  # of the cross-validation that chooses a method's settings
_BOOTSTRAPS = 100  # resamples, for each sample's standard error
_SPARE = 20  # further analogues, since a resample lacks some sites
_WORTHWHILE = 0.01  # a later, less simple setting must lower the error by this share
_EITHER = (False, True)
METHODS: dict[str, tuple[Callable[..., Any], dict[str, Any]]] = {
    "wa": (fit_wa, {"tolerance": _EITHER, "sqrt": _EITHER}),
    "wapls": (fit_wapls, {"components": range(1, 6), "sqrt": _EITHER}),
    "mat": (fit_mat, {"k": (1, 2, 3, 4, 5, 6, 8, 10), "weighted": _EITHER}),
}
TITLES = {"wa": "WA", "wapls": "WA-PLS", "mat": "Modern analogues"}
Masks = Sequence[tuple[Array, Array]]  # the sites that each split fits, and those that it holds out


class Estimate(NamedTuple):
    value: Array
    error: Array
    settings: dict[str, Any]


def best_settings(method: str, y: Array, x: Array, masks: Masks = ()) -> dict[str, Any]:
    """Choose a method's settings by cross-validation: on these splits, or else in ten folds."""
    (fit, choices), fold = METHODS[method], np.arange(len(x)) % _FOLDS
    masks = masks or [(fold != f, fold == f) for f in np.unique(fold)]
    splits = [(y[fitted], x[fitted], y[held_out], x[held_out]) for fitted, held_out in masks]
    best: dict[str, Any] = {}
    least = np.inf
    for values in product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        errors = [fit(a, b, **settings).predict(c) - d for a, b, c, d in splits]
        error = np.sqrt(np.mean(np.concatenate(errors) ** 2))
        if error < (1 - _WORTHWHILE) * least:
            best, least = settings, error
    return best


def estimate(
    method: str, counts: Array, x: Array, new: Array, seed: int, masks: Masks = ()
) -> Estimate:
    """Predict new samples, with the bootstrap error of Birks et al. (1990).

    Its square is the variance of a sample's bootstrap predictions, plus the mean squared error of
    the training sites' out-of-bag means.
    """
    y, new, rng = shares(counts), shares(new), np.random.default_rng(seed)
    fit, settings = METHODS[method][0], best_settings(method, y, x, masks)
    refitted = (
        _analogues(fit(y, x, **settings), new)
        if method == "mat"
        else _averages(fit, y, x, new, settings)
    )
    resampled, total, times = [], np.zeros(len(x)), np.zeros(len(x))
    for _ in range(_BOOTSTRAPS):
        rows = rng.integers(len(x), size=len(x))
        at_sites, at_new = np.split(refitted(rows), [len(x)])
        out = np.bincount(rows, minlength=len(x)) == 0
        resampled.append(at_new)
        total, times = total + out * at_sites, times + out
    seen = times > 0
    variance = np.var(resampled, axis=0) + np.mean((total[seen] / times[seen] - x[seen]) ** 2)
    return Estimate(fit(y, x, **settings).predict(new), np.sqrt(variance), settings)


def _averages(
    fit: Callable[..., Any], y: Array, x: Array, new: Array, settings: dict[str, Any]
) -> Callable[[Array], Array]:
    """Return what takes a resample's rows to its predictions of the sites, then the samples."""
    root, settings = settings.get("sqrt"), settings | {"sqrt": False}
    both = np.vstack([y, new]) ** (0.5 if root else 1)
    return lambda rows: fit(both[rows], x[rows], **settings).predict(both)


def _analogues(model: Analogues, new: Array) -> Callable[[Array], Array]:
    """The same. A resample's nearest sites are among the nearest of all, which are found once."""
    sites, x, k, weighted = model.training, model.climate, model.k, model.weighted
    site, distance = nearest_sites(np.vstack([sites, np.sqrt(new)]), sites, 2 * k + _SPARE)
    return lambda rows: mean_of_nearest(
        x[site], distance, np.bincount(rows, minlength=len(x))[site], k, weighted
    )
