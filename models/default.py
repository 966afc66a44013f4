"""The default's second stage, given one draw of its calibration, in PyMC's own distributions.

The calibration is plugged in, and not declared: it reads an estimate of climate from each fossil
sample, with errors that were measured on held-out sites. `reconstruct` mixes the posteriors of this
model under all the calibration's draws. It runs as it stands, on simulated data, in a few minutes:

    python models/default.py

For real data, put `pollenclim.read_training` and `read_cores` in place of `simulate`.
`pollenclim.build_model(calibration, cores, draw=0)` declares the same model for any settings.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pollenclim
from pollenclim.numerics.spatial import chord, matern

data = pollenclim.simulate(sites=60, taxa=8, cores=3, samples=10)
cores, calibration = data.cores, pollenclim.calibrate(data.training, scheduler="serial")
evidence = pollenclim.read_evidence(calibration, cores, draws=2000).squeeze("component")
given = evidence.isel(draw=0)  # what each sample says under one draw

s = data.training.climate.std()  # the unit of the priors
usual_error = np.median(np.sqrt((evidence["lake_sd"] ** 2).mean("draw")).groupby("core").mean())
today = np.array([core.modern["temperature"] for core in cores])
distance = chord(*[np.array([core.place for core in cores])] * 2)  # km
ages = np.unique([0.0, *given["age"].data])  # today, and every sample's age
names = [core.name for core in cores]
at = [names.index(name) for name in given["core"].data], np.searchsorted(ages, given["age"])
eye, dims = np.eye(len(cores)), ("core", "age")

with pm.Model(coords={"core": names, "age": ages}) as model:
    # How fast climate changes, and how far a core's own course departs from its region's.
    kappa = pm.Gamma("smoothness", 4, s**2 / 7500)
    departure_sd = pm.LogNormal("departure_sd", np.log(0.2 * s), 0.7)
    reach = pm.LogNormal("range", np.log(500), 0.7)
    local = pm.Beta("local_share", 2, 2)

    # How errors last. The first three priors were measured on neighbouring real lakes.
    persistence = pm.LogNormal("persistence", np.log(5400), 0.45)
    drift_factor = pm.LogNormal("drift_factor", 0, 0.45)
    bias_factor = pm.LogNormal("bias_factor", 0, 0.45)
    common_sd = pm.LogNormal("common_error_sd", np.log(0.45 * usual_error), 0.3)

    def reverting(name: str, among_cores: pt.TensorVariable, first: float) -> pt.TensorVariable:
        """Declare a series that forgets its past. It starts with this share of its variance."""
        fresh = pt.concatenate([[first], 1 - pt.exp(-2 * np.diff(ages) / persistence)])
        fading = np.tri(len(ages)) * pt.exp(-np.abs(ages[:, None] - ages) / persistence)
        shocks = pt.linalg.cholesky(among_cores) @ pm.Normal(f"{name}_shock", dims=dims)
        return pm.Deterministic(name, (shocks * pt.sqrt(fresh)) @ fading.T, dims=dims)

    # What the region's pollen shows: today's value, a shared Brownian walk, and a departure.
    shocks = pm.Normal("temperature_shock", dims=dims)
    steps = np.linalg.cholesky(matern(distance, 2000) + 1e-4 * eye) @ shocks
    walk = pt.cumsum(steps * np.sqrt(np.diff(ages, prepend=0)) / pt.sqrt(kappa), axis=1)
    near = (1 - local) * matern(distance, reach, pt) + local * eye
    shown = (today + 0.05 * s * shocks[:, 0])[:, None] + walk
    shown += reverting("departure", departure_sd**2 * near, first=0.01)

    # The climate is that, less an error which all the region's lakes share. No sample can tell it.
    wide = matern(distance, 3000) + 1e-4 * eye
    common_error = reverting("common_error", common_sd**2 * wide, first=0.01)
    pm.Deterministic("temperature", shown - common_error, dims=dims)

    # A sample's estimate also holds its lake's constant bias and drift, and then noise.
    bias = bias_factor * pm.Normal("lake_bias_shock", dims="core")
    alike = 0.92 * eye + 0.08 * matern(distance, 3000)  # nearly all of a lake's drift is its own
    drift = reverting("lake_error", drift_factor**2 * alike, first=1.0)
    lake = given["lake_sd"].data * (np.sqrt(0.33) * bias[at[0]] + np.sqrt(0.67) * drift[at])
    noise = np.sqrt(given["variance"].data)
    pm.Normal("estimate", shown[at] + lake, noise, observed=given["centre"].data)

if __name__ == "__main__":
    print(model.str_repr())
    trace = pm.sample(300, tune=300, chains=2, model=model, random_seed=1)
    print("Simulated data. The posterior mean temperature, by age and core:")
    print(trace.posterior["temperature"].mean(("chain", "draw")).to_pandas().T.round(1))
