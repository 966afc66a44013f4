"""The paper's model as a careful PyMC user would write it, with none of the package's kernels."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def count_density(posterior, abundance, optimum, tolerance, x, dense=False):
    """Return the Dirichlet-multinomial log-likelihood, less its constant."""
    samples = posterior.responses.samples
    y = samples.counts
    lam = abundance * pt.exp(-(((optimum - x[:, None]) / tolerance) ** 2))
    total = (lam * samples.included).sum(axis=1)
    if not dense:
        cells = np.flatnonzero(y)
        lam, y = lam.ravel()[cells], y.ravel()[cells]
    shared = pt.gammaln(total) - pt.gammaln(total + samples.totals)
    return shared.sum() + (pt.gammaln(lam + y) - pt.gammaln(lam)).sum()


def plain_model(posterior, centred):
    process, taxa = posterior.process, len(posterior.responses.training.taxa)
    field = process.space.field
    mu = process.mean[:, None]
    shape = process.shape("temperature")
    with pm.Model() as model:
        kappa = pm.Gamma("smoothness", 1.1, 1 / 274)
        sill = pm.InverseGamma("partial_sill", 0.5, 0.2)
        reach = pm.Wald("range", 200, 500)
        nugget = pm.Truncated("nugget", pm.Gamma.dist(0.01, 0.1), lower=1e-6)
        trend = pm.Normal("trend", *process.prior("trend"))

        def root(distance):
            return pt.linalg.cholesky(
                sill * pt.exp(-distance / reach) + nugget * np.eye(len(distance))
            )

        pm.MvNormal(
            "modern", field.design @ trend, chol=root(field.distances[0]), observed=field.values
        )
        among = root(process.space.distances)
        sd = pt.concatenate([[1.0], pt.sqrt(process.gaps / kappa)])
        if centred:
            x = pm.Flat("temperature", initval=mu + np.zeros(shape), shape=shape)
            steps = pt.concatenate([x[:, :1] - mu, x[:, 1:] - x[:, :-1]], axis=1) / sd
            z = pt.linalg.solve_triangular(among, steps, lower=True)
            scale = shape[1] * pt.log(pt.diag(among)).sum() + shape[0] * pt.log(sd).sum()
            pm.Potential("walk", -0.5 * (z**2).sum() - scale)
        else:
            steps = among @ pm.Normal("z", shape=shape) * sd
            x = pm.Deterministic("temperature", mu + pt.cumsum(steps, axis=1))
        responses = (
            pm.Uniform("abundance", 0.1, 60, shape=taxa),
            pm.Normal("optimum", *posterior.responses.prior("optimum")),
            pm.Gamma("tolerance", 9, 3, shape=taxa),
        )
        fossil = x[process.dataset.core_index, process.chronology.locate()]
        everywhere = pt.concatenate([posterior.responses.training.climate, fossil])
        pm.Potential("counts", count_density(posterior, *responses, everywhere))
    return model
