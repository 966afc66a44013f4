"""Distances on the globe, and the covariances of fields over them."""

from typing import Any

import numpy as np
import scipy  # which loads `optimize` when it is first used, and so spares every command the wait
from scipy.linalg import cho_factor, cho_solve, lapack

from pollenclim.arrays import Array

Box = tuple[float, float, float, float]  # south, north, west, east
EARTH_RADIUS_KM = 6371.0
_VARIOGRAM_BINS = 15
_GLS_ROUNDS = 5  # of fitting the trend and the covariance in turn


def great_circle(a: Array, b: Array) -> Array:
    """Return the distances in km between two lists of (latitude, longitude) in degrees."""
    lat_a, lon_a = np.radians(a).T[:, :, None]
    lat_b, lon_b = np.radians(b).T[:, None, :]
    haversine = np.sin((lat_a - lat_b) / 2) ** 2
    haversine += np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def exponential_covariance(distance: Array, sill: float, reach: float, nugget: float) -> Array:
    """Return ν₁ exp(−r / ν₂) + ν₃ I. Two lakes at one place do not share their nugget."""
    covariance = sill * np.exp(distance * (-1 / reach))
    covariance.flat[:: len(distance) + 1] += nugget
    return covariance


def matern(distance: Any, reach: Any, math: Any = np) -> Any:
    """Return the Matérn 3/2 correlation, of arrays or, with `math`, of tensors."""
    scaled = 3**0.5 * distance / reach
    return (1 + scaled) * math.exp(-scaled)


def chord(a: Array, b: Array) -> Array:
    """Return straight distances in km, under which a smooth correlation is valid on the globe."""
    return 2 * EARTH_RADIUS_KM * np.sin(great_circle(a, b) / (2 * EARTH_RADIUS_KM))


def box_width(box: Box) -> float:
    """Return its degrees of longitude. It may lie across the date line."""
    return box[3] - box[2] + 360 * (box[3] < box[2])


def in_box(places: Array, box: Box) -> Array:
    between = (box[0] <= places[:, 0]) & (places[:, 0] <= box[1])
    return between & ((places[:, 1] - box[2]) % 360 <= box_width(box))


def wrapped(longitude: float) -> float:
    """Return the same longitude from −180 to 180."""
    return round((longitude + 180) % 360 - 180, 10) if abs(longitude) > 180 else float(longitude)


def unwrapped(places: Array) -> Array:
    """Return places whose longitudes run on past 180 if they straddle the date line."""
    lon = places[:, 1]
    east = lon % 360
    straddles = (
        np.isfinite(lon).any()
        and np.nanmax(east) - np.nanmin(east) < np.nanmax(lon) - np.nanmin(lon) - 1
    )
    return np.column_stack([places[:, 0], east]) if straddles else places


def covering(places: Array, radius: float, most: int) -> Array:
    """Return the numbers of places, each furthest from those before, until all are within reach."""
    chosen = [int(great_circle(places, places[:: len(places) // 200 + 1]).mean(axis=1).argmin())]
    away = great_circle(places, places[chosen])[:, 0]
    while away.max() > radius and len(chosen) < most:
        chosen.append(int(away.argmax()))
        away = np.minimum(away, great_circle(places, places[chosen[-1:]])[:, 0])
    return np.array(chosen)


def whiten(covariance: Array, columns: Array) -> tuple[Array, float]:
    """Return L⁻¹ columns and log |L|, where L Lᵀ is the covariance, which is overwritten."""
    lower, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1, clean=0)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return lapack.dtrtrs(lower, columns, lower=1)[0], float(np.log(lower.diagonal()).sum())


def neighbourhoods(places: Array, largest: int) -> list[Array]:
    """Halve the places across their longer extent until no group is too large."""
    groups, done = [np.arange(len(places))], []
    while groups:
        group = groups.pop()
        if len(group) <= largest:
            done.append(group)
            continue
        flat = places[group] * [1.0, np.cos(np.radians(places[group, 0].mean()))]
        order = np.argsort(flat[:, np.ptp(flat, axis=0).argmax()], kind="stable")
        groups += np.array_split(group[order], 2)
    return done


def variogram(distance: Array, residual: Array) -> tuple[Array, Array, Array]:
    """Return mean distance, semivariance and number of pairs, in bins to half the extent."""
    i, j = np.triu_indices(len(residual), 1)
    lag = distance[i, j]
    half_square = 0.5 * (residual[i] - residual[j]) ** 2
    edges = np.linspace(0, lag.max() / 2, _VARIOGRAM_BINS + 1)
    pairs, lags, squares = (
        np.histogram(lag, edges, weights=weights)[0] for weights in (None, lag, half_square)
    )
    filled = pairs > 0
    return lags[filled] / pairs[filled], squares[filled] / pairs[filled], pairs[filled]


def estimated_gls(distance: Array, design: Array, values: Array) -> tuple[Array, Array]:
    """Fit the trend by GLS and ν by Cressie's weighted least squares, in turn. Return (ν, ω)."""
    trend = np.linalg.lstsq(design, values)[0]
    for _ in range(_GLS_ROUNDS):
        nu = _fit_variogram(*variogram(distance, values - design @ trend))
        weighted = cho_solve(cho_factor(exponential_covariance(distance, *nu)), design)
        trend = np.linalg.lstsq(weighted.T @ design, weighted.T @ values)[0]
    return nu, trend


def _fit_variogram(lag: Array, semivariance: Array, pairs: Array) -> Array:
    def misfit(nu: Array) -> Array:
        return np.sqrt(pairs) * (semivariance / (nu[2] - nu[0] * np.expm1(-lag / nu[1])) - 1)

    scale = np.array([semivariance.max(), lag.max(), semivariance.max()])
    bounds = (1e-4 * scale, 4 * scale)
    return scipy.optimize.least_squares(
        misfit, scale * [0.7, 0.3, 0.1], bounds=bounds, x_scale=scale
    ).x
