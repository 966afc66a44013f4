"""Simulation-based calibration of the compound sampler, on the paper's hierarchy.

Parameters and data are drawn here with SciPy. If the sampler is right, the rank of each true value
among its posterior draws is uniform. Two things differ from the preset so that this holds exactly:
the optima's prior does not depend on the data, and the priors are narrow enough to leave one mode.
"""

import sys
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from common import main, replicates, show
from scipy import stats

import pollenclim
from pollenclim.data.dataset import assemble
from pollenclim.engines.choose import Plan
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.extend import Normal, Parameter
from pollenclim.numerics.banded import Factor
from pollenclim.numerics.spatial import great_circle
from pollenclim.sampling.job import Job
from pollenclim.sampling.schedule import Schedule
from pollenclim.study import Study

DATA_SETS, DRAWS, BINS, LEVEL = 200, 49, 10, 0.01
SITES, GRAINS, TAXA = 20, 100, tuple("ABCD")
OPTIMA = np.array([-1.0, 2, 5, 8])
AGES = np.array([[0, 60, 120, 200], [30, 60, 160, 240]])
SPEC = pollenclim.read_spec("paper").replace(
    counts={"total": "raw", "taxa": "all"},
    responses={
        "optimum_sd": 1,
        "tolerance": {"shape": 25, "scale": 0.2},
        "abundance": {"lower": 5},
    },
    time={"smoothness": {"family": "gamma", "shape": 3, "scale": 2000}},
    space={
        "partial_sill": {"shape": 3, "scale": 1},
        "nugget": {"shape": 2, "scale": 0.05},
        "trend_mean": [47, -0.7, 0],
        "trend_sd": [0.5, 0.01, 0.02],
    },
)


def drawn(rng):
    truth = {
        "abundance": rng.uniform(5, 60, 4),
        "optimum": rng.normal(OPTIMA, 1),
        "tolerance": rng.gamma(25, 0.2, 4),
        "smoothness": rng.gamma(3, 2000),
        "partial_sill": stats.invgamma(3, scale=1).rvs(random_state=rng),
        "range": stats.invgauss(0.4, scale=500).rvs(random_state=rng),
        "nugget": rng.gamma(2, 0.05),
        "trend": rng.normal([47, -0.7, 0], [0.5, 0.01, 0.02]),
    }

    def covariance(places):
        shared = truth["partial_sill"] * np.exp(-great_circle(places, places) / truth["range"])
        return shared + truth["nugget"] * np.eye(len(places))

    def counts(x):
        lam = truth["abundance"] * np.exp(
            -(((truth["optimum"] - x[:, None]) / truth["tolerance"]) ** 2)
        )
        return np.array([rng.multinomial(GRAINS, rng.dirichlet(row)) for row in lam])

    sites = rng.uniform((58, 22), (68, 26), (SITES, 2))
    lakes = np.array([[61.0, 24], [61.6, 25]])
    today = rng.multivariate_normal(
        truth["trend"][0] + sites @ truth["trend"][1:], covariance(sites)
    )
    union = np.unique(AGES)
    clock = np.cumsum([1, *np.diff(union) ** 2 / truth["smoothness"]])
    sigma = np.kron(covariance(lakes), np.minimum.outer(clock, clock))
    x = truth["temperature"] = rng.multivariate_normal(np.full(len(sigma), 4.0), sigma).reshape(
        2, -1
    )
    cores = [
        pollenclim.Core(
            str(c),
            ages,
            TAXA,
            counts(x[c, np.isin(union, ages)]),
            place=lakes[c],
            modern={"temperature": 4.0},
        )
        for c, ages in enumerate(AGES)
    ]
    return truth, assemble(
        pollenclim.TrainingSet(range(SITES), TAXA, counts(today), today, sites), cores
    )


def ranks(seed, fault):
    from pollenclim.sampling.chain import advance

    truth, dataset = drawn(np.random.default_rng(seed))
    posterior = JointPosterior(Plan.of(Study.of(SPEC, dataset)).engine.parts[0])
    posterior.responses.parameters["optimum"] = Parameter(Normal(OPTIMA, 1.0), ("taxon",))
    no_jacobian = patch.object(Factor, "log_determinant", lambda _: 0.0) if fault else nullcontext()
    with no_jacobian:
        draws = advance(
            Job(posterior, Schedule("compound", 1, 120, DRAWS, seed, thin=4)), 0, None
        ).draws
    return [
        {"variable": name, "entry": k, "rank": rank}
        for name, value in truth.items()
        for k, rank in enumerate(np.ravel((draws[name] < value).sum(axis=0)))
    ]


def uniform(fault):
    """Print each variable's least chi-square p, and say whether all pass after Bonferroni."""
    table = replicates(ranks, DATA_SETS, fault=fault)
    p = table.groupby(["variable", "entry"])["rank"].agg(
        lambda r: stats.chisquare(np.bincount(r * BINS // (DRAWS + 1), minlength=BINS)).pvalue
    )
    show(p.groupby("variable").agg(entries="size", least_p="min").reset_index())
    print(
        f"Least p of {len(p)} is {p.min():.2g}; the threshold is {LEVEL / len(p):.2g}.", flush=True
    )
    return p.min() > LEVEL / len(p)


def sound():
    if not uniform(fault=False):
        sys.exit("The ranks are not uniform.")


def planted_fault():
    """Leave the Jacobian out of the move of κ and ν."""
    if uniform(fault=True):
        sys.exit("The planted fault went unnoticed.")


if __name__ == "__main__":
    main(sound, planted_fault, needs_data=False)
