"""Training sets chosen by place, from a simulated database in SMPDSv2's layout and the real one."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rdata

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data import nearby
from pollenclim.numerics.spatial import great_circle
from pollenclim.sources import smpds
from pollenclim.sources.sites import by_climate
from tests.support import TINY, TINY_FLAGS, cli

TAXA = ["Pinus", "Pinus (diploxylon)", "Betula", "Quercus", "Poaceae", "Picea", "Lycopodium"]
NAMES = "clean,intermediate,amalgamated\n" + "".join(f"{n},{n},{n}\n" for n in TAXA)
NAMES += "Pinus sylvestris type,Pinus sylvestris,Pinus (diploxylon)\nCarya,Carya,Quercus\n"
CLEANING = "taxon_name,clean_name,action\nGras,Poaceae,update\nCrumpled,,delete\n"


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """Sample 1 is in percentages, 2 repeats 3, and 4 is marine."""
    data, folder = (
        pollenclim.simulate(4, sites=90, taxa=7, cores=1, samples=12),
        tmp_path_factory.mktemp("smpds"),
    )
    counts, ids = data.training.counts.copy(), np.arange(1, 91, dtype=np.int32)
    counts[0], counts[1] = 100 * counts[0] / counts[0].sum() + 0.01, counts[2]
    (lat, lon), x, (row, column) = data.training.places.T, data.training.climate, counts.nonzero()
    kinds = ["lake"] * 3 + ["marine"] + ["lake"] * 86
    about = {
        "source": "Simulated",
        "entity_type": "core",
        "publication": "A simulated work, 50% & more",
    }
    tables = {
        "climate": {
            "ID_SAMPLE": ids,
            "mat": x,
            "mtwa": x + 11,
            "mtco": 2 * x - 15,
            "map": 500 + 9 * lon,
        },
        "entity": {
            "ID_SAMPLE": ids,
            "entity_name": data.training.sites,
            "latitude": lat,
            "longitude": lon,
        }
        | {"elevation": lon * 5, "site_type": kinds, **about},
        "pollen_count": {
            "ID_SAMPLE": ids[row],
            "ID_TAXON": ids[column],
            "amalgamation_level": 2,
            "count": counts[row, column],
        },
        "taxon_name": {"ID_TAXON": ids[:7], "taxon_name": TAXA},
    }
    for name, table in tables.items():
        rdata.write_rda(folder / name, {name: pd.DataFrame(table)})
    contents = [
        *((folder / name).read_bytes() for name in tables),
        NAMES.encode(),
        CLEANING.encode(),
    ]
    return data, dict(zip(smpds.FILES, contents, strict=True))


@pytest.fixture
def core(made_up, server, monkeypatch):
    data, files = made_up
    server.replies |= {f"/smpds/{name}": content for name, content in files.items()}
    monkeypatch.setattr(
        smpds, "FILES", {n: hashlib.sha256(c).hexdigest() for n, c in files.items()}
    )
    names = ("Pinus", "Pinus sylvestris-type", "Betula", "Carya", "Gras", "Picea", "Crumpled")
    return replace(data.cores[0], taxa=names, modern={})


def test_a_core_and_its_place_are_enough(core, made_up, server, tmp_path, capsys):
    core.to_frame().to_csv(tmp_path / "lake.csv", index=False)
    flags = ("--cores", tmp_path / "lake.csv", "--place", *core.place, "--model", "smooth")
    assert cli("reconstruct", *flags, "--out", tmp_path / "run", *TINY_FLAGS) == 0
    assert "Downloading SMPDSv2" in capsys.readouterr().err
    run = pollenclim.load(tmp_path / "run")
    truth = made_up[0].truth_at(core.name, run.table["age"])
    assert np.corrcoef(run.table["mean"], truth)[0, 1] > 0.7
    error = run.data.cores[0].modern_error["temperature"]
    assert abs(run.data.modern[0] - made_up[0].cores[0].modern["temperature"]) < 3 * error < 3
    assert r"50\% \& more" in (tmp_path / "run" / "references.bib").read_text(encoding="utf-8")
    assert "chosen by place from SMPDSv2" in (tmp_path / "run" / "report.html").read_text(
        encoding="utf-8"
    )
    assert cli("check", *flags) == 0
    assert "Downloading" not in capsys.readouterr().err and set(server.asked.values()) == {1}


def test_the_databases_table_comes_before_the_synonyms_and_after_the_users(core):
    data = prepare(None, core, taxa={"Picea": "Betula"}).dataset
    found = data.taxon_table[data.taxon_table["in"] == core.name].set_index("source_name")
    assert found["harmonised_name"].tolist() == [
        "Pinus",
        "Pinus",
        "Betula",
        "Quercus",
        "Poaceae",
        "Betula",
        "",
    ]
    assert found["reason"][["Carya", "Picea"]].tolist() == [
        "the database's own table",
        "your table",
    ]
    assert "left out Crumpled, which are outside the pollen sum" in " ".join(data.notes)


def test_repeats_percentages_and_marine_samples_are_dealt_with(core):
    training = pollenclim.fetch_training(core.place, variable=["july_temperature", "precipitation"])
    numbers = [int(site.split()[-1][:-1]) for site in training.sites]
    assert numbers[0] == 1 and len({2, 3} & {*numbers}) == 1 and 4 not in numbers
    assert training.counts[0].sum() == pytest.approx(300) and "Lycopodium" not in training.taxa
    assert [v.unit for v in training.variables] == ["°C", "mm a year"]


def test_the_fetched_table_gives_the_same_training_set(core, tmp_path):
    assert cli("fetch", "modern", "--place", *core.place, "--out", tmp_path / "set") == 0
    read, direct = (
        pollenclim.read_training(tmp_path / "set" / "modern.csv"),
        pollenclim.fetch_training(core.place),
    )
    assert (read.sites, read.taxa, read.credits) == (direct.sites, direct.taxa, direct.credits)
    np.testing.assert_allclose(read.counts, direct.counts)
    kept = prepare(read, core, taxa=tmp_path / "set" / "taxa.csv").dataset.taxon_table
    assert kept.set_index("source_name")["harmonised_name"]["Gras"] == "Poaceae"


def test_a_calibration_by_place_keeps_the_names_and_core_tops_have_their_own_sites(core, tmp_path):
    pollenclim.calibrate(cores=[core], model="smooth", **TINY).save(tmp_path / "c.nc")
    assert (
        prepare(pollenclim.load(tmp_path / "c.nc"), core).dataset.counts.sum()
        == core.counts[:, :6].sum()
    )
    top = replace(core, modern={"temperature": 4.0})
    found = pollenclim.validate(
        cores=[top], scheme="core-tops", top_age=1000, models=["smooth"], **TINY
    )
    assert found.skill["n"].tolist() == [1] * 4 and "over 50 km away" in found.notes[0]


@pytest.mark.parametrize(
    ("place", "variable", "message"),
    [
        ((-40, 20), None, "too few samples.*--modern"),
        ((10, 20), "july_temperature", "warmest_month"),
        ((60, 20), "pH", "has no 'pH'"),
    ],
)
def test_what_the_database_cannot_give_is_refused(core, place, variable, message):
    with pytest.raises(pollenclim.PollenclimError, match=message):
        pollenclim.fetch_training(place, variable=variable)


def test_offline_or_with_a_changed_file_the_error_says_how_to_get_them(core, server):
    server.replies["/smpds/data/climate.rda"] = b"changed"
    with pytest.raises(pollenclim.PollenclimError, match=r"checksum.*To work offline, copy data/"):
        pollenclim.fetch_training(core.place)


def test_the_sites_are_near_wide_in_climate_and_spread():
    rng = np.random.default_rng(0)
    places = np.vstack(
        [np.tile([50.01, 10.01], (50, 1)), rng.uniform((30, -20), (75, 40), (3000, 2))]
    )
    chosen = by_climate(places[0], places, -places[:, 0], 120).rows
    away = great_circle(places, places[:1])[:, 0]
    assert len(chosen) == 120 and (chosen < 50).sum() == 2
    assert set(np.argsort(away)[50:120]) <= set(chosen)
    assert np.ptp(places[chosen, 0]) > 1.05 * np.ptp(places[np.argsort(away)[:168], 0])


@pytest.mark.parametrize("high", [True, False])
def test_an_estimate_of_today_has_an_honest_error(high):
    rng = np.random.default_rng(1)
    places, height = rng.uniform((45, 0), (55, 15), (500, 2)), rng.gamma(2, 250, 500)
    field = rng.multivariate_normal(np.zeros(500), np.exp(-great_circle(places, places) / 200))
    x = (field - 0.006 * height + rng.normal(0, 0.1, 500))[:, None]
    found = [
        nearby.estimated(
            places[k], height[k] if high else None, places[150:], height[150:], x[150:]
        )
        for k in range(150)
    ]
    mean, sd = np.swapaxes(found, 0, 1)
    assert 0.87 < (abs(mean - x[:150]) < 1.96 * sd).mean() < 0.99
    assert (np.median(sd) < 0.7) == high


@pytest.mark.slow
def test_flarken_keeps_its_grains_with_the_real_database(real, server):
    data = prepare(None, "neotoma:4042").dataset
    assert len(prepare(None, "neotoma:4042", "consensus").dataset.training.sites) == 600
    training, likest = data.training, np.array(data.training.reasons) == "like the fossils"
    assert (~likest).sum() == 400 and f"{likest.sum()} are those most like" in " ".join(data.notes)
    assert training.climate[likest].min() < training.climate[~likest].min() - 5  # for its tundra
    assert data.counts.sum() > 0.98 * data.grains[0].sum()
    assert abs(data.modern[0] - 5.9) < 2 * data.modern_error[0] < 1.5


def test_a_cores_file_gives_elevations_where_it_has_them(small):
    frames = [core.to_frame() for core in small.cores]
    table = pd.DataFrame(
        {"core": list("abc"), "Altitude (ft)": [1000, "unknown", None], "file": frames}
    )
    assert [core.elevation for core in pollenclim.read_cores(table)] == [304.8, None, None]
