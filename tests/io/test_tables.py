"""One table, saved in the many ways that people save it."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pollenclim
from pollenclim.io.raw import files

CLEAN = "depth,age,Betula,Hippophaë,Pinus\n1.5,100,60,20.5,1200\n2.5,250,50,30,9\n4,900,70,0,1\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TURNED = pd.read_csv(io.StringIO(CLEAN)).T.to_csv(header=False)
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "one stray byte": CLEAN.encode() + b"Counted by K\xe4rn\n",
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "titles and gaps": "Lake A, 2020\n\n,,,,\n" + CLEAN.replace("\n", "\n\n") + "Counted by hand\n",
    "total row": CLEAN + "Total,,180,50.5,1210\n",
    "spellings": CLEAN.replace("depth", "Depth in cm").replace("age", " AGE (cal yr BP) "),
    "metres": CLEAN.replace("depth", "Depth [m]")
    .replace("1.5,", ".015,")
    .replace("2.5,", ".025,")
    .replace("4,9", ".04,9"),
    "units row": CLEAN.replace("Pinus\n", "Pinus\ncm,cal yr BP,,,\n"),
    "samples as columns": TURNED,
    "that, with a title": "Lake A\n" + TURNED,
    "an index column": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
}


def assert_clean(core):
    expected = pd.read_csv(io.StringIO(CLEAN), dtype=float)
    pd.testing.assert_frame_equal(core.to_frame(), expected, check_column_type=False)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form, tmp_path):
    content = FORMS[form]
    (tmp_path / "a.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_clean(*pollenclim.read_cores(tmp_path / "a.txt"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('age,A,B\n100,"1,200",3\n', "row 2, column 'A'.*thousands mark"),
        ("age;A;B\n100;1.200;3\n", "thousands mark"),
        ("age,A,B\n100,1,2,7\n200,1,2\n", "row 2.*has no header"),
        ("year,A,B\n1900,1,2\n", "BP or CE"),
        ("sample,A,B\nx,1,2\n", "has no"),
        ("100,1,2\n200,3,4\n", "Add a header"),
        ("age,A,B\n", "holds no table"),
        ("", "is empty"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(pollenclim.PollenclimError, match=f"a.csv.*{message}"):
        pollenclim.read_cores(tmp_path / "a.csv")


def test_a_workbook_gives_its_one_sheet_of_counts_or_the_one_named(tmp_path):
    path, table = tmp_path / "book.xlsx", pd.read_csv(io.StringIO(CLEAN))
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Lake A"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Pollen", startrow=2, startcol=1, index=False)
    assert_clean(*pollenclim.read_cores(path))
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * table).to_excel(book, sheet_name="Other", index=False)
    with pytest.raises(pollenclim.PollenclimError, match=r"several of its sheets.*#Pollen"):
        pollenclim.read_cores(path)
    assert_clean(*pollenclim.read_cores(f"{path}#pollen"))
    with pytest.raises(pollenclim.PollenclimError, match="Did you mean 'Pollen'"):
        pollenclim.read_cores(path, sheet="Polen")


def test_an_old_workbook_is_opened(real):
    with pytest.raises(
        pollenclim.PollenclimError, match=r"#Performance has no column 'temperature'"
    ):
        pollenclim.read_training(real / "benchmarks" / "C2_IK_Model.xls", sheet="Performance")


def test_cores_come_from_dataframes_in_each_layout():
    table = pd.read_csv(io.StringIO(CLEAN))
    listed = pd.DataFrame({"core": ["A", "B"], "lat": 60, "lon": 20, "temperature": [4.125, 5]})
    long = listed.merge(table, how="cross")
    for source in (listed.assign(file=pd.Series([table, table])), long):
        first, second = pollenclim.read_cores(source)
        assert_clean(second)
        assert (first.name, first.modern, list(first.place)) == (
            "A",
            {"temperature": 4.125},
            [60, 20],
        )
    assert_clean(*pollenclim.read_cores({"A": table, "B": table}, only=["b"]))
    with pytest.raises(pollenclim.PollenclimError, match="no core 'C'"):
        pollenclim.read_cores(long, only=["C"])


def test_a_first_core_with_no_number_is_not_taken_for_units(tmp_path):
    (tmp_path / "counts").write_text(CLEAN)
    rows = "A,60°35'N,24°5'E,,peat,counts\nB,58,13,5,gyttja,counts\n"
    (tmp_path / "cores.csv").write_text(f"core,lat,lon,temperature,sediment,file\n{rows}", "utf-8")
    assert [core.name for core in pollenclim.read_cores(tmp_path / "cores.csv")] == ["A", "B"]


def test_limits_refuse_what_is_far_too_large(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "age", 1
    book.save(tmp_path / "sparse.xlsx")
    (tmp_path / "wide.csv").write_text("age" + ",A" * 30_000 + "\n" + "1," * 30_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2_000_000))
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(files.MOST_BYTES + 1)
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 1_000_000)
    for name in ("sparse.xlsx", "wide.csv", "bomb.xlsx", "huge.csv"):
        with pytest.raises(pollenclim.PollenclimError, match=f"{name}.*limit"):
            pollenclim.read_cores(tmp_path / name)


def test_records_are_immutable(small):
    with pytest.raises(ValueError, match="read-only"):
        small.training.counts[0, 0] = np.nan
