"""Questions put to a run whose draws are replaced by histories with known answers."""

import numpy as np
import pytest

import pollenclim
from pollenclim import ask
from tests import dense
from tests.support import QUICK


@pytest.fixture(scope="module")
def gridded(small, calibration):
    return pollenclim.reconstruct(calibration, small.cores, step=100, **QUICK)


def with_histories(run, history, noise=0.0, **hyper):
    tree, posterior = run.tree.copy(), run.posterior
    draws = np.random.default_rng(0).normal(size=posterior["temperature"].shape) * noise
    posterior["temperature"] = posterior["temperature"].copy(
        data=history(posterior["age"].to_numpy()) + draws
    )
    tree["posterior"] = posterior.assign(
        {name: 0 * posterior[name] + v for name, v in hyper.items()}
    )
    return pollenclim.Reconstruction(tree)


def test_means_are_weighted_by_time_and_not_by_samples(run):
    line = with_histories(run, lambda ages: ages / 1000)
    np.testing.assert_allclose(ask.mean(line, (8000, 3000))["mean"], 5.5)
    np.testing.assert_allclose(ask.mean(line, (3000, 8000), (1000, 1000))["hdi_upper"], 4.5)
    assert ask.colder(line, (1000, 2000), (4000, 5000))["probability"].tolist() == [1] * 4
    with pytest.raises(pollenclim.PollenclimError, match="The run covers"):
        ask.mean(line, (5000, 80_000))


def test_the_probability_of_colder_is_the_normal_one(gridded):
    noisy = with_histories(gridded, lambda ages: ages / 1000, noise=1.0)
    found = ask.colder(noisy, (1000, 1000), (2000, 2000))["probability"]
    np.testing.assert_allclose(found, [0.760] * 3 + [0.890], atol=0.08)


def test_the_maximum_of_a_parabola(gridded):
    found = ask.maximum(with_histories(gridded, lambda ages: 8 - ((ages - 6000) / 3000) ** 2))
    np.testing.assert_allclose(found["age_mean"], 6000, atol=30)
    np.testing.assert_allclose(
        found[["mean", "anomaly_mean"]], [[8 - 1 / 108, 4 - 1 / 108]] * 4, atol=0.005
    )


def test_the_regional_curve_is_the_mean_of_the_cores(run):
    expected = run.posterior["temperature"].mean("core")
    np.testing.assert_allclose(
        ask.regional(run)["sd"], expected.std(("chain", "draw"), ddof=1), rtol=1e-4
    )


def test_scale_space_finds_an_event_and_nothing_in_a_flat_history(gridded):
    flat = ask.scale_space(with_histories(gridded, np.zeros_like, noise=0.1))
    assert not flat["sign"].fillna(0).any()
    dip = with_histories(
        gridded, lambda ages: -2 * np.exp(-(((ages - 8200) / 200) ** 2)), noise=0.1
    )
    sign = ask.scale_space(dip)["sign"].isel(core=0).sel(scale=100, method="nearest")
    assert sign.sel(age=[8350, 8050, 4000], method="nearest").to_numpy().tolist() == [-1, 1, 0]


def test_the_field_is_the_dense_gaussian_conditional(gridded, small):
    def history(ages):
        return np.outer([1.0, 2.0, -1.0], ages / 1000)

    run = with_histories(gridded, history, smoothness=500, range=400, local_share=0.2)
    found = ask.field(run, [59.0], [25.0, 120.0], [4000]).squeeze()
    sigma = (
        dense.spatial([*(core.place for core in small.cores), (59, 25)], 0.8, 400, 0.2) * 4000 / 500
    )
    gain = np.linalg.solve(sigma[:3, :3], sigma[:3, 3])
    np.testing.assert_allclose(found["change"], [gain @ [4, 8, -4], 0], atol=1e-3)
    np.testing.assert_allclose(found["change_sd"] ** 2, [8 - gain @ sigma[:3, 3], 8], rtol=1e-4)
    assert found["mask"].to_numpy().tolist() == [0, 1]
    assert found.attrs["Conventions"].startswith("CF-")
