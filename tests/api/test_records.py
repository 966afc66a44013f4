"""Runs that take records of other proxies, on a small simulated continent."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pollenclim
from pollenclim import ask
from pollenclim.engines.low_rank import engine
from tests import worlds
from tests.support import HERE, TINY_FLAGS, cli, write_inputs

SPEC = pollenclim.read_spec().replace(field={"coefficients": 300}, time={"resolution": 500})
OPTIONS = {"chains": 2, "draws": 100, **HERE}
BOX = (42, 64, -3, 28)


@pytest.fixture(scope="module")
def world():
    training, cores, places, change = worlds.continent(2, 4, 120, samples=15, taxa=15, spare=24)
    calibration = pollenclim.calibrate(training, **OPTIONS)
    return calibration, cores, worlds.records(2, places[4:], change[4:]), change


def run_of(world, records, cores=4, model=SPEC):
    return pollenclim.reconstruct(
        world[0], world[1][:cores], records=records, model=model, **OPTIONS
    )


@pytest.fixture(scope="module")
def joined(world):
    return run_of(world, world[2][:12])


def listed(records, folder):
    rows = []
    for k, record in enumerate(records):
        series = pd.DataFrame({"age": record.ages, "temperature": record.values})
        series.to_csv(folder / f"record{k}.csv", index=False)
        rows.append([record.name, *record.place, record.proxy, 0.4, f"record{k}.csv", f"Made {k}"])
    columns = ["record", "lat", "lon", "proxy", "error", "file", "credit"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "records.csv", index=False)
    return folder / "records.csv"


def test_records_lower_the_error_at_places_that_the_run_has_not_seen(world, joined):
    alone, unseen = run_of(world, ()), world[2][12:]
    before, after = (pollenclim.compare_records(run, unseen).iloc[-1] for run in (alone, joined))
    assert after["error"] < before["error"] and after["ratio"] < 0.8


def test_each_kind_of_proxy_gets_the_errors_that_it_has(world):
    """Both kinds state 0.4. The second has a lasting 2.5, and 1.5 in each of a window's samples."""
    places = [record.place for record in world[2][6:12]]
    poor = worlds.records(3, places, world[3][10:16], drift=2.5, noise=1.5)
    poor = [replace(record, name=f"Poor {record.name}", proxy="poor") for record in poor]
    run = run_of(world, [*world[2][:6], *poor])
    learnt = run.records.groupby("proxy")[["noise", "lasting_error"]].median()
    assert learnt.loc["poor", "noise"] == pytest.approx(1.5 / 2**0.5, rel=0.25)
    assert learnt.loc["poor", "lasting_error"] == pytest.approx(2.5, rel=0.35)
    assert (learnt.loc["midge"] < 0.7).all()


def test_a_record_that_is_shifted_gives_the_same_run(world, joined):
    first, *others = world[2][:12]
    shifted = run_of(world, [replace(first, values=first.values + 10), *others])
    np.testing.assert_allclose(shifted.table["mean"], joined.table["mean"], atol=0.01)


def test_a_record_that_is_upside_down_is_flagged_and_has_little_say(world, joined):
    first, *others = world[2][:12]
    turned, moved = [replace(first, values=-first.values), *others], {}
    for learns in (True, False):
        spec = SPEC.replace(records={"learn_errors": learns})
        runs = [joined if learns else run_of(world, world[2][:12], model=spec)]
        runs.append(run_of(world, turned, model=spec))
        before, after = (ask.regional(run, box=BOX)["mean"] for run in runs)
        moved[learns] = np.sqrt(np.mean((after - before) ** 2))
        assert runs[1].records.query("upside_down > 0.5")["record"].tolist() == ["Record 0"]
        assert "upside down" in runs[1].verdict
    assert moved[True] < moved[False] / 2


def test_a_score_is_the_gap_between_the_records_change_and_the_maps(world, joined):
    record, periods = world[2][12], [(1000, 3000), (9000, 11_000)]
    means = [record.values[(a <= record.ages) & (record.ages < b)].mean() for a, b in periods]
    field = ask.field(joined, *record.place[:, None], period=periods[1], reference=periods[0])
    table = pollenclim.compare_records(joined, [record, world[2][0]], periods=periods)
    gap = abs(field["change"].item() - (means[1] - means[0]))
    assert table["seen"].tolist() == [False, True, False]
    np.testing.assert_allclose(table["error"][[0, 2]], gap, rtol=1e-4)


def test_one_core_takes_the_exact_form_and_gains_a_field(world, tmp_path):
    run = run_of(world, world[2][:2], cores=1)
    run.save(tmp_path / "run")
    run = pollenclim.load(tmp_path / "run")
    assert "field" not in run.tree.children and run.tree.attrs["format_version"] == 4
    assert list(run.posterior["core"]) == ["Core 0"] and len(run.samples) == 15
    assert np.array_equal(run.data.records[1].place, world[2][1].place)
    there = ask.field(run, *world[2][0].place[:, None], [6000])["change"].item()
    assert there == pytest.approx(world[3][4, 24], abs=1.5)
    assert run.with_predictive(3).tree["prior"]["temperature"].sizes["core"] == 1


def test_the_records_are_observed_in_the_declared_model(world):
    model = pollenclim.build_model(world[0], world[1][:1], records=world[2][:2], model=SPEC)
    assert model.coords["core"] == ("Core 0", "Record 0 (record)", "Record 1 (record)")
    assert model["records"] in model.observed_RVs
    assert isinstance(pollenclim.compound_step(model), pm.CompoundStep)  # it checks the density


def test_a_record_of_one_of_several_variables_moves_that_one():
    training, core = worlds.two_seasons(1, sites=80, taxa=10, idle=True)
    core, ages = replace(core, place=np.array([60.0, 20.0])), np.arange(0.0, 10_001, 200)
    winter = -6 * np.clip((ages - 2000) / 2000, 0, 1)
    records = [
        pollenclim.Record(f"W{k}", ages, winter, [60, 20 + k], error=0.3, variable="Tjan")
        for k in range(3)
    ]
    run = pollenclim.reconstruct(training, core, records=records, model=SPEC, **OPTIONS)
    summer, winter = (ask.mean(one, (5000, 9000), (0, 1500))["mean"][0] for one in run.each)
    assert winter < -3 and abs(summer) < 1
    assert run.of("july_temperature").records.empty
    with pytest.raises(pollenclim.PollenclimError, match="could be of july_temperature, january"):
        unnamed = replace(records[0], variable="")
        pollenclim.reconstruct(training, core, records=unnamed, **OPTIONS)


@pytest.mark.slow
def test_the_commands_take_records_and_credit_them(world, tmp_path, capsys):
    records = [replace(world[2][0], name="<b>Midge</b>"), *world[2][1:3]]
    flags = *write_inputs(world[0].training, world[1][:2], tmp_path), "--records"
    flags += (listed(records, tmp_path),)
    assert cli("check", *flags) == 0
    assert "Record <b>Midge</b> (midge, temperature)" in capsys.readouterr().out
    run = tmp_path / "run"
    assert cli("reconstruct", *flags, *TINY_FLAGS, "--out", run) == 0
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "Records of other proxies" in page and "<b>Midge" not in page
    assert len(pd.read_csv(run / "records.csv")) == 3
    assert cli("export", run, "--format", "lipd", "--out", tmp_path / "lipd") == 0
    with zipfile.ZipFile(tmp_path / "lipd" / "Core_0.lpd") as archive:
        assert "Made 2" in json.loads(archive.read("bag/data/metadata.jsonld"))["notes"]
    assert cli("figure", run, "records", "--out", tmp_path / "records.svg") == 0
    capsys.readouterr()
    assert cli("compare-records", run, listed(world[2][5:8], tmp_path)) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["record"].size == 4


@pytest.mark.slow
def test_records_alone_give_a_map_a_report_and_archives(world, tmp_path, capsys):
    (tmp_path / "model.toml").write_text(SPEC.to_toml())
    flags = "--records", listed(world[2][:12], tmp_path), "--model", tmp_path / "model.toml"
    folder = tmp_path / "run"
    assert cli("reconstruct", *flags, *TINY_FLAGS, "--out", folder) == 0
    run = pollenclim.load(folder)
    assert pollenclim.compare_records(run, world[2][12:]).iloc[-1]["ratio"] < 0.8
    assert ask.colder(run, (11_000, 12_000), (5000, 7000))["probability"].iloc[-1] > 0.99
    assert cli("report", folder) == 0
    for kind in ("lipd", "noaa", "xlsx"):
        assert cli("export", folder, "--format", kind, "--out", tmp_path / kind) == 0
    assert "Made 11" in (tmp_path / "noaa" / "Record_0.txt").read_text(encoding="utf-8")
    for command in ("influence", "significance", "sensitivity"):
        assert cli(command, folder) == 2 and "needs pollen" in capsys.readouterr().err


def test_a_run_carries_on_from_its_weighed_records(world, joined, tmp_path, monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    def again(records, **options):
        settings = {"model": SPEC, "checkpoints": tmp_path / "partial"} | OPTIONS | options
        return pollenclim.reconstruct(world[0], world[1], records=records, **settings)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(engine, "coefficients", stopped)
        again(world[2][:12])
    with pytest.raises(pollenclim.PollenclimError, match="cannot be resumed"):
        again(world[2][1:13], resume=True)
    monkeypatch.setattr(engine, "fit_record_errors", stopped)
    pd.testing.assert_frame_equal(again(world[2][:12], resume=True).table, joined.table)
