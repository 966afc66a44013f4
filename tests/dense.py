"""The paper's density with dense matrices and SciPy. It shares no code with the package."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, softmax


def kilometres(places):
    lat, lon = np.radians(places).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return 2 * 6371 * np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)


def spatial(places, sill, reach, nugget):
    return sill * np.exp(-kilometres(places) / reach) + nugget * np.eye(len(places))


def temporal(ages, kappa):
    """Invert the precision of the paper's appendix: κ LᵀL, with 1 added to its corner."""
    differences = np.diff(np.eye(len(ages)), axis=0) / np.diff(ages)[:, None]
    precision = kappa * differences.T @ differences
    precision[0, 0] += 1
    return np.linalg.inv(precision)


def brownian(ages, kappa, present=0.0):
    t = ages - present
    return np.minimum.outer(abs(t), abs(t)) * (np.outer(t, t) > 0) / kappa


def conditional(mu, sigma, rows, noise, y):
    """Return log p(y), and the mean and covariance of x given y, where y = rows x + noise."""
    marginal = rows @ sigma @ rows.T + noise
    gain = np.linalg.solve(marginal, rows @ sigma).T
    logp = stats.multivariate_normal(rows @ mu, marginal).logpdf(y)
    return logp, mu + gain @ (y - rows @ mu), sigma - gain @ rows @ sigma


def dirichlet_multinomial(y, lam):
    n, total = y.sum(), lam.sum()
    y, lam = y[y > 0], lam[y > 0]
    own = gammaln(y + lam) - gammaln(lam) - gammaln(y + 1)
    return gammaln(n + 1) + gammaln(total) - gammaln(n + total) + own.sum()


def paper_density(training, cores, v):
    """Return the log posterior of the spatiotemporal variant, at the variables `v`."""
    ages = np.unique(np.concatenate([core.ages for core in cores]))
    modern = 100 * training.counts / training.counts.sum(axis=1, keepdims=True)

    def response(x):
        return v["abundance"] * np.exp(-(((v["optimum"] - x) / v["tolerance"]) ** 2))

    logp = sum(map(dirichlet_multinomial, modern, map(response, training.climate)))
    for core, history in zip(cores, v["temperature"], strict=True):
        occurs = core.counts.any(axis=0)
        for age, y in zip(core.ages, core.counts, strict=True):
            lam = response(history[list(ages).index(age)])
            logp += dirichlet_multinomial((100 * y / y.sum())[occurs], lam[occurs])

    nu = v["partial_sill"], v["range"], v["nugget"]
    sigma = np.kron(spatial([core.place for core in cores], *nu), temporal(ages, v["smoothness"]))
    mu = np.repeat([core.modern["temperature"] for core in cores], len(ages))
    logp += stats.multivariate_normal(mu, sigma).logpdf(v["temperature"].ravel())
    trend = v["trend"][0] + training.places @ v["trend"][1:]
    logp += stats.multivariate_normal(trend, spatial(training.places, *nu)).logpdf(training.climate)

    nugget = stats.gamma(0.01, scale=10)
    weighted_average = training.climate @ modern / modern.sum(axis=0)
    return (
        logp
        + stats.uniform(0.1, 59.9).logpdf(v["abundance"]).sum()
        + stats.norm(weighted_average, 1.5 * np.sqrt(3)).logpdf(v["optimum"]).sum()
        + stats.gamma(9, scale=1 / 3).logpdf(v["tolerance"]).sum()
        + stats.gamma(1.1, scale=274).logpdf(v["smoothness"])
        + stats.invgamma(0.5, scale=0.2).logpdf(v["partial_sill"])
        + stats.invgauss(200 / 500, scale=500).logpdf(v["range"])
        + nugget.logpdf(v["nugget"])
        - nugget.logsf(1e-6)
        + stats.norm([47, -1, 0], [3, 0.5, 0.5]).logpdf(v["trend"]).sum()
    )


def normalised_concentration(v, x, scores):
    eta = v["level"] - ((v["optimum"] - x) / v["tolerance"]) ** 2 + scores @ v["loading"]
    return v["precision"] * softmax(eta, axis=-1)


def slope(function, point, direction, step=1e-6):
    """Differentiate a function of a dictionary of arrays along a direction."""

    def moved(t):
        return {name: value + t * direction.get(name, 0) for name, value in point.items()}

    return (function(moved(step)) - function(moved(-step))) / (2 * step)
