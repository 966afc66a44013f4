"""Made-up files of kinds that were once misread, and layouts that a user states."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import pollenclim
from tests.io.test_cases import CASES
from tests.support import cli

FOLDER = CASES / "new"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
CORE = pd.read_csv(FOLDER / "core.csv")


def assert_table(text, wanted):
    table = pd.read_csv(io.StringIO(text))
    for name, values in wanted.items():
        assert list(table[name]) == (values if name == "core" else pytest.approx(values, abs=1))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["name"])
def test_each_file_is_read_rightly_or_refused_with_its_cure(case, request, monkeypatch, capsys):
    if "--place" in case["args"]:
        request.getfixturevalue("real"), request.getfixturevalue("server")
    monkeypatch.chdir(FOLDER)
    status, (out, err) = cli(*case["args"]), capsys.readouterr()
    if status and case["exit"] == 0:
        assert re.search(case.get("or_refused_saying", "$^"), err), err
        return
    assert bool(status) == bool(case["exit"]) and re.search(case.get("says", ""), out + err)
    assert not re.search(case.get("never_says", "$^"), out + err)
    if "table" in case:
        assert_table(out, case["table"])
        assert not {*out.partition("\n")[0].split(",")} & {*case.get("lacks_columns", ())}


@pytest.mark.parametrize(
    "arguments",
    [
        "groups_over_names.xlsx",
        "genus_over_species.xlsx",
        "absent_as_na.csv",
        "depths_across.xlsx --ages ages.csv",
    ],
)
def test_the_statement_that_a_refusal_names_cures_it(arguments, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    assert cli("convert", *arguments.split()) == 2
    cure = re.findall(r'(--\w+) "([^"]+)"', capsys.readouterr().err)
    assert cli("convert", *arguments.split(), *np.ravel(cure)) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_array_equal(table.iloc[:, :3], CORE.iloc[:, :3])
    assert table.shape == CORE.shape


def test_ages_under_no_header_or_counted_forward_can_be_stated():
    for file, given_as in (
        ("blank_corner.csv", {"roles": {"#1": "age"}, "age_unit": "ka"}),
        ("time_runs_forward.csv", {"age_unit": "AP"}),
    ):
        assert list(pollenclim.read_cores(FOLDER / file, **given_as)[0].ages) == list(CORE["age"])


def test_the_two_bounds_of_an_oxcal_table_are_no_members(tmp_path):
    bounds = {"from_95_4": CORE["age"] + 98, "to_95_4": CORE["age"] - 98}
    pd.DataFrame({"name": "a", "z": CORE["depth"], **bounds}).to_csv(
        tmp_path / "a.csv", index=False
    )
    (core,) = pollenclim.read_cores(FOLDER / "counts.csv", ages=tmp_path / "a.csv")
    assert list(core.ages) == list(CORE["age"]) and core.age_sd == pytest.approx(50)


def test_a_statement_is_obeyed_or_refused():
    for layout, words in (("other.csv:na=zero", "fits no table"), ("rows=2", "states no layout")):
        with pytest.raises(pollenclim.PollenclimError, match=words):
            pollenclim.read_cores(FOLDER / "core.csv", layout=[layout])
    with pytest.raises(pollenclim.PollenclimError, match="is not a number"):
        pollenclim.read_cores(CORE.assign(depth=list("abcdef")), roles={"depth": "depth"})


def test_tilia_gives_its_altitude(real):
    assert pollenclim.read_cores(real / "formats" / "crystal.tlx")[0].elevation > 0
