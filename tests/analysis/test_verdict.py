"""Each check of the verdict, on simulated cores and on the real files that call for it."""

import html
import json
from dataclasses import replace

import numpy as np
import pytest

import pollenclim
from pollenclim import ask
from pollenclim.analysis.checks.cautions import cautions
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.report import conclusions
from tests import faults
from tests.support import HERE, QUICK, TINY_FLAGS, cli, write_inputs

SHORT = {"chains": 1, "draws": 150, **HERE}


def failed(run):
    return faults.found_in(run.diagnostics["warnings"])


@pytest.fixture(scope="module")
def sound():
    return pollenclim.reconstruct(*faults.case(None, 2), **SHORT)


def test_a_sound_core_fails_no_check(sound):
    assert not failed(sound)


@pytest.mark.parametrize("fault", faults.WORDS)
def test_each_fault_draws_its_warning(fault):
    assert fault in failed(pollenclim.reconstruct(*faults.case(fault, 2), **SHORT))


def test_check_says_that_today_is_in_conflict_with_the_top_and_with_the_place(tmp_path, capsys):
    training, core = faults.case("today", 2)
    core = replace(core, ages=core.ages - core.ages.min())
    assert cli("check", *write_inputs(training, [core], tmp_path)) == 0
    said = capsys.readouterr().out
    assert "the sites around it say" in said and "its top sample says" in said


def test_a_flat_curve_is_no_conclusion_where_the_evidence_varies(sound):
    tree = sound.tree.copy(deep=True)
    for group, name in (("posterior", "temperature"), ("latent", "climate")):
        tree[group][name].data[...] = sound.data.modern[0] + np.linspace(-1, 1, 150).reshape(
            1, -1, *[1] * (tree[group][name].ndim - 2)
        )
    flat = Reconstruction(tree)
    assert "and WA-PLS by" in " ".join(cautions(flat))
    assert "never clearly" not in " ".join(conclusions.findings(flat))


def test_each_core_has_its_own_share_of_poor_analogues(tmp_path):
    training, core = faults.world(2)
    counts = core.counts.copy()
    counts[:28, training.counts.sum(axis=0).argmin()] += 3 * counts[:28].sum(axis=1)
    odd = replace(core, name="Odd", counts=counts, place=core.place + 0.2)
    run = pollenclim.reconstruct(training, [core, odd], **QUICK)
    (warning,) = (line for line in run.diagnostics["warnings"] if "analogue" in line)
    assert "Odd (47%)" in warning and core.name not in warning
    run.save(tmp_path / "run")
    assert warning in json.loads((tmp_path / "run" / "diagnostics.json").read_text())["warnings"]
    page = html.unescape((tmp_path / "run" / "report.html").read_text(encoding="utf-8"))
    assert page.index(warning) < page.index("<details><summary>The sampler") < page.index("<img")


def test_a_run_of_diatoms_for_ph_speaks_of_neither_pollen_nor_climate(tmp_path, capsys):
    training, core = faults.world(2)
    training = replace(training, variable="pH", climate=training.climate / 3, unit="", places=None)
    training.to_frame().to_csv(modern := tmp_path / "modern.csv", index=False)
    lost = 25 + np.arange(len(core.ages)) * 7 % 11
    core.to_frame().assign(Lost=lost).to_csv(fossil := tmp_path / "core.csv", index=False)
    flags = "--modern", modern, "--cores", fossil, "--variable", "pH"
    assert cli("check", *flags) == 0
    assert cli("reconstruct", *flags, "--out", tmp_path / "run", *TINY_FLAGS) == 0
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    text = page[page.index("<h1>") : page.index('<ul class="quiet">')]
    text = "".join(part.partition(">")[2] for part in text.split("<")) + "".join(
        capsys.readouterr()
    )
    words = set(text.lower().replace(",", " ").replace(".", " ").split())
    assert "specimens" in words and not words & {"grains", "pollen", "climate", "tree"}


@pytest.fixture
def by_place(real, monkeypatch, tmp_path_factory):
    """The local copies of the public sources, parsed once for all these tests."""
    folders = {"SMPDS": "smpds", "WHITMORE": "whitmore", "NAMES": "names/ropensci-neotoma"}
    for service, folder in folders.items():
        monkeypatch.setenv(f"POLLENCLIM_{service}_URL", str(real / folder))
    monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path_factory.getbasetemp() / "sources"))
    return real


def placed(file, *place, **more):
    return replace(pollenclim.read_cores(file)[0], place=np.array(place), **more)


@pytest.mark.slow
class TestRealFiles:
    def test_flarken_is_sound_unless_today_is_wrong(self, by_place):
        core = placed(by_place / "fennoscandia" / "unharmonised" / "Flarken.csv", 58.56, 13.67)
        assert not pollenclim.reconstruct(cores=core, **HERE).diagnostics["warnings"]
        (warning,) = pollenclim.check(cores=replace(core, modern={"temperature": -1.9})).warnings
        assert "Flarken has -1.9 °C, but the sites around it say" in warning

    def test_a_core_far_from_the_users_own_sites(self, by_place):
        core = placed(by_place / "wild" / "fuquene_f7.csv", 5.45, -73.75)
        data = pollenclim.check(by_place / "fennoscandia" / "modern.csv", core)
        assert "distance" in faults.found_in(data.warnings)

    def test_the_round_loch_is_sound_and_has_turned_acid(self, real):
        files = (real / "benchmarks" / name for name in ("swap_modern.csv", "rlgh_core.csv"))
        run = pollenclim.reconstruct(*files, variable="pH", **HERE)
        assert not run.diagnostics["warnings"]
        assert ask.colder(run, (2, 20), (120, 140))["mean"].item() < -0.3

    def test_fuquene_has_poor_analogues_and_does_no_better_than_chance(self, by_place):
        core = placed(by_place / "wild" / "fuquene_f7.csv", 5.45, -73.75, elevation=2540)
        assert {"analogues", "chance"} <= failed(pollenclim.reconstruct(cores=core, **SHORT))

    def test_grande_pile_is_read_by_depth(self, by_place):
        wild = by_place / "wild"
        cores = pollenclim.read_cores(wild / "grandepile.tab", ages=wild / "grandepile_ages.txt")
        run = pollenclim.reconstruct(cores=cores, variable="warmest_month", **QUICK)
        deepest = run.samples.nlargest(8, "depth")
        assert {"dating", "models"} <= failed(run) and deepest["mean"].mean() < 14
        cold = deepest["depth"].min(), deepest["depth"].max()
        assert ask.colder(run, cold, (1600, 1780), by="depth")["probability"].item() > 0.95
        assert "10.1594/PANGAEA.739275" in cores[0].credit and "CC-BY-NC" in cores[0].credit
        wet = pollenclim.check(cores=cores, variable="precipitation")
        assert "co2" in faults.found_in(wet.warnings)
