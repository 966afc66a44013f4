"""Each classical method at its best settings, with sample-specific prediction errors."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.classical.analogues import fit_mat
from pollenclim.classical.averaging import fit_wa, fit_wapls
from pollenclim.data.records import shares

_FOLDS = 10
_BOOTSTRAPS = 100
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
    resampled, total, times = [], np.zeros(len(x)), np.zeros(len(x))
    for _ in range(_BOOTSTRAPS):
        rows = rng.integers(len(x), size=len(x))
        model, out = fit(y[rows], x[rows], **settings), np.setdiff1d(np.arange(len(x)), rows)
        resampled.append(model.predict(new))
        if len(out):
            total[out] += model.predict(y[out])
            times[out] += 1
    seen = times > 0
    variance = np.var(resampled, axis=0) + np.mean((total[seen] / times[seen] - x[seen]) ** 2)
    return Estimate(fit(y, x, **settings).predict(new), np.sqrt(variance), settings)
