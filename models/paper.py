"""The whole model of Holmström, Ilvonen, Seppä & Veski (2015), in PyMC's own distributions.

The numbers in the comments are the paper's equations. It runs as it stands, on simulated data,
in a few minutes:

    python models/paper.py

For real data, put `pollenclim.read_training` and `read_cores` in place of `simulate`, with the same
taxa in every table. NUTS then takes hours, where `reconstruct(..., model="paper")` takes a minute.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pollenclim
from pollenclim.numerics.spatial import great_circle

data = pollenclim.simulate(sites=30, taxa=6, cores=2, samples=8, span=1000, responses="paper")
training, cores = data.training, data.cores

# The training lakes come first, and then each core's samples. Every count is scaled to 100.
counts = np.vstack([training.counts, *(core.counts for core in cores)])
counts = 100 * counts / counts.sum(axis=1, keepdims=True)
modern_counts = counts[: len(training.sites)]
weighted_average = training.climate @ modern_counts / modern_counts.sum(axis=0)

# A core's Dirichlet runs over the taxa that occur in that core.
of_cores = [np.tile(core.counts.any(axis=0), (len(core.ages), 1)) for core in cores]
occurs = np.vstack([np.ones(training.counts.shape, dtype=bool), *of_cores])

ages, age_of = np.unique(np.concatenate([core.ages for core in cores]), return_inverse=True)
core_of = np.repeat(np.arange(len(cores)), [len(core.ages) for core in cores])
today = np.array([core.modern["temperature"] for core in cores])
core_places = np.array([core.place for core in cores])
design = np.column_stack([np.ones(len(training.sites)), training.places])
coords = {"taxon": training.taxa, "core": [core.name for core in cores], "age": ages}

with pm.Model(coords=coords) as model:
    # Today's temperature is a linear trend (18), plus a field with exponential covariance (16).
    omega = pm.Normal("trend", mu=[47, -1, 0], sigma=[3, 0.5, 0.5])
    sill = pm.InverseGamma("partial_sill", alpha=0.5, beta=0.2)
    reach = pm.Wald("range", mu=200, lam=500)
    nugget = pm.Truncated("nugget", pm.Gamma.dist(alpha=0.01, beta=1 / 10), lower=1e-6)

    def covariance(places: np.ndarray) -> pt.TensorVariable:
        return sill * pt.exp(-great_circle(places, places) / reach) + nugget * np.eye(len(places))

    field = covariance(training.places)
    pm.MvNormal("modern_temperature", mu=design @ omega, cov=field, observed=training.climate)

    # Past temperature is a random walk from today's (12, 14), with covariance C_S ⊗ C_T (11, 15).
    kappa = pm.Gamma("smoothness", alpha=1.1, beta=1 / 274)
    clock = np.cumsum([0, *np.diff(ages) ** 2])
    C_S = pm.Deterministic("C_S", covariance(core_places))
    C_T = 1 + np.minimum.outer(clock, clock) / kappa
    mu = np.outer(today, np.ones(len(ages)))
    past = pm.MatrixNormal("temperature", mu=mu, rowcov=C_S, colcov=C_T, dims=("core", "age"))

    # Each taxon has a Gaussian response to temperature (4, 5).
    alpha = pm.Uniform("abundance", lower=0.1, upper=60, dims="taxon")
    beta = pm.Normal("optimum", mu=weighted_average, sigma=1.5 * np.sqrt(3), dims="taxon")
    gamma = pm.Gamma("tolerance", alpha=9, beta=3, dims="taxon")
    x = pt.concatenate([training.climate, past[core_of, age_of]])
    lam = alpha * pt.exp(-(((beta - x[:, None]) / gamma) ** 2))

    # The taxon probabilities are Dirichlet(λ) (6), and the counts are multinomial given them (7).
    # Together that is Dirichlet-multinomial. Its logp is called directly, since `observed=` would
    # cut the scaled counts to whole numbers. A taxon that a core lacks has a λ of almost zero.
    lam = pt.where(occurs, lam, 0) + 1e-300
    pm.Potential("counts", pm.DirichletMultinomial.logp(counts, counts.sum(axis=1), lam))

if __name__ == "__main__":
    print(model.str_repr())
    trace = pm.sample(200, tune=200, chains=2, model=model, random_seed=1)
    print("Simulated data. The posterior mean temperature, by age and core:")
    print(trace.posterior["temperature"].mean(("chain", "draw")).to_pandas().T.round(1))
