"""Records of other proxies in both forms of the field, against dense Gaussian algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data.proxies import windowed
from pollenclim.engines.low_rank import records as low_rank
from pollenclim.engines.low_rank.stored import MemberFit
from pollenclim.engines.low_rank.terms import Layout
from pollenclim.evidence.pooling import Readings
from pollenclim.evidence.records import RecordErrors, RecordEvidence
from pollenclim.sampling.target import Target
from tests import dense
from tests.support import TINY, assert_mean, second_stage

V = {"smoothness": 900.0, "departure_sd": 0.8, "range": 300.0, "local_share": 0.3}
SPEC = pollenclim.read_spec("blend").replace(time={"resolution": 500})
ERRORS = RecordErrors(drift=np.array([0.3, 0.7]), noise=np.array([1.5, 0.5]))
AGES = np.arange(0.0, 3001, 500)
RECORDS = [
    pollenclim.Record("Near", AGES[1:6], [9, 11, 12, 10, 13], [60, 22], error=0.2),
    pollenclim.Record("Far", AGES[::2], [0, -1, 2, 1], [64, 12], error=[0.5, 0.4, 0.6, 0.5]),
]
ANOMALY = np.concatenate([record.values - record.values.mean() for record in RECORDS])


@pytest.fixture(scope="module")
def plan():
    data = pollenclim.simulate(2, sites=30, taxa=5, cores=2, samples=5, span=3000)
    cores = [replace(core, ages=AGES[[0, 2, 3, 4, 6]]) for core in data.cores]
    calibration = pollenclim.calibrate(data.training, **TINY)
    return prepare(calibration, cores, SPEC, records=RECORDS)


def matern(places, reach):
    scaled = 3**0.5 * 2 * 6371 * np.sin(dense.kilometres(places) / 2 / 6371) / reach
    return (1 + scaled) * np.exp(-scaled)


def dense_model(plan, lake_sd, variance):
    """Return the prior of x by site and age, the rows that read it, and the errors' covariance."""
    cores, sd = plan.dataset.cores, plan.dataset.training.climate.std()
    places, t = np.array([site.place for site in (*cores, *RECORDS)]), AGES
    back = np.exp(-abs(t[:, None] - t) / 3000) - 0.99 * np.exp(-(t[:, None] + t) / 3000)
    prior = np.kron(np.diag(np.square([0.05 * sd] * 2 + [1.5 * sd] * 2)), np.ones((7, 7)))
    prior += np.kron(matern(places, 2000) + 1e-4 * np.eye(4), dense.brownian(t, 900))
    prior += 0.8**2 * np.kron(0.7 * matern(places, 300) + 0.3 * np.eye(4), back)
    ages = np.concatenate([site.ages for site in (*cores, *RECORDS)])
    site = np.repeat(range(4), [5, 5, 5, 4])
    lasts, same = np.exp(-abs(ages[:, None] - ages) / 3000), site[:, None] == site
    nearby = (0.55 * matern(places, 3000) + 0.45 * np.eye(4))[np.ix_(site, site)]
    errors = np.zeros((19, 19))
    errors[:10, :10] = np.outer(lake_sd, lake_sd) * (0.6 * same + 0.4 * nearby * lasts)[:10, :10]
    drift = ERRORS.drift[site[10:] - 2]
    errors[10:, 10:] = np.outer(drift, drift) * (same * (0.6 / 0.4 + lasts))[10:, 10:]
    noise = np.concatenate([1.5 * RECORDS[0].error, 0.5 * RECORDS[1].error])
    errors += np.diag([*variance, *noise**2])
    return prior, np.eye(28)[7 * site + (ages // 500).astype(int)], errors


def dense_posterior(plan, centre, lake_sd, variance):
    prior, rows, errors = dense_model(plan, lake_sd, variance)
    today = np.repeat([*plan.dataset.modern, 0, 0], 7)
    _, mean, covariance = dense.conditional(today, prior, rows, errors, np.append(centre, ANOMALY))
    return mean[:14], covariance[:14, :14]


def test_the_exact_form_is_the_dense_posterior(plan):
    target, read = Target(second_stage(plan, ERRORS)), plan.evidence.reader.read([3]).squeeze()
    values = target.start(np.random.default_rng(0)) | target.unconstrained(V)
    gaussian = target.gaussian(values | {"calibration_draw": np.asarray(3)})

    def at_cores(standard):
        return target.process.state_values(gaussian.restore(standard))["temperature"][:2].ravel()

    found = at_cores(np.zeros(len(gaussian.mean)))
    root = np.array([at_cores(unit) - found for unit in np.eye(len(gaussian.mean))])
    evidence = (read[name].to_numpy() for name in ("centre", "lake_sd", "variance"))
    mean, covariance = dense_posterior(plan, *evidence)
    np.testing.assert_allclose(found, mean, atol=1e-6)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-6)


@pytest.fixture(scope="module")
def joint(plan):
    layout, rng = Layout.of(plan.engine.parts[0].process), np.random.default_rng(2)
    pollen = Readings(rng.normal(6, 1, 10), np.full(10, 0.2), np.zeros((1, 10)), np.full(2, 0.5))
    v = V | {"strength": np.zeros(4), "local_scale": np.ones(4), "lake_sd": 0.5 * layout.is_lake}
    return low_rank.joint([layout], [v | layout.basis(v)], [pollen], RecordEvidence(plan.study))


def test_the_low_rank_form_draws_from_the_dense_posterior(plan, joint):
    (terms,), (pollen,), rng = joint.terms, joint.pollen, np.random.default_rng(3)
    mixing = np.zeros((20_000, 1))
    drawn = low_rank.coefficients(joint, ERRORS, mixing, rng)["coefficient"][0]
    draws = np.hstack(
        [MemberFit(terms, pollen, None, drawn, mixing).core(c, rng)[0] for c in range(2)]
    )
    mean, covariance = dense_posterior(plan, pollen.centre[:10], np.full(10, 0.5), [0.2] * 10)
    assert_mean([draws], mean)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.04 * covariance.max())


def test_a_record_is_predicted_as_a_dense_fit_without_it_would(plan, joint):
    prior, rows, errors = dense_model(plan, np.full(10, 0.5), [0.2] * 10)
    today = np.repeat([*plan.dataset.modern, 0, 0], 7)
    values = np.append(joint.pollen[0].centre[:10], ANOMALY)
    for errors_given, seen in ((ERRORS, slice(15)), (None, slice(10))):
        given = rows[seen], errors[seen, seen], values[seen]
        _, mean, covariance = dense.conditional(today, prior, *given)
        found = joint.predictions(errors_given)[1]
        np.testing.assert_allclose(found.mean, rows[15:] @ mean, atol=1e-4)
        expected = rows[15:] @ covariance @ rows[15:].T
        np.testing.assert_allclose(found.covariance, expected, atol=1e-3)


def test_a_record_of_one_variable_updates_every_component_as_dense_algebra_does(plan, joint):
    """Two components with one prior and the same pollen, of which the records see 0.8 and −0.5."""
    records = RecordEvidence(plan.study)
    records.weights = np.array([[0.8, -0.5]] * 2)
    both = low_rank.Joint(joint.terms * 2, joint.pollen * 2, records)
    precision, pull = both.equations(ERRORS)
    found = linalg.solve(precision, pull[:, 0], lower=True, assume_a="pos").reshape(2, -1)

    prior, rows, errors = dense_model(plan, np.full(10, 0.5), [0.2] * 10)
    seen = np.vstack([np.kron(np.eye(2), rows[:10]), np.kron([0.8, -0.5], rows[10:])])
    noise = linalg.block_diag(errors[:10, :10], errors[:10, :10], errors[10:, 10:])
    values = np.concatenate([joint.pollen[0].centre[:10]] * 2 + [ANOMALY])
    today = np.tile(np.repeat([*plan.dataset.modern, 0, 0], 7), 2)
    mean = dense.conditional(today, np.kron(np.eye(2), prior), seen, noise, values)[1]
    for k in range(2):
        mixing = np.zeros((4000, 1))
        fit = MemberFit(joint.terms[0], joint.pollen[0], None, np.tile(found[k], (4000, 1)), mixing)
        assert_mean([fit.core(0, np.random.default_rng(k))[0]], mean[28 * k : 28 * k + 7])


def test_ten_samples_in_a_century_count_once():
    ages = np.arange(0.0, 3000, 100)
    once = pollenclim.Record("A", ages, np.sin(ages / 400), [60, 20], error=0.5)
    often = replace(
        once,
        ages=(ages[:, None] + np.linspace(-40, 40, 10)).ravel(),
        values=np.repeat(once.values, 10),
        error=0.5,
    )
    taken = windowed(often, often.ages < 1e9, 100, None)
    for name in ("ages", "values", "error"):
        np.testing.assert_allclose(getattr(taken, name), getattr(once, name), atol=1e-9)


def test_uncertain_ages_add_the_slope_times_their_error():
    ages = np.arange(0.0, 10_000, 100)
    record = pollenclim.Record("A", ages, 0.002 * ages, [60, 20], age_sd=np.full(100, 150.0))
    error = windowed(record, ages < 1e9, 100, 2000).dating_error
    np.testing.assert_allclose(np.median(error), 0.002 * 150, rtol=0.1)
