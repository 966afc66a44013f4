"""Simulated data that `pollenclim.simulate` does not make. Benchmarks use them too."""

import numpy as np
from scipy.special import softmax

import pollenclim
from pollenclim.data.variables import Variable


def _counts(logits, rng, grains=400):
    return rng.multinomial(grains, softmax(logits + rng.normal(0, 0.3, logits.shape), axis=-1))


def two_seasons(seed, sites=150, taxa=20, idle=False):
    """Summer and winter correlate at 0.85 today. Before 4,000 BP winter alone was 6 °C colder.

    With `idle`, the taxa answer to summer alone.
    """
    rng = np.random.default_rng(seed)
    mean, sd = np.array([15.0, -5.0]), np.array([2.0, 5.0])
    today = mean + sd * rng.multivariate_normal([0, 0], [[1, 0.85], [0.85, 1]], sites)
    optima, reach = rng.normal(0, 1.5, (taxa, 2)), np.array([1, 0 if idle else 1])

    def counts(x):
        gap = ((x - mean) / sd)[:, None] - optima
        return _counts(-((reach * gap) ** 2).sum(axis=2) / 6, rng)

    names, ages = [f"Taxon {j}" for j in range(taxa)], np.arange(0.0, 10_001, 400)
    winter = Variable("january_temperature", "°C", today[:, 1])
    training = pollenclim.TrainingSet(
        range(sites),
        names,
        counts(today),
        today[:, 0],
        None,
        "july_temperature",
        "°C",
        others=[winter],
    )
    past = mean - np.outer(np.clip((ages - 2000) / 2000, 0, 1), [0, 6])
    modern = {"july_temperature": mean[0], "january_temperature": mean[1]}
    return training, pollenclim.Core("Simulated", ages, names, counts(past), modern=modern)


def true_change(places, ages):
    """A thermal maximum that is greater in the north, and an early cold that is in the west."""
    north, east = (places[:, :1] - 52) / 10, (places[:, 1:] - 12) / 15
    warm = np.exp(-(((ages - 6500) / 2500) ** 2)) - np.exp(-((6500 / 2500) ** 2))
    cold = 1 / (1 + np.exp((10_500 - ages) / 500))
    wave = 0.5 * np.sin(2.5 * north + 2 * east) * np.sin(ages / 1500)
    return (1 + 1.2 * north) * warm - (3 - 1.2 * east) * cold + wave


def continent(
    seed, cores=120, sites=700, samples=30, taxa=30, spare=0, history=true_change, drift=0.5
):
    """Return a training set, cores, and the true change at the cores and `spare` further places.

    Each place has a local departure, and each lake a lasting error. The change is place by age, at
    every 250 years.
    """
    rng, grid = np.random.default_rng(seed), np.arange(0.0, 12_001, 250)
    places = rng.uniform((40, -5), (66, 30), (sites + cores + spare, 2))
    today = 18 - 0.4 * (places[:, 0] - 45) + rng.normal(0, 1.2, len(places))
    optima, width = rng.uniform(4, 26, taxa), rng.uniform(3, 7, taxa)
    level, loading = rng.normal(0, 1, taxa), rng.normal(0, 0.4, (2, taxa))

    def counts(x):
        other = rng.normal(size=(len(x), 2)) @ loading
        return _counts(level - ((x[:, None] - optima) / width) ** 2 + other, rng)

    def lasting(sd):
        alike = np.exp(-np.abs(grid[:, None] - grid) / 3000)
        return sd * rng.multivariate_normal(0 * grid, alike, cores + spare)

    names, local = [f"Taxon {j}" for j in range(taxa)], lasting(0.4)
    change = history(places[sites:], grid) + local - local[:, :1]
    seen = counts(today[:sites] + rng.normal(0, 0.5, sites))
    training = pollenclim.TrainingSet(
        range(sites), names, seen, today[:sites], places[:sites], unit="°C"
    )
    made, apparent = [], today[sites:, None] + change + lasting(drift)
    for c in range(cores):
        ages = np.sort(
            rng.uniform(0, 12_000 if c % 2 else rng.uniform(5000, 12_000), samples)
        ).round()
        own = {"place": places[sites + c], "modern": {"temperature": today[sites + c]}}
        made.append(
            pollenclim.Core(
                f"Core {c}", ages, names, counts(np.interp(ages, grid, apparent[c])), **own
            )
        )
    return training, made, places[sites:], change


def records(seed, places, change, drift=0.6, noise=0.4, stated=0.4):
    """Return a record at each place, of the `change` that `continent` gave, at its own level."""
    rng, grid, made = np.random.default_rng([seed, 7]), np.arange(0.0, 12_001, 250), []
    alike = np.exp(-np.abs(grid[:, None] - grid) / 3000)
    for r, (place, truth) in enumerate(zip(places, change, strict=True)):
        values = truth + drift * rng.multivariate_normal(0 * grid, alike) + rng.normal(10, 5)
        values += rng.normal(0, noise, len(grid))
        made.append(pollenclim.Record(f"Record {r}", grid, values, place, "midge", stated))
    return made


def errors_of_change(run, change):
    """Return the errors of each core's change from today, and whether its interval holds them."""
    table = pollenclim.ask.change(run, (0, 0)).query("500 <= age <= 11_500")
    errors, inside = [], []
    for (_, rows), path in zip(table.groupby("core", sort=False), change, strict=True):
        truth = np.interp(rows["age"], np.arange(0.0, 12_001, 250), path)
        errors += list(rows["mean"] - truth)
        inside += list((rows["hdi_lower"] <= truth) & (truth <= rows["hdi_upper"]))
    return np.array(errors), np.array(inside)
