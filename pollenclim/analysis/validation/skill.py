"""Scoring predictions of known values."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pollenclim.arrays import Array
from pollenclim.evidence.skill import error_scores

_TAILS = (0.025, 0.975)


def normal_scores(mean: Array, sd: Array, truth: Array) -> dict[str, Array]:
    """Describe and score normal predictions. The CRPS is Gneiting & Raftery's closed form."""
    sd = np.maximum(sd, 1e-12)
    z = (truth - mean) / sd
    crps = sd * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)
    lower, upper = (mean + sd * ndtri(p) for p in _TAILS)
    return {"predicted": mean, "sd": sd, "lower": lower, "upper": upper, "crps": crps}


def gridded_scores(grid: Array, mass: Array, truth: Array) -> dict[str, Array]:
    """Do the same for rows of probability mass on a grid."""
    mean, cdf, spacing = mass @ grid, mass.cumsum(axis=1), np.gradient(grid)
    spread = 2 * (cdf * (1 - cdf)) @ spacing  # E|X − X′|
    crps = (mass * np.abs(grid - truth[:, None])).sum(axis=1) - spread / 2
    lower, upper = np.array([np.interp(_TAILS, row, grid + spacing / 2) for row in cdf]).T
    sd = np.sqrt((mass * (grid - mean[:, None]) ** 2).sum(axis=1))
    return {"predicted": mean, "sd": sd, "lower": lower, "upper": upper, "crps": crps}


def drawn_scores(draws: Array, truth: Array) -> dict[str, Array]:
    """Do the same for columns of draws."""
    ranks = (np.arange(len(draws)) + 0.5) / len(draws)
    half_spread = (2 * ranks - 1) @ np.sort(draws, axis=0) / len(draws)  # E|X − X′| / 2
    crps = np.abs(draws - truth).mean(axis=0) - half_spread
    (lower, upper), mean, sd = np.quantile(draws, _TAILS, 0), draws.mean(axis=0), draws.std(axis=0)
    return {"predicted": mean, "sd": sd, "lower": lower, "upper": upper, "crps": crps}


def skill(predictions: pd.DataFrame) -> pd.DataFrame:
    """Summarise each method."""
    rows = []
    keys = [key for key in ("variable", "method", "scheme") if key in predictions]
    for names, scored in predictions.groupby(keys, sort=False):
        inside = scored["observed"].between(scored["lower"], scored["upper"])
        rows.append(
            {
                **dict(zip(keys, names, strict=True)),
                **error_scores(scored["observed"], scored["predicted"]),
                "crps": scored["crps"].mean(),
                "coverage95": inside.mean() if scored["lower"].notna().any() else np.nan,
                "note": scored["note"].iloc[0] if "note" in scored else "",
            }
        )
    return pd.DataFrame(rows)
