"""Simulated cores that are sound, and the same with one fault that the verdict should find."""

from dataclasses import replace

import numpy as np

from tests import worlds

# A few words of each check's warning.
WORDS = {
    "today": "is in conflict with",
    "distance": "nearest training site is far",
    "co2": "low CO₂",
    "analogues": "no close modern analogue",
    "chance": "no better than random",
    "dating": "Uncertain ages hide",
    "models": "response models disagree",
    "little": "data say little",
}


def found_in(warnings):
    return {name for name, words in WORDS.items() if any(words in line for line in warnings)}


def world(seed, history=worlds.true_change):
    training, cores, *_ = worlds.continent(seed, 2, 200, 60, history=history)
    return training, cores[1]


def case(fault, seed):
    """Return a training set and a core. A fault of None gives the sound core."""
    (training, core), rng = world(seed), np.random.default_rng(seed)
    if fault is None:
        core = replace(core, age_sd=0.02 * core.ages)
    elif fault == "today":
        core = replace(core, modern={"temperature": core.modern["temperature"] - 7})
    elif fault == "distance":
        core = replace(core, place=core.place * [1, -1] - [0, 100])
    elif fault == "co2":
        training = replace(
            training, variable="precipitation", climate=50 * training.climate, unit=""
        )
        core = replace(core, ages=2 * core.ages)
    elif fault == "analogues":  # a rare taxon is half of the older samples, beside a foreign flora
        counts, old = core.counts.copy(), core.ages > 5000
        counts[old, training.counts.sum(axis=0).argmin()] += counts[old].sum(axis=1)
        core, foreign = replace(core, counts=counts), training.counts.copy()
        foreign[::2] = rng.permuted(foreign[::2] ** 0.5, axis=1) * (
            rng.random(foreign[::2].shape) < 0.5
        )
        training = replace(training, counts=foreign + (foreign.sum(axis=1, keepdims=True) == 0))
    elif fault == "chance":  # climate stands still
        training, core = world(seed, lambda places, ages: np.zeros((len(places), len(ages))))
    elif fault == "dating":  # a cold spell, whose ages are unknown to 4,000 years

        def spell(places, ages):
            return np.tile(-6.0 * (abs(ages - 8000) < 1000), (len(places), 1))

        training, core = world(seed, spell)
        core = replace(core, age_ensemble=core.ages * rng.uniform(0.5, 1.5, (200, 1)))
    elif fault == "models":  # the older samples hold only the coldest and the warmest taxon
        optima = training.climate @ training.counts / training.counts.sum(axis=0)
        odd = 200.0 * np.isin(optima, [optima.min(), optima.max()])
        core = replace(core, counts=np.where(core.ages[:, None] > 10_000, odd, core.counts))
    elif fault == "little":  # the taxa have nothing to do with the variable
        training = replace(training, climate=rng.permutation(training.climate))
    return training, core
