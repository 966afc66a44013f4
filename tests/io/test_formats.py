import io
import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pollenclim
from tests.samples import FORMATS
from tests.support import cli


@pytest.fixture
def converted(capsys):
    def convert(*arguments):
        assert cli("convert", *arguments) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return convert


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_is_known_by_its_content(name, tmp_path, converted):
    (tmp_path / "core.dat").write_text(FORMATS[name])
    table = converted(tmp_path / "core.dat")
    assert table.drop(columns="age").to_dict("list") == {
        "depth": [10, 20],
        "Betula": [5, 0],
        "Pinus": [7, 8],
    }
    if name != "cornell":
        (core,) = pollenclim.read_cores(tmp_path / "core.dat")
        assert core.ages.tolist() == [100, 200]
        assert name in ("explorer", "table") or core.place.tolist() == [61, 25]


def test_xml_entities_are_not_expanded(tmp_path):
    entity = '?><!DOCTYPE t [<!ENTITY a "aaaa">]><TiliaFile>&a;'
    (tmp_path / "a.tlx").write_text(FORMATS["tilia"].replace("?><TiliaFile>", entity))
    with pytest.raises(pollenclim.PollenclimError, match="entities"):
        pollenclim.read_cores(tmp_path / "a.tlx")


@pytest.mark.parametrize(
    ("dataset", "core"),
    [(4042, "Flarken"), (4092, "Hirvilampi"), (4369, "Raigastvere"), (45391, "Verijarv")],
)
def test_api_downloads_give_the_unharmonised_counts(real, converted, dataset, core):
    expected = pd.read_csv(real / "fennoscandia" / "unharmonised" / f"{core}.csv")
    found = converted(real / "formats" / f"neotoma_api_{dataset}.json")
    if core == "Flarken":  # its table has the ages of a chronology that is not Neotoma's default
        found = converted(real / "formats" / "neotoma_api_4042.json", "--chronology", "Madcap")
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False)


def explorer_grains(path):
    rows = [line.split(",") for line in path.read_text().splitlines()]
    aquatic = ("Lemna", "Myriophyllum", "Nuphar", "Nymphaea", "Sagittaria", "Typha", "Utricularia")
    groups = ("TRSH", "UPHE", "PALM", "Vascular plants")
    kept = [r for r in rows if r[1] in groups and r[2] == "pollen" and r[0] not in aquatic]
    return sum(float(cell or 0) for row in kept for cell in row[5:])


def tilia_grains(path):
    columns = {
        int(column.get("ID")): {cell.get("row"): cell[0].text for cell in column}
        for column in ElementTree.parse(path).iter("Col")
    }
    rows = [row for row, group in columns[7].items() if group in ("TRSH", "UPHE")]
    return sum(float(cells.get(row, 0)) for c, cells in columns.items() if c > 7 for row in rows)


def cornell_grains(path):
    lines = [line.split() for line in path.read_text().splitlines()[2:]]
    numbers = lines[: next(k for k, line in enumerate(lines) if int(line[0]) == 0)]
    return 3 * sum(float(value) for line in numbers for value in line[2::2])


def workbook_grains(path):
    sheet = pd.read_excel(path, sheet_name="Pollen data", header=2)
    return sheet["Pollen count"] @ sheet.loc[:, "Pinus":"Other herbaceous taxa"].sum(axis=1) / 100


@pytest.mark.parametrize(
    ("name", "samples", "grains"),
    [
        ("neotoma_dataset15383.csv", 35, explorer_grains),
        ("neotoma_dataset17832.csv", 34, explorer_grains),
        ("crystal.tlx", 23, tilia_grains),
        ("RLGHLongCore.cep", 101, cornell_grains),
        ("allen1999.xlsx", 496, workbook_grains),
    ],
)
def test_real_files_convert(real, converted, name, samples, grains):
    table = converted(real / "formats" / name)
    assert len(table) == samples
    assert table.iloc[:, 2:].sum(axis=None) == pytest.approx(grains(real / "formats" / name))


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("WOLSFELD.TIL", "old binary format"),
        ("pangaea_804591_Entity.tab", "PANGAEA table"),
        ("Flarken.Seppa.2005.lpd", "LiPD archive"),
        *(
            (f"bacon/LAKEPINES{end}", "age-depth model")
            for end in (".csv", "_17.out", "_17.bacon", "_17_ages.txt", "_settings.txt")
        ),
    ],
)
def test_other_real_files_are_told_what_they_are(real, capsys, name, what):
    assert cli("convert", real / "formats" / name) == 2
    assert what in capsys.readouterr().err


def _workbook():
    buffer = io.BytesIO()
    pd.read_csv(io.StringIO(FORMATS["table"])).to_excel(buffer, index=False)
    return buffer.getvalue()


SOUND = {name: text.encode() for name, text in FORMATS.items()} | {
    "workbook": _workbook(),
    "training": b"site,lat,lon,temperature,A,B\na,60,20,1.5,8,1\nb,61,21,2,7,2\nc,62,22,3,6,2\n",
    "cores": b"core,lat,lon,temperature,file,ages\na,60,20,1.5,core.csv,ages.csv\n",
    "ensemble": b"depth,a,b,c\n10,90,100,120\n15,140,160,170\n20,190,200,230\n",
    "model": b'preset = "robust"\n[time]\nstep = 100\nsmoothness = { median = 9, sigma = 2 }\n',
}
PIECES = st.binary(max_size=3) | st.sampled_from(
    [b",", b"\n", b'"', b";", b"-", b"1e999", b"nan", b"null", b"[]", b"99999999999"]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 5, 20, 10_000]), PIECES),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=150)
@given(edits=EDITS)
def test_a_damaged_file_gives_a_result_or_our_own_error(name, edits, tmp_path_factory):
    folder, content = tmp_path_factory.getbasetemp(), SOUND[name]
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    (folder / "damaged.dat").write_bytes(SOUND["cores"] if name == "ensemble" else content)
    (folder / "ages.csv").write_bytes(content if name == "ensemble" else SOUND["ensemble"])
    (folder / "core.csv").write_bytes(SOUND["table"])
    read = {"training": pollenclim.read_training, "model": pollenclim.read_spec}.get(
        name, pollenclim.read_cores
    )
    try:
        found = read(folder / "damaged.dat")
    except pollenclim.PollenclimError as error:
        assert str(folder) in str(error)
    else:
        if name == "model":
            json.dumps(found.model_dump(), allow_nan=False)
        else:
            records = [found] if name == "training" else found
            assert all(np.isfinite(record.counts).all() for record in records)
