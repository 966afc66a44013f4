import numpy as np
import pandas as pd
import pytest
import xlrd
from scipy.spatial.distance import cdist

import pollenclim
from pollenclim.classical import fit_mat, fit_wa, fit_wapls, tuning
from pollenclim.classical.tuning import METHODS, estimate
from pollenclim.data.records import shares

# rioja's leave-one-out RMSEP of SumSST in the Imbrie & Kipp set, for 1 to 5 components.
RIOJA = [2.2238, 1.8982, 1.8724, 1.9432, 2.0327]


@pytest.fixture
def forams(real):
    modern = pd.read_csv(real / "benchmarks" / "ik_modern.csv")
    core = pd.read_csv(real / "benchmarks" / "ik_core.csv")[modern.columns[4:]]
    return modern.iloc[:, 4:].to_numpy(), modern["SumSST"].to_numpy(), core.to_numpy()


@pytest.mark.parametrize("components", range(1, 6))
def test_wapls_matches_c2_and_rioja(forams, real, components):
    y, x, core = forams
    book = xlrd.open_workbook(real / "benchmarks" / "C2_IK_Model.xls")

    def c2(sheet, prefix):
        sheet = book.sheet_by_name(sheet)
        return sheet.col_values(sheet.row_values(0).index(f"{prefix}_C{components}"), 1)

    fit = fit_wapls(y, x, components)
    np.testing.assert_allclose(fit.coefficients, c2("Species_coefficients", "Beta"), atol=1e-3)
    np.testing.assert_allclose(fit.predict(y), c2("Estimates", "WAPLS"), atol=1e-4)
    np.testing.assert_allclose(fit.predict(core), c2("Reconstructions", "WAPLS"), atol=1e-4)
    left_out = [
        fit_wapls(np.delete(y, i, 0), np.delete(x, i), components).predict(y[[i]])[0]
        for i in range(len(x))
    ]
    assert np.sqrt(np.mean((left_out - x) ** 2)) == pytest.approx(RIOJA[components - 1], abs=5e-5)


def test_wa_is_two_averages_and_a_regression(small):
    y, x = shares(small.training.counts), small.training.climate
    first = y @ [np.average(x, weights=column) for column in y.T]
    np.testing.assert_allclose(fit_wa(y, x).predict(y), np.polyval(np.polyfit(first, x, 1), first))


def test_analogues_are_the_nearest_by_chord_distance(small):
    y, x, new = small.training.counts, small.training.climate, small.cores[0].counts
    nearest = cdist(np.sqrt(shares(new)), np.sqrt(shares(y))).argsort(axis=1)[:, :4]
    np.testing.assert_allclose(fit_mat(y, x, 4).predict(new), x[nearest].mean(axis=1))


@pytest.mark.parametrize("method", METHODS)
def test_errors_are_of_the_size_that_new_sites_show(method):

    training = pollenclim.simulate(6, sites=400, taxa=15, cores=1, samples=1).training
    y, x = training.counts, training.climate
    value, error, _ = estimate(method, y[:120], x[:120], y[120:], seed=1)
    assert 0.75 < np.std((value - x[120:]) / error) < 1.2
    assert np.ptp(error) > 0


@pytest.mark.parametrize("method", ["wapls", "mat"])
def test_the_bootstrap_error_is_that_of_plain_refits(small, method):
    y, x, new = shares(small.training.counts), small.training.climate, shares(small.cores[0].counts)
    found, rng = tuning.estimate(method, y, x, new, seed=1), np.random.default_rng(1)
    rows = [rng.integers(50, size=50) for _ in range(100)]
    fits = [tuning.METHODS[method][0](y[own], x[own], **found.settings) for own in rows]
    out = [
        np.where(np.isin(range(50), own), np.nan, f.predict(y))
        for own, f in zip(rows, fits, strict=True)
    ]
    variance = np.var([f.predict(new) for f in fits], axis=0) + np.mean(
        (np.nanmean(out, axis=0) - x) ** 2
    )
    np.testing.assert_allclose(found.error**2, variance)
