"""Results by depth, skill, questions in sentences, figures for journals, and what is sent on."""

import io
import zipfile
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy.cluster.hierarchy import linkage

import pollenclim
from pollenclim import ask, plots
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.calibration.errors.measuring import folds_by_place
from pollenclim.classical import coniss, fit_wapls
from pollenclim.data.wording import without_folders
from tests import faults, worlds
from tests.support import HERE, TINY, TINY_FLAGS, cli, write_inputs

SHORT = {"chains": 1, "draws": 150, **HERE}
NAMES = "Pinus", "Quercus robur-type", "Poaceae", "Betula", "Artemisia", "Corylus/Myrica"


@pytest.fixture(scope="module")
def smeared():
    """A cold spell at 700 to 900 cm, with very uncertain ages."""
    training, core = faults.case("dating", 2)
    taxa = (*NAMES, *training.taxa[len(NAMES) :])
    core = replace(core, depths=core.ages / 10, taxa=taxa)
    return pollenclim.reconstruct(replace(training, taxa=taxa), core, **SHORT)


@pytest.fixture(scope="module")
def folder(smeared, tmp_path_factory):
    smeared.save(path := tmp_path_factory.mktemp("smeared") / "run")
    return path


def test_dating_does_not_smear_the_samples(smeared, folder):
    samples, today = pd.read_csv(folder / "samples.csv"), smeared.data.modern[0]
    spell = samples[samples["depth"].between(725, 875)]
    assert spell["mean"].mean() < today - 3.5 < ask.mean(smeared, (7250, 8750))["mean"].item()
    assert (spell["hdi_lower"] < spell["mean"]).all() and (spell["sd"] > 0).all()
    assert ask.colder(smeared, (725, 875), (300, 600), by="depth")["probability"].item() > 0.95
    assert 700 < ask.minimum(smeared, by="depth")["depth_mean"].item() < 900
    assert list(ask.change(smeared, by="depth")["depth"]) == sorted(
        samples["depth"].unique().round(1)
    )


def test_with_exact_ages_a_sample_has_the_curves_value(run):
    both = run.samples.merge(run.table, on=["core", "age"])
    assert len(both) == len(run.samples)
    np.testing.assert_allclose(both["mean_x"], both["mean_y"], atol=1e-4)


def test_several_variables_are_drawn_by_depth():
    training, core = worlds.two_seasons(1)
    run = pollenclim.reconstruct(training, replace(core, depths=core.ages / 20), **TINY)
    figure = plots.plot_reconstruction(run, look=plots.Look(by="depth"))
    assert [max(ax.get_xlim()) for ax in figure.axes] == pytest.approx([500, 500], rel=0.06)


def test_a_core_with_no_ages_goes_by_depth_and_says_what_it_assumed(tmp_path, capsys):
    training, core = faults.world(2)
    flags = write_inputs(training, [core], tmp_path)
    table = core.to_frame().assign(depth=core.ages / 10).drop(columns="age")
    table.to_csv(tmp_path / "core0.csv", index=False)
    out = tmp_path / "run"
    assert cli("reconstruct", *flags, "--out", out, *TINY_FLAGS) == 0
    assert "each cm is taken as 10 years" in capsys.readouterr().err
    for name in ("reconstruction", "samples", "change"):
        columns = pd.read_csv(out / f"{name}.csv").columns
        assert "depth" in columns and "age" not in columns
    assert cli("ask", out, "mean", 100, 300) == 0
    assert "of 100 to 300 cm was" in capsys.readouterr().err
    assert cli("ask", out, "mean", 100, 300, "--by", "age") == 2
    for kind in ("lipd", "noaa", "xlsx"):
        assert cli("export", out, "--format", kind, "--out", tmp_path / kind) == 0
    (text,) = (path.read_text(encoding="utf-8") for path in (tmp_path / "noaa").glob("*.txt"))
    assert "depth_cm" in text and "age_calBP" not in text and "had no ages" in text
    undated = replace(pollenclim.read_cores(tmp_path / "core0.csv")[0], place=core.place)
    with pytest.raises(pollenclim.PollenclimError, match="has no ages, so it cannot be set beside"):
        pollenclim.check(training, [core, undated])


def test_the_skill_is_that_of_the_same_folds(smeared, folder):
    training, predicted = smeared.training, np.zeros(200)
    y = training.counts / training.counts.sum(axis=1, keepdims=True)
    for out in folds_by_place(training):
        model = fit_wapls(y[~out], training.climate[~out], **smeared.classical["wapls"])
        predicted[out] = model.predict(y[out])
    skill = pd.read_csv(folder / "skill.csv", index_col="method")
    assert list(skill.index) == ["standard", "wa", "wapls", "mat"] and (skill["n"] == 200).all()
    error = predicted - training.climate
    assert skill.loc["wapls", "rmsep"] == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-4)
    assert skill.loc["standard", "r2"] > 0.8
    assert f"RMSEP of {skill.loc['standard', 'rmsep']:.3g}" in smeared.methods


def test_the_classical_methods_alone_give_what_a_run_does(run, inputs, capsys):
    assert cli("classical", *inputs) == 0
    said = capsys.readouterr()
    table = pd.read_csv(io.StringIO(said.out))
    np.testing.assert_allclose(
        table[["wa", "wapls", "mat"]], run.samples[["wa", "wapls", "mat"]], atol=1e-3
    )
    assert "rmsep" in said.err and "components = " in said.err


def with_history(run, history):
    tree = run.tree.copy(deep=True)
    tree["posterior"]["temperature"].data[...] = history(run.ages)
    return Reconstruction(tree)


def test_the_rate_and_the_onset_of_a_known_ramp(smeared):
    ramp = with_history(smeared, lambda ages: np.interp(ages, [4000, 6000], [5.0, 2.0]))
    assert ask.rate(ramp, (4500, 5500))["mean"].item() == pytest.approx(1.5, abs=0.01)
    found = ask.onset(ramp, (1000, 11_000)).iloc[0]
    assert list(found[["onset_mean", "duration_mean", "size_mean"]]) == pytest.approx(
        [6000, 2000, 3], rel=0.02
    )
    assert ask.minimum(ramp)["mean"].item() == pytest.approx(2)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (
            "mean 2000 4000 --reference 500 1000",
            "2,000 to 4,000 BP differed from that of 500 to 1,000",
        ),
        ("colder 725 875 --than 300 600 --by depth", "725 to 875 cm was colder than 300 to 600 cm"),
        ("maximum", "differs from the value at 0 BP"),
        ("minimum --reference 0 1000", "differs from the mean of 0 to 1,000 BP"),
        ("rate 2000 6000", "°C per 1,000 years (95% interval"),
        ("onset 400 800 --by depth", "cm (95% interval"),
        ("change", "in °C, less its mean over"),
        ("mean 7 5", "Are these ages in ka?"),
    ],
)
def test_each_answer_is_said_in_a_sentence_beside_its_table(folder, capsys, question, words):
    assert cli("ask", folder, *question.split()) == 0
    said = capsys.readouterr()
    assert words in said.err and pd.read_csv(io.StringIO(said.out))["core"].iloc[0] == "Core 1"


def test_coniss_is_wards_method_where_that_joins_only_neighbours():
    """Along a gradient whose steps differ, SciPy's unconstrained tree is also in order."""
    angle = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.08, 25))
    roots = np.column_stack([np.cos(angle), np.sin(angle)])
    costs = linkage(roots, "ward")[::-1, 2] ** 2 / 2
    np.testing.assert_allclose(coniss(roots**2).gains, costs / costs.sum())


def test_coniss_is_what_a_search_of_every_join_finds():
    counts = np.random.default_rng(1).gamma(2, size=(18, 5))
    roots = np.sqrt(counts / counts.sum(axis=1, keepdims=True))

    def squares(edges):
        return sum(np.sum((part - part.mean(axis=0)) ** 2) for part in np.split(roots, edges))

    edges, removed = list(range(1, 18)), []
    while edges:
        removed.append(min(edges, key=lambda gone: squares([e for e in edges if e != gone])))
        edges.remove(removed[-1])
    zones = coniss(counts)
    assert list(zones.boundaries) == removed[::-1]
    pieces = np.sort(np.random.default_rng(2).dirichlet(np.ones(17), 20_000))[:, ::-1]
    np.testing.assert_allclose(zones.broken_stick, pieces.mean(axis=0), atol=0.002)


def test_three_clear_zones_are_found():
    kinds = np.repeat([[70, 20, 10], [20, 70, 10], [20, 20, 60]], [10, 15, 12], axis=0)
    zones = coniss(np.random.default_rng(0).poisson(5 * kinds))
    assert zones.significant == 3 and sorted(zones.boundaries[:2]) == [10, 25]


def shown_texts(figure):
    ticks = [
        tick.label1
        for ax in figure.axes
        for ruler in (ax.xaxis, ax.yaxis)
        for tick in ruler._update_ticks()
    ]
    hidden = {
        label
        for ax in figure.axes
        for ruler in (ax.xaxis, ax.yaxis)
        for tick in (*ruler.majorTicks, *ruler.minorTicks)
        for label in (tick.label1, tick.label2)
    } - set(ticks)
    return [
        text
        for text in figure.findobj(Text)
        if text.get_visible() and text.get_text() and text.get_alpha() != 0 and text not in hidden
    ]


@pytest.mark.parametrize("is_plain", [True, False])
@pytest.mark.parametrize("name", ["reconstruction", "change", "members", "pollen_diagram", "skill"])
def test_no_label_is_cut_or_overprinted_in_a_single_column(smeared, name, is_plain):
    figure, options = plots.journal_figure("single"), {}
    if name != "skill" and not is_plain:
        beside = pd.DataFrame({"age": [0, 6000, 12_000], "Insolation (W/m2)": [480, 505, 520]})
        options["look"] = plots.Look(ka=True, letters=True, shade=[(7000, 9000)], beside=beside)
    if name == "pollen_diagram":
        options |= {"taxa": NAMES[:4], "zones": 0, "exaggerate": 5}
    plots.save_figure(getattr(plots, f"plot_{name}")(smeared, figure=figure, **options), dpi=100)
    texts = shown_texts(figure)
    for text in texts:
        box = text.get_window_extent()
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners()), text
    upright = [text for text in texts if text.get_rotation() % 90 == 0]
    for one, other in combinations(upright, 2):
        assert not one.get_window_extent().padded(-0.5).overlaps(other.get_window_extent()), (
            one,
            other,
        )


def test_a_diagram_has_its_taxa_in_italics_and_in_their_groups(smeared):
    figure = plots.plot_pollen_diagram(smeared, taxa=NAMES, look=plots.Look(by="depth"))
    italics = [t.get_text() for t in shown_texts(figure) if t.get_fontstyle() == "italic"]
    assert italics == ["Pinus", "Quercus robur", "Betula", "Corylus/Myrica", "Artemisia"]
    assert figure.axes[0].get_ylabel() == "Depth (cm)"


def test_the_figures_flags_reach_the_curve(folder, tmp_path, monkeypatch):
    drawn = []
    save = plots.save_figure
    monkeypatch.setattr(
        plots, "save_figure", lambda f, *a, **k: drawn.append(f) or save(f, *a, **k)
    )
    flags = "--span 1000 9000 --range 0 20 --ka --bands none --classical mat --letters --title Lake"
    assert cli("figure", folder, *flags.split(), "--dpi", 60, "--out", tmp_path / "a.png") == 0
    (ax,) = drawn[0].axes
    assert ax.get_xlim() == (9000, 1000) and ax.get_ylim() == (0, 20) and not ax.collections
    assert ax.get_title("left") == "(a) Lake" and ax.xaxis.get_major_formatter()(2500) == "2.5"
    assert "Modern analogues" in ax.get_legend_handles_labels()[1]
    assert cli("figure", folder, "map", "--ka", "--out", tmp_path / "b.png") == 2


@pytest.mark.parametrize(
    "folder", ["/home/Anna Berg/data", "C:\\Users\\anna\\My data", "../../anna", "\\\\server\\anna"]
)
def test_a_message_loses_its_folders_and_nothing_else(folder):
    rest = "left out Corylus/Myrica, see https://doi.org/10.1594/PANGAEA.739275"
    mark = "\\" if "\\" in folder else "/"
    said = f"{folder}{mark}a.csv has ages from {folder}{mark}b.txt; {rest}"
    assert without_folders(said) == f"a.csv has ages from b.txt; {rest}"


def test_no_file_that_is_sent_on_holds_a_local_path(tmp_path):
    training, core = faults.world(2)
    (private := tmp_path / "private folder").mkdir()
    flags = write_inputs(training, [core], private)
    core.to_frame().assign(Remarks="none").to_csv(private / "core0.csv", index=False)
    out = tmp_path / "run"
    assert cli("reconstruct", *flags, "--out", out, *TINY_FLAGS) == 0
    for kind in ("lipd", "noaa", "xlsx"):
        assert cli("export", out, "--format", kind, "--out", out / kind) == 0
    assert "core0.csv" in (out / "report.html").read_text(encoding="utf-8")
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        content = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                content = b"".join(map(archive.read, archive.namelist()))
        assert b"private folder" not in content, path
