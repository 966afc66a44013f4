import numpy as np

from pollenclim.settings.spec import Sites
from pollenclim.sources.sites import LIKEST, NEAREST, by_likeness


def test_a_core_with_steppe_in_it_finds_far_steppe_within_reach():
    """Simulated: sites lie eastwards along 45°N, in forest, then steppe, with forest again."""
    east = np.linspace(0, 120, 600)
    places = np.column_stack([np.full(600, 45.0), east])
    steppe = ((east > 50) & (east < 60)) | (east > 110)
    grass = np.where(steppe, 0.9, 0.1) + np.random.default_rng(0).uniform(-0.05, 0.05, 600)
    roots, rule = np.sqrt([grass, 1 - grass]).T, Sites(nearest=60, likest=30, per_sample=20)
    forest, glacial = np.sqrt([[0.1, 0.9]]), np.sqrt([[0.9, 0.1]] * 2)

    assert not steppe[by_likeness(places[0], places, roots, forest, rule).rows].any()
    rows, reasons = by_likeness(places[0], places, roots, np.vstack([forest, glacial]), rule)
    assert list(rows[reasons == NEAREST]) == list(range(60))
    assert np.sum(reasons == LIKEST) == 30 and steppe[rows].sum() == 20
    assert east[rows].max() < 110  # the other steppe is over 6,000 km away
