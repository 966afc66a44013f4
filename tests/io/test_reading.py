"""A reading as data: saved, edited and handed back; and any layout, guessed or stated."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pollenclim
from pollenclim.data.reading import with_short_names
from pollenclim.io.raw.statements import from_toml, to_toml
from tests.io.test_cases import CASES
from tests.support import TINY_FLAGS, cli

NEW = CASES / "new"
CORE = pd.read_csv(NEW / "core.csv")
TABLES = [
    path
    for path in sorted(CASES.rglob("*"))
    if path.suffix in (".csv", ".xlsx", ".tab", ".txt", ".tlx", ".rds") and path.is_file()
]


def handed_back(read):
    readings = [reading for one in read for reading in one.readings]
    return list(from_toml(to_toml(with_short_names(readings))))


def assert_same_again(path):
    try:
        first = pollenclim.read_cores(path)
    except pollenclim.PollenclimError:
        return False
    for a, b in zip(first, pollenclim.read_cores(path, reading=handed_back(first)), strict=True):
        pd.testing.assert_frame_equal(a.to_frame(), b.to_frame(), obj=str(path))
        assert (a.name, a.modern, str(a.place)) == (b.name, b.modern, str(b.place)), path
    return True


def test_every_case_is_read_the_same_under_its_own_reading():
    assert sum(map(assert_same_again, TABLES)) > 80


@pytest.mark.slow
def test_published_files_are_read_the_same_under_their_own_readings(real):
    paths = [*(real / "wild").iterdir(), *(real / "formats").iterdir()]
    assert sum(map(assert_same_again, paths)) > 14


def test_a_training_set_is_read_the_same_under_its_own_reading():
    for name in ("modern.csv", "short_text_codes.csv", "training_ids_and_coordinates.csv"):
        first = pollenclim.read_training(CASES / name)
        again = pollenclim.read_training(CASES / name, reading=handed_back([first]))
        pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())


def test_a_refusal_writes_its_questions_and_the_edited_file_cures_it(tmp_path, capsys):
    inputs = "--modern", NEW / "modern.csv", "--cores", NEW / "chemistry_beside_counts.csv"
    path = tmp_path / "reading.toml"
    assert cli("check", *inputs, "--write-reading", path) == 2
    text = path.read_text(encoding="utf-8")
    assert re.findall(r'(?m)^"(\w+)" = "\?"', text) == ["chla", "Al", "P", "Zn"]
    assert cli("check", *inputs, "--reading", path) == 2
    text = text.replace('counts.csv"\n', 'counts.csv"\nage-unit = "b2k"\n')
    path.write_text(text.replace('= "?"', '= "note"'), encoding="utf-8")
    capsys.readouterr()
    assert cli("check", *inputs, "--reading", path) == 0
    assert "6 samples, 160 to 5430 BP" in capsys.readouterr().out


def test_a_run_stores_its_reading_with_no_folder(inputs, tmp_path):
    assert cli("reconstruct", *inputs, "--out", tmp_path / "run", *TINY_FLAGS) == 0
    text = (path := tmp_path / "run" / "reading.toml").read_text(encoding="utf-8")
    assert 'file = "modern.csv"' in text and str(tmp_path) not in text
    assert pollenclim.load(tmp_path / "run").tree["training"].attrs["reading"] == text
    assert cli("check", *inputs, "--reading", path) == 0


def test_two_files_of_one_name_keep_their_own_readings(tmp_path):
    for folder, years in (("a", 1000), ("b", 1)):
        (tmp_path / folder).mkdir()
        CORE.assign(age=CORE["age"] / years).to_csv(tmp_path / folder / "counts.csv", index=False)
    files = {name: tmp_path / name / "counts.csv" for name in "ab"}
    cores = pollenclim.read_cores(files, layout=["a/counts.csv:age-unit=ka"])
    assert [reading.file for reading in handed_back(cores)] == ["a/counts.csv", "b/counts.csv"]
    for core in (*cores, *pollenclim.read_cores(files, reading=handed_back(cores))):
        np.testing.assert_allclose(core.ages, CORE["age"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format_version = 2", "format_version = 1"),
        ("format_version = 1\n[[table]\n", "line 2"),
        ("format_version = 1\n[[table]]\nsamples = 'rows'", "needs a file"),
        ("format_version = 1\n[[table]]\nfile = 'core.csv'\nsample = 'rows'", "states no layout"),
        ("format_version = 1\n[[table]]\nfile = 'core.csv'\ncolumns.age = 'agge'", "mean 'age'"),
        ("format_version = 1\n[[table]]\nfile = 'core.csv'\ncolumns.Pinu = 'note'", "lacks"),
        ("format_version = 1\n[[table]]\nfile = 'other.csv'\nsamples = 'rows'", "fits no table"),
    ],
)
def test_a_reading_that_cannot_be_obeyed_is_refused(tmp_path, capsys, text, words):
    (tmp_path / "reading.toml").write_text(text)
    assert cli("convert", NEW / "core.csv", "--reading", tmp_path / "reading.toml") == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "options", "warning"),
    [
        (CORE, {"ignore": ["Pinnus"]}, "No table has 'Pinnus'"),
        (CORE.rename(columns={"age": "age BP"}), {"age_unit": "ka"}, "labelled BP, and ka was"),
        (CORE.assign(depth=[12, 24, 36] * 2), {}, "depths start again in row 4"),
        (CORE.assign(Sand=[30, 0, 41, 22, 0, 35]), {}, "'Sand' is no name that is known"),
    ],
)
def test_what_may_be_wrong_is_warned_of(table, options, warning):
    assert warning in " ".join(pollenclim.read_cores(table, **options)[0].warnings)


def test_a_column_of_hemispheres_is_used():
    table = CORE.assign(lat=40.7, ns="S", lon=71.9, ew="W")
    assert pollenclim.read_cores(table)[0].place.tolist() == [-40.7, -71.9]


AGES = [("age (cal yr BP)", "BP", 1, 0), ("age (ka)", "ka", 1e-3, 0), ("year (CE)", "CE", -1, 1950)]
DEPTHS = [("depth (cm)", "cm", 1), ("depth (m)", "m", 0.01), ("depth (mm)", "mm", 10)]


@settings(max_examples=200)
@given(
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    age=st.sampled_from(AGES),
    depth=st.sampled_from(DEPTHS),
    age_header=st.sampled_from([None, "age", "Tid", ""]),
    order=st.permutations(range(6)),
    across=st.booleans(),
    titles=st.integers(0, 2),
    absent=st.sampled_from(["0", "", "NA", "-"]),
    is_stated=st.booleans(),
)
def test_any_layout_is_right_or_questioned_and_right_when_stated(
    tmp_path_factory, marks, age, depth, age_header, order, across, titles, absent, is_stated
):
    truth = CORE.assign(Poaceae=[15, 0, 17, 8, 23, 36])
    table = truth.assign(age=truth["age"] * age[2] + age[3], depth=truth["depth"] * depth[2])
    table.columns = [depth[0], age[0] if age_header is None else age_header, *truth.columns[2:]]
    table = table.iloc[:, order]
    cells = [
        [f"{v:g}".replace(".", marks[1]) if v else absent for v in row] for row in table.values
    ]
    cells = list(zip(table, *cells, strict=True)) if across else [list(table), *cells]
    lines = ["A made-up core"] * titles + [marks[0].join(row) for row in cells]
    (path := tmp_path_factory.mktemp("layout") / "core.csv").write_text("\n".join(lines))
    layout = {"samples": "columns" if across else "rows", "header-rows": 1 + titles * (not across)}
    layout |= {"decimal": "point" if marks[1] == "." else "comma", "age-unit": age[1], "na": "zero"}
    stated = {
        "layout": [f"{name}={value}" for name, value in layout.items()],
        "roles": {f"#{order.index(1) + 1}": "age"},
    }
    try:
        (core,) = pollenclim.read_cores(path, **(stated if is_stated else {}))
    except pollenclim.PollenclimError:
        assert not is_stated
        return
    if is_stated or not core.warnings:
        np.testing.assert_allclose(core.to_frame()[list(truth)], truth, atol=1e-6)
        assert len(core.taxa) == 4
