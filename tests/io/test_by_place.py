"""Training sets chosen by place, from a simulated database in SMPDSv2's layout."""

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
from pollenclim.settings.spec import Sites
from pollenclim.sources import smpds
from pollenclim.sources.sites import LIKEST, by_climate, by_likeness
from pollenclim.sources.splits import pool_kinds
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
            "amalgamation_level": 0,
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
    return data, dict(zip(smpds.Smpds.files, contents, strict=True))


@pytest.fixture
def core(made_up, server, monkeypatch):
    data, files = made_up
    server.replies |= {f"/smpds/{name}": content for name, content in files.items()}
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    monkeypatch.setattr(smpds.Smpds, "files", checksums)
    monkeypatch.setattr(smpds.SmpdsWorkbooks, "extent", ())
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
        ((-40, 20), None, "too few samples.*south and west are negative.*--modern"),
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


@pytest.mark.parametrize(
    ("limits", "flags", "is_allowed"),
    [
        (
            {"box": (50, 80, 22, 40)},
            ("--sites-box", 50, 80, 22, 40),
            lambda sites, _: sites.places[:, 1] >= 22,
        ),
        (
            {"radius": 400},
            ("--sites-radius", 400),
            lambda sites, place: great_circle(sites.places, np.array([place]))[:, 0] <= 400,
        ),
        (
            {"climate": {"warmest_month": (11, 15)}},
            ("--sites-climate", "warmest_month", 11, 15),
            lambda sites, _: (sites.climate >= 0) & (sites.climate <= 4),
        ),
        (
            {"elevation": (0, 125), "kinds": "lake", "sources": "simulated"},
            ("--sites-elevation", 0, 125, "--sites-kind", "lake", "--sites-source", "simulated"),
            lambda sites, _: sites.places[:, 1] <= 25,
        ),
    ],
)
def test_python_flags_and_a_model_file_put_the_same_limits(
    core, limits, flags, is_allowed, tmp_path
):
    every = pollenclim.fetch_training(core.place)
    expected = tuple(np.array(every.sites)[is_allowed(every, core.place)])
    assert 5 < len(expected) < len(every.sites) - 5
    limited = pollenclim.fetch_training(core.place, sites=limits)
    assert limited.sites == expected and "the sites are limited to" in limited.notes[0]
    (tmp_path / "model.toml").write_text(pollenclim.read_spec().replace(sites=limits).to_toml())
    for name, given in (("flags", flags), ("file", ("--model", tmp_path / "model.toml"))):
        assert cli("fetch", "modern", "--place", *core.place, *given, "--out", tmp_path / name) == 0
        assert pollenclim.read_training(tmp_path / name / "modern.csv").sites == expected


def test_too_few_sites_are_handed_over_but_not_run(core):
    few = {"radius": 300}
    assert "too little for a run" in pollenclim.fetch_training(core.place, sites=few).notes[-1]
    with pytest.raises(pollenclim.PollenclimError, match=r"too few samples.*Widen the limits"):
        pollenclim.check(cores=core, sites=few)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"sources": ["Nobody"]}, "no source 'Nobody'.*Simulated"),
        ({"box": (70, 50, 0, 30)}, "south, north, west and east"),
        ({"elevation": (500, 0)}, "lowest value, and then its highest"),
        ({"pollen_sum": ["spores"]}, "needs 'land'"),
        ({"kinds": ["moss"]}, "too few samples"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(core, limits, message):
    with pytest.raises(pollenclim.PollenclimError, match=message):
        pollenclim.fetch_training(core.place, sites=limits)


def test_the_pollen_sum_can_hold_spores(core):
    training = pollenclim.fetch_training(core.place, sites={"pollen_sum": ["land", "spores"]})
    assert "Lycopodium" in training.taxa


def test_ones_own_training_set_can_be_limited(small):
    data = pollenclim.check(small.training, small.cores, sites={"climate": {"temperature": (1, 9)}})
    climate = small.training.climate
    assert list(data.training.climate) == list(climate[(climate >= 1) & (climate <= 9)])
    assert f"of its {len(climate)} sites" in " ".join(data.notes)
    with pytest.raises(pollenclim.PollenclimError, match="Only sites that are chosen by place"):
        pollenclim.check(small.training, small.cores, sites={"kinds": ["lake"]})


def test_a_column_that_has_become_true_or_false_draws_a_warning(small):
    def warned(counts):
        notes = pollenclim.check(replace(small.training, counts=counts), small.cores).warnings
        return [note for note in notes if "never more than 1" in note]

    damaged, common = small.training.counts.copy(), small.training.counts.sum(axis=0).argmax()
    damaged[:, common] = damaged[:, common] > 0
    assert not warned(small.training.counts)
    assert small.training.taxa[common] in warned(damaged)[0]


def test_a_calibration_by_place_from_an_earlier_release_draws_a_warning(small):
    earlier = replace(
        small.training, notes=("Training set: the sources within SMPDSv2 are APD 9.",)
    )
    calibration = pollenclim.calibrate(earlier, model="smooth", **TINY)
    assert "then damaged" in pollenclim.check(calibration, small.cores).warnings[0]


def test_the_likest_sites_are_of_the_places_own_realm():
    rng = np.random.default_rng(0)
    france, steppe, quebec = (
        rng.normal(centre, 1, (100, 2)) for centre in ((47, 5), (52, 70), (52, -70))
    )
    modern = np.repeat([[1.0, 0.0], [0.2, 0.8], [0.0, 1.0]], 100, axis=0) ** 0.5
    given = france[0], np.vstack([france, steppe, quebec]), modern, np.array([[0.0, 1.0]])
    for flora, region in (("realm", 1), ("any", 2)):
        choice = by_likeness(*given, Sites(nearest=60, flora=flora))
        assert set(choice.rows[choice.reasons == LIKEST] // 100) == {region}


@pytest.mark.parametrize(
    ("follows_climate", "counted", "expected"),
    [
        (True, (50, 30, 5), 2),
        (True, (80, 0, 0), 2),
        (True, (50, 0, 30), 1),
        (False, (50, 30, 5), 1),
        (True, (5, 3, 90), 1),
    ],
)
def test_a_split_is_kept_if_it_is_made_and_follows_the_climate(follows_climate, counted, expected):
    rng = np.random.default_rng(0)
    climate, kinds = rng.random(200), ["Tsuga heterophylla", "Tsuga mertensiana", "Tsuga"]
    lowland = rng.binomial(100, climate if follows_climate else 0.5, 200)
    counts = pd.DataFrame(np.c_[lowland, 100 - lowland, 0 * lowland], columns=kinds, dtype=float)
    counts["Pinus"] = 300 * climate
    counts.loc[:19, kinds] = [0, 0, 100]
    types = dict.fromkeys(kinds, "Tsuga") | {"Pinus": "Pinus"}
    table, *_ = pool_kinds(
        counts,
        types,
        pd.Series(counted, kinds).loc[lambda n: n > 0],
        np.ones(200, bool),
        climate[:, None],
    )
    assert table.filter(like="Tsuga").shape[1] == expected
    np.testing.assert_allclose(table.sum(axis=1), counts.sum(axis=1))
    if expected == 2:  # the grains that were not told apart are shared as at similar sites
        assert np.corrcoef(table[kinds[0]][:20], climate[:20])[0, 1] > 0.8


def test_renamings_are_reported_by_their_largest_share(small):
    taxa = ("Poaceae", "Asteraceae", "Amaranthaceae", *small.training.taxa[3:])
    counts = small.cores[0].counts.copy()
    counts[:, :3], counts[0, 1] = [1, 2, 40], 900
    names = ("Gramineae", "Compositae", "Chenopodiaceae", *taxa[3:])
    core = replace(small.cores[0], taxa=names, counts=counts)
    notes = " ".join(pollenclim.check(replace(small.training, taxa=taxa), core).notes)
    assert notes.index("Compositae") < notes.index("Chenopodiaceae") < notes.index("Gramineae")


def test_a_cores_file_gives_elevations_where_it_has_them(small):
    frames = [core.to_frame() for core in small.cores]
    table = pd.DataFrame(
        {"core": list("abc"), "Altitude (ft)": [1000, "unknown", None], "file": frames}
    )
    assert [core.elevation for core in pollenclim.read_cores(table)] == [304.8, None, None]
