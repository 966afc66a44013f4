"""The real sources of modern samples, beside independent copies of the same counts."""

from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data.names import LAND, outside_sum
from pollenclim.numerics.spatial import great_circle
from pollenclim.settings.spec import Sites
from pollenclim.sources.database import SOURCES, database, sources_for
from pollenclim.sources.smpds import SmpdsWorkbooks
from pollenclim.sources.vocabulary import vocabulary
from pollenclim.sources.whitmore import Whitmore
from tests.support import cli

pytestmark = pytest.mark.slow
TREES = ("Pinus", "Picea", "Betula", "Alnus", "Quercus", "Fagus", "Abies", "Tilia", "Ulmus")


@pytest.fixture(autouse=True)
def _parsed_once(real, server, monkeypatch, tmp_path_factory):
    monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path_factory.getbasetemp() / "sources"))


def plain_names(sites):
    return sites["name"].str.replace(r" \(SMPDS \d+\)$", "", regex=True)


def grains_of(samples, genus):
    names = vocabulary()
    types = [names.types.get(names.kind_of(name), "") for name in samples.taxa]
    return samples.counts[:, np.char.startswith(types, genus)].sum(axis=1)


def test_each_sample_has_its_workbooks_total(real):
    samples, first = SmpdsWorkbooks().samples(), 0
    for name in SmpdsWorkbooks.files:
        sheet = pd.read_excel(real / "smpds" / name)
        rows, first = slice(first, first + len(sheet)), first + len(sheet)
        totals = sheet.loc[:, "DOI":].iloc[:, 1:].sum(axis=1)
        np.testing.assert_allclose(samples.counts.sum(axis=1)[rows], totals)
        same = plain_names(samples.sites)[rows].to_numpy() == sheet["entity_name"].to_numpy()
        assert same.mean() > 0.98  # a few were renamed
    assert first == len(samples.sites)


def test_the_main_trees_are_those_of_the_european_database(real):
    used, other = database(SOURCES[:2]), pd.read_csv(real / "sets" / "empd2.csv", index_col="site")
    names = plain_names(used.sites)
    both = (used.sites["collection"].isin(SmpdsWorkbooks.collections)) & names.isin(other.index)
    other = other.loc[names[both]]
    lacking = pd.DataFrame(
        {t: other.filter(regex=f"^{t}").sum(axis=1) - grains_of(used, t)[both] for t in TREES}
    )
    assert len(lacking) > 7000 and (lacking.abs() < 1).all(axis=1).mean() > 0.995
    second = lacking[(used.sites["collection"][both] == "EMPDv2").to_numpy()]
    assert len(second) > 3000 and second.min(axis=None) > -1 and second.max(axis=None) <= 6
    assert grains_of(used, "Picea")[names == "Tinner_a22"] == [520]


def test_the_vocabulary_knows_every_name_of_the_sources():
    names = vocabulary()
    for source in SOURCES[1:]:
        taxa = source.samples().taxa
        assert not [n for n in taxa if names.kind_of(n) is None and not outside_sum(n)]


def test_only_neotomas_american_samples_stay_damaged():
    sites = database(SOURCES).sites
    damaged = sites[sites["damaged"].str.contains(LAND)]
    assert len(damaged) > 2000 and set(damaged["collection"]) == {"Neotoma"}
    assert (damaged["lon"] < 0).mean() > 0.99


def test_a_sample_in_two_databases_has_one_climate_and_is_used_once():
    sites = database(SOURCES).sites
    twins = sites[sites["twin"] >= 0]
    gaps = twins["mat"].to_numpy() - sites["mat"].to_numpy()[twins["twin"]]
    assert len(twins) > 1000 and np.median(np.abs(gaps)) < 0.5
    chosen = set(pollenclim.fetch_training((45, -85)).sites)
    in_both = twins["name"].isin(chosen).to_numpy() & sites["name"][twins["twin"]].isin(chosen)
    assert not in_both.any() and any("Whitmore" in name for name in chosen)


@pytest.mark.parametrize(
    ("place", "genus"),
    [((48.8, -123.4), "Tsuga"), ((54, 37), "Betula"), ((45, -85), "Pinus"), ((46.5, 8), "Picea")],
)
def test_a_regions_main_tree_is_seldom_one_grain(place, genus):
    training = pollenclim.fetch_training(place)
    near = (np.abs(training.places - place) < 3).all(axis=1)
    grains = training.counts[near][:, np.char.startswith(training.taxa, genus)].sum(axis=1)
    assert near.sum() > 40 and np.mean(grains == 1) < 0.1


@pytest.mark.parametrize(
    ("place", "needed"), [((58, 14), [SmpdsWorkbooks]), ((45, -85), [Whitmore]), ((5, -74), [])]
)
def test_a_place_downloads_only_what_it_can_use(place, needed, server, monkeypatch, tmp_path):
    monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path))
    for source in sources_for(np.array([place]), Sites()):
        source.paths()
    asked = {unquote(path).split("/", 2)[2] for path in server.asked}
    assert asked == {name for source in (SOURCES[0], *needed) for name in source.files}


def test_the_hemlocks_stay_apart_and_larch_is_one_type():
    counts = {"Tsuga heterophylla": 80, "Tsuga mertensiana": 20, "Pinus": 60, "Alnus": 90}
    counts |= {"Pseudotsuga": 30, "Larix/Pseudotsuga": 5, "Larix": 1}
    core = pollenclim.Core(
        "Made up", [0, 100], tuple(counts), [list(counts.values())] * 2, place=(48.8, -123.4)
    )
    data = pollenclim.check(cores=core)
    found = dict(zip(data.training.taxa, data.counts[0], strict=True))
    assert (found["Tsuga heterophylla"], found["Tsuga mertensiana"]) == (80, 20)
    assert found["Larix/Pseudotsuga"] == 36 and not {"Larix", "Pseudotsuga"} & {*found}


def test_fuquene_keeps_to_the_tropics_and_its_aquatics_stay_out(real):
    table = pd.read_csv(real / "wild" / "fuquene_f7.csv").dropna(subset=["upper_age"])
    counts = table.iloc[:, 3 : table.columns.get_loc("Lycopodia")].fillna(0)
    core = pollenclim.Core(
        "Fúquene", table["upper_age"], tuple(counts), counts.to_numpy(), place=(5.45, -73.75)
    )
    data = pollenclim.check(cores=core)
    assert data.training.places[:, 0].max() <= 23.5
    names = ("Hydrocotyle", "Ranunculus subgen. Batrachium", "Quercus", "Poaceae")
    core = pollenclim.Core("Made up", [0, 100], names, [[50, 70, 90, 110]] * 2, place=core.place)
    assert pollenclim.check(cores=core).counts[0].sum() == 200


def test_a_lake_with_few_sites_gets_what_there_is(tmp_path):
    assert cli("fetch", "modern", "--place", 6.88, 39.87, "--out", tmp_path / "set") == 0
    sites = pollenclim.read_training(tmp_path / "set" / "modern.csv").places
    assert len(sites) > 30 and great_circle(sites, np.array([[6.88, 39.87]])).max() <= 2500


def test_flarken_keeps_its_grains():
    data = prepare(None, "neotoma:4042").dataset
    assert len(prepare(None, "neotoma:4042", "consensus").dataset.training.sites) == 600
    training, likest = data.training, np.array(data.training.reasons) == "like the fossils"
    assert (~likest).sum() == 400 and f"{likest.sum()} are those most like" in " ".join(data.notes)
    assert training.climate[likest].min() < training.climate[~likest].min() - 5  # for its tundra
    assert data.counts.sum() > 0.98 * data.grains[0].sum()
    assert abs(data.modern[0] - 5.9) < 2 * data.modern_error[0] < 1.5
