"""The faults that users of other tools have met, one test for each kind."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data.dataset import assemble
from pollenclim.io.output.writing import new_folder
from tests.support import TINY

MODERN = """site,lat,lon,temperature,Betula,Poaceae,Fraxinus
a,60,20,1,80,15,0
b,61,21,2,70,20,4
c,62,22,3,61,22,9
d,63,23,4,50,31,13
e,64,24,5,44,30,21
f,65,25,6,30,42,35
"""
CORE = "depth,age,Betula,Poaceae,Fraxinus\n1,100,60,20,5\n2,250,50,30,9\n4,900,70,10,1\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="core.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def core(write):
    return lambda text, **options: pollenclim.read_cores(write(text), **options)[0]


@pytest.fixture
def modern(write):
    return lambda text=MODERN, **options: pollenclim.read_training(
        write(text, "modern.csv"), **options
    )


def said(record):
    return " ".join(record.notes)


def test_fractional_counts_are_used_as_they_are(core, modern):
    data = assemble(modern(), [core("age,Betula,Poaceae,Fraxinus\n100,12.5,0.5,3\n")])
    assert data.counts.tolist() == [[12.5, 0.5, 3]]


def test_the_order_of_taxa_does_not_matter(core, modern, write):
    shuffled = pd.read_csv(write(CORE))[["Fraxinus", "age", "Betula", "Poaceae"]]
    found = assemble(modern(), pollenclim.read_cores(shuffled)).counts
    np.testing.assert_array_equal(found, assemble(modern(), [core(CORE)]).counts)


def test_proportions_equal_percentages_and_the_count_is_reported(core):
    percent = core("age,A,B\n100,62.4,37.6\n200,20.1,79.9\n")
    np.testing.assert_array_equal(
        core("age,A,B\n100,.624,.376\n200,.201,.799\n").counts, percent.counts
    )
    assert "300 grains a sample were assumed" in said(percent)


def test_the_count_size_can_be_set_or_given_in_a_column(core):
    assert core("age,A,B\n100,60,40\n", count_size=500).counts.tolist() == [[300, 200]]
    assert core("age,Pollen count,A,B\n100,50,60,40\n").counts.tolist() == [[30, 20]]


@pytest.mark.parametrize("name", ["Total", "SUM", "Sum of trees", "Deciduous"])
def test_a_sum_among_the_taxa_is_left_out(name, write):
    table = pd.read_csv(write(MODERN))
    table.insert(5, name, table["Betula"] + table["Poaceae"])
    training = pollenclim.read_training(table)
    assert training.taxa == ("Betula", "Poaceae", "Fraxinus")
    assert f"left out {name} (sums)" in said(training)


def test_other_climate_columns_are_not_taxa(write):
    table = pd.read_csv(write(MODERN)).assign(
        p_ann=600, t_jul=14, Wetness=np.linspace(0.31, 0.93, 6)
    )
    training = pollenclim.read_training(table, variable="wetness")
    assert (
        training.taxa == pollenclim.read_training(table).taxa == ("Betula", "Poaceae", "Fraxinus")
    )
    assert training.climate[0] == 0.31


def test_spikes_charcoal_and_aquatics_are_chosen_by_what_the_file_says(core):
    found = core(
        "name,group,element,units,context,S1,S2\nDepth,,,,,1,2\n"
        "Model,Calibrated radiocarbon years BP,,,,120/100/80,--/200/--\n"
        "Betula,TRSH,pollen,NISP,,5,\nBetula,TRSH,pollen,grains/ml,,9000,100\n"
        "Pinus,TRSH,stomate,NISP,,1,1\nPoaceae, wild,UPHE,pollen,NISP,,7,8\n"
        "Nuphar,AQVP,pollen,NISP,,3,3\nCharcoal,CHAR,fragment,number,,40,50\n"
        "Lycopodium tablets,LABO,quantity added,number,,10000,10000\n"
    )
    assert (found.taxa, found.counts.tolist()) == (("Betula", "Poaceae, wild"), [[5, 7], [0, 8]])
    assert all(name in said(found) for name in ("Nuphar", "Charcoal", "Lycopodium tablets"))
    assert core("age,A,B,Lycopodium tablets,Charcoal\n100,5,6,10000,30\n").taxa == ("A", "B")


def test_a_taxon_that_the_training_set_lacks_is_left_out_with_its_share(core, modern):
    training = modern(MODERN.replace("\n", ",0\n").replace("Fraxinus,0", "Fraxinus,Tilia"))
    data = assemble(training, [core("age,Betula,Tilia,Carya\n100,60,5,15\n")])
    assert "left out 25.0% of the grains: Carya, Tilia" in said(data)
    assert "25% of its grains" in data.warnings[0]


@pytest.mark.slow
def test_a_taxon_at_one_site_gives_finite_predictions_under_loo(modern):
    training = modern(
        MODERN.replace("\n", ",0\n").replace("Fraxinus,0", "Fraxinus,Tilia") + "g,66,26,7,0,0,0,9\n"
    )
    found = pollenclim.validate(
        training, scheme="loo", models=["consensus", "paper"], **TINY
    ).predictions
    assert len(found) == 5 * 7
    assert np.isfinite(found[["predicted", "sd", "crps"]]).all(axis=None)


def test_names_match_by_spelling_and_synonym_but_never_by_guess(core, modern):
    fossil = core("age,betula ,Gramineae,Fraxinus nigra,Betulla\n100,10,20,30,1\n")
    data = assemble(modern(), [fossil])
    assert data.counts.tolist() == [[10, 20, 30]]
    assert "Fraxinus nigra as Fraxinus, Gramineae as Poaceae." in said(data)
    assert "Betulla; did you mean 'Betula'?" in said(data)
    own = assemble(
        modern(), [fossil], {"Betulla": "Betula", "gramineae": "", "Fraxinus nigra": "Poaceae"}
    )
    assert own.counts.tolist() == [[11, 30, 0]]


def test_a_barren_sample_gives_no_evidence(core, modern):
    fossil = core("age,Betula,Poaceae,Carya\n100,60,20,0\n200,0,0,0\n300,0,0,4\n400,50,30,0\n")
    run = pollenclim.reconstruct(modern(), fossil, **TINY)
    assert run.table["has_sample"].tolist() == [True, False, False, True]
    assert "no evidence, at 200, 300 BP" in said(run.data)


def test_climate_joins_by_name_and_a_site_without_it_is_named(write):
    table = pd.read_csv(write(MODERN))
    climate = table[["site", "lat", "lon", "temperature"]][::-1].query("site != 'c'")
    counts = table.drop(columns=["lat", "lon", "temperature"])
    for layout in (counts, counts.set_index("site").T.rename_axis("taxon")):
        training = pollenclim.read_training(layout, climate=climate)
        assert dict(zip(training.sites, training.climate, strict=True)) == {
            "a": 1,
            "b": 2,
            "d": 4,
            "e": 5,
            "f": 6,
        }
        assert training.places[2].tolist() == [63, 23]
        assert "left out c, with no temperature" in said(training)


def test_a_blank_age_is_interpolated_from_depth_or_refused(core):
    found = core("depth,age,A,B\n1,100,1,2\n2,250,1,2\n3,,1,2\n7,900,1,2\n")
    assert found.ages.tolist() == [100, 250, 380, 900]
    assert "interpolated at depth 3" in said(found)
    with pytest.raises(pollenclim.PollenclimError, match=r"core\.csv: sample 3 has no age"):
        core("age,A,B\n100,1,2\n250,1,2\n,1,2\n900,1,2\n")


@pytest.mark.parametrize("model", ["robust", "paper"])
def test_tied_disordered_and_negative_ages_are_all_used(core, modern, model):
    fossil = replace(
        core("age,Betula,Poaceae\n500,6,2\n-55,5,3\n500,7,1\n200,4,4\n"), place=[60, 20]
    )
    run = pollenclim.reconstruct(modern(), fossil, model=model, **TINY)
    assert run.table["age"].tolist() == [-55, 200, 500]
    assert run.tree["log_likelihood"].sizes["sample"] == 4


@pytest.mark.parametrize(
    ("header", "ages"),
    [
        ("Age (ka)", "0.1 2.5"),
        ("Age (cal yr BP)", "100 2500"),
        ("Year CE", "1850 -550"),
        ("age b2k", "150 2550"),
    ],
)
def test_ages_are_converted_from_the_headers_unit(core, header, ages):
    assert core(
        f"{header},A,B\n" + "".join(f"{age},1,2\n" for age in ages.split())
    ).ages.tolist() == [100, 2500]


def test_unlabelled_ages_that_look_like_ka_ask_for_the_unit(core):
    text = "age,A,B\n0.1,1,2\n2.5,1,2\n"
    with pytest.raises(pollenclim.PollenclimError, match=r"looks like ka.*--age-unit"):
        core(text)
    assert core(text, age_unit="ka").ages.tolist() == [100, 2500]


def test_calibrated_ages_are_chosen_and_uncalibrated_ones_refused(core):
    both = core("Age (14C yr BP),Age (cal yr BP),A,B\n900,800,1,2\n")
    assert both.ages.tolist() == [800]
    assert "used the chronology 'Age (cal yr BP)'" in said(both)
    with pytest.raises(pollenclim.PollenclimError, match="--allow-radiocarbon"):
        core("14C age,A,B\n900,1,2\n")
    assert core("14C age,A,B\n900,1,2\n", allow_radiocarbon=True).ages.tolist() == [900]


def test_a_fossil_sample_equal_to_a_training_sample_is_finite(core, modern):
    run = pollenclim.reconstruct(
        modern(), core("age,Betula,Poaceae,Fraxinus\n100,61,22,9\n"), **TINY
    )
    assert np.isfinite(
        run.table[["mean", "wa", "wa_se", "wapls", "wapls_se", "mat", "mat_se"]]
    ).all(axis=None)
    assert run.samples["nearest_site"][0] == "c"


@pytest.mark.parametrize("model", ["robust", "paper", "bummer"])
def test_one_sample_of_two_taxa_from_arrays_or_nullable_integers(model, tmp_path):
    counts = np.column_stack([np.arange(10, 70, 10), np.arange(70, 10, -10)])
    training = pollenclim.TrainingSet(tuple("abcdef"), ("A", "B"), counts, np.arange(6))
    fossil = pd.DataFrame({"age": [0], "A": [30], "B": [pd.NA]}, dtype="Int64")
    run = pollenclim.reconstruct(training, fossil, model=model, variant="independent", **TINY)
    run.save(tmp_path / "run")
    assert np.isfinite(run.table["mean"]).tolist() == [True]
    with pytest.raises(pollenclim.PollenclimError, match="at least 5 sites"):
        assemble(training.subset(np.arange(3)))
    with pytest.raises(pollenclim.PollenclimError, match="DataFrame with named columns"):
        pollenclim.read_training(counts)


@pytest.mark.parametrize("model", ["robust", "paper"])
def test_shared_places_and_other_ways_to_write_them(modern, write, model):
    write(CORE)
    listed = write(
        "core,lat,lon,file\nA,60°35'N,350,core.csv\nB,60.58333333333333,10°W,core.csv\n",
        "cores.csv",
    )
    cores = pollenclim.read_cores(listed)
    np.testing.assert_allclose([core.place for core in cores], [[60 + 35 / 60, -10]] * 2)
    run = pollenclim.reconstruct(
        modern(MODERN + "g,65,25,6,31,40,33\n"), cores, model=model, **TINY
    )
    assert np.isfinite(run.table["band_upper"]).all()


@pytest.mark.parametrize(
    ("model", "caution"),
    [("robust", "far outside the training range"), ("consensus", "no close modern analogue")],
)
def test_an_assemblage_far_outside_the_training_range_is_finite_and_flagged(small, model, caution):
    cold = small.training.subset(small.training.climate < np.median(small.training.climate) - 1)
    warmest = small.training.counts[[small.training.climate.argmax()]]
    fossil = pollenclim.Core("warm", [500], small.training.taxa, warmest)
    run = pollenclim.reconstruct(cold, fossil, model=model, **TINY | {"tune": 100, "draws": 50})
    assert run.table[["extrapolated", "poor_analogue"]].all(axis=None)
    assert cold.climate.max() < run.table["mean"][0] < np.inf
    assert caution in run.verdict


def test_bad_cells_are_all_named_at_once(modern):
    text = (
        MODERN.replace("80", "-3")
        .replace("70", "+")
        .replace("44", "x")
        .replace("42", "n.a.")
        .replace("62", "600")
    )
    with pytest.raises(pollenclim.PollenclimError) as caught:
        modern(text)
    assert len(caught.value.problems) == 5
    for place in (
        "row 2, column 'Betula': '-3' is negative",
        "row 3, column 'Betula': '+'",
        "row 7, column 'Poaceae': 'n.a.'",
        "row 4, column 'lat': '600' is not a latitude",
    ):
        assert f"modern.csv, {place}" in str(caught.value)


def test_several_chains_run_in_fresh_interpreters(core, modern):
    run = pollenclim.reconstruct(
        modern(), core(CORE), **TINY | {"chains": 3, "scheduler": "processes"}
    )
    assert run.posterior.sizes["chain"] == 3


@pytest.mark.slow
def test_h_block_with_no_distance_is_leave_one_out(modern):
    training = modern(MODERN + "g,65,25,6,31,40,33\n")
    loo, block = (
        pollenclim.validate(training, scheme=s, distance=0, models=["robust"], **TINY)
        for s in ("loo", "h-block")
    )
    pd.testing.assert_frame_equal(*(v.predictions.drop(columns="scheme") for v in (loo, block)))


def test_a_spatial_model_without_coordinates_names_the_cure(core, modern):
    cores = [core(CORE), replace(core(CORE), name="other")]
    with pytest.raises(pollenclim.PollenclimError, match="--variant spatially-independent"):
        prepare(modern(), cores)
    assert "No modern temperature for core, other" in said(
        prepare(modern(), cores, variant="independent").dataset
    )


def test_what_is_called_a_sum_and_is_none_is_kept(core, modern):
    assert modern(MODERN.replace("\nf,", "\nSUM,")).sites[-1] == "SUM"
    name = "Globorotalia truncatulinoides total"
    assert core(CORE.replace("Fraxinus", name)).taxa[-1] == name


def test_a_column_in_doubt_is_named_and_can_be_kept_or_left_out(core):
    rows = [f"{d},{d * d * 40},{d * 7 % 11},{d * 5 % 9},{d**3 + 2}" for d in range(1, 7)]
    text = "\n".join(["depth,age,Betula,Poaceae,Probe", *rows])
    with pytest.raises(pollenclim.PollenclimError, match="is 'Probe' a taxon"):
        core(text)
    assert core(text, ignore=["Probe"]).taxa == ("Betula", "Poaceae")
    assert core(text.replace("Probe", "Probe [#]")).taxa == ("Betula", "Poaceae", "Probe")


def test_depths_below_zero_may_run_either_way(core):
    upward = CORE.replace("\n1,", "\n-9,").replace("\n2,", "\n-5,").replace("\n4,", "\n-1,")
    for text in (upward, CORE.replace("\n", "\n-", 3)):
        assert (core(text).ages.tolist(), core(text).warnings) == ([100, 250, 900], ())


@pytest.mark.parametrize(("today", "words"), [(6, []), (6.5, ["(6.5) is outside"]), (43, ["far"])])
def test_a_modern_value_outside_the_training_range_is_a_warning(core, modern, today, words):
    warnings = assemble(modern(), [replace(core(CORE), modern={"temperature": today})]).warnings
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["consensus", "paper"])
def test_one_site_without_coordinates_does_not_cost_the_others_theirs(small, tmp_path, model):
    table = small.training.to_frame()
    table.loc[3, "lat"] = np.nan
    training = pollenclim.read_training(table)
    assert np.flatnonzero(~training.placed).tolist() == [3]
    run = pollenclim.reconstruct(training, small.cores, model=model, **TINY)
    run.save(tmp_path / "run")
    assert np.isfinite(run.table["mean"]).all()
    assert pollenclim.load(tmp_path / "run").data.training.placed.sum() == len(table) - 1


def test_a_run_that_is_open_elsewhere_is_not_replaced(tmp_path, monkeypatch):
    def save(text):
        with new_folder(tmp_path / "run", force=True) as folder:
            (folder / "table.csv").write_text(text)

    def in_use(*_):
        raise PermissionError(13, "The file is being used by another process")

    save("first")
    (plain := tmp_path / "plain").mkdir()
    assert (tmp_path / "run").stat().st_mode == plain.stat().st_mode
    monkeypatch.setattr(type(tmp_path), "replace", in_use)
    with pytest.raises(pollenclim.PollenclimError, match=r"nothing was changed.*open in Excel"):
        save("second")
    assert (tmp_path / "run" / "table.csv").read_text() == "first"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plain", "run"]
