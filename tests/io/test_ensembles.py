import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.data.chronology import age_models

DEPTHS = np.arange(0.0, 101, 10)
AGES = np.random.default_rng(0).gamma(20, 25, (30, 11)).cumsum(axis=1).round(1)


def core_with(ages, folder, depths=(5, 50, 100)):
    pd.DataFrame({"depth": depths, "A": 5, "B": 7}).to_csv(folder / "core.csv", index=False)
    (folder / "cores.csv").write_text(f"core,file,ages\nA,core.csv,{ages}\n")
    return pollenclim.read_cores(folder / "cores.csv")[0]


def expected():
    return np.column_stack([AGES[:, :2].mean(axis=1), AGES[:, 5], AGES[:, 10]])


LAYOUTS = {
    "depths down": lambda: (
        pd.DataFrame(AGES.T, DEPTHS).add_prefix("draw").rename_axis("depth").to_csv()
    ),
    "in metres": lambda: (
        pd.DataFrame(AGES.T, DEPTHS / 100).add_prefix("V").rename_axis("Depth (m)").to_csv()
    ),
    "no header": lambda: pd.DataFrame(AGES.T, DEPTHS).to_csv(header=False),
    "depths across": lambda: pd.DataFrame(AGES, columns=DEPTHS).to_csv(index=False),
    "with row names": lambda: pd.DataFrame(AGES, columns=DEPTHS).to_csv(),
    "from Bchron": lambda: pd.DataFrame(AGES, range(1, 31), [f"Pos{d:g}" for d in DEPTHS]).to_csv(),
    "by sample, no depths": lambda: pd.DataFrame(expected()).add_prefix("V").to_csv(index=False),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_gives_the_same_ensemble_in_any_layout(layout, tmp_path):
    (tmp_path / "ages.csv").write_text(LAYOUTS[layout]())
    core = core_with("ages.csv", tmp_path)
    np.testing.assert_allclose(core.age_ensemble, expected())
    np.testing.assert_allclose(core.ages, np.median(expected(), axis=0))


@pytest.mark.parametrize(("unit", "in_cm"), [("mm", 0.1), ("m", 100)])
def test_depths_in_another_unit_are_asked_about_and_never_tried(tmp_path, unit, in_cm):
    pd.DataFrame(AGES.T, DEPTHS / in_cm).to_csv(tmp_path / "ages.csv", header=False)
    with pytest.raises(pollenclim.PollenclimError, match=f'"ages.csv:depth-unit={unit}"'):
        core_with("ages.csv", tmp_path)
    (core,) = pollenclim.read_cores(tmp_path / "cores.csv", layout=[f"ages.csv:depth-unit={unit}"])
    np.testing.assert_allclose(core.age_ensemble, expected())


def test_what_is_unlike_the_members_does_not_become_one(tmp_path):
    table = pd.DataFrame(AGES.T, DEPTHS).add_prefix("V").rename_axis("depth")
    table.assign(drive=1).to_csv(tmp_path / "ages.csv")
    with pytest.raises(pollenclim.PollenclimError, match="'drive' is not named as the members"):
        core_with("ages.csv", tmp_path)
    (core,) = pollenclim.read_cores(tmp_path / "cores.csv", roles={"drive": "note"})
    np.testing.assert_allclose(core.age_ensemble, expected())
    table.iloc[:, :9].assign(error=AGES[0] / 5 + 2000).to_csv(tmp_path / "ages.csv", header=False)
    with pytest.raises(pollenclim.PollenclimError, match="If one is an error or a bound"):
        core_with("ages.csv", tmp_path)


def test_a_lipd_ensemble(tmp_path):
    columns = [
        {"variableName": "depth", "units": "m", "number": 1},
        {"variableName": "ageEnsemble", "units": "yr BP", "number": list(range(2, 32))},
    ]
    record = {
        "chronData": [{"model": [{"ensembleTable": [{"filename": "e.csv", "columns": columns}]}]}]
    }
    with zipfile.ZipFile(tmp_path / "a.lpd", "w") as archive:
        archive.writestr("bag/data/metadata.jsonld", json.dumps(record))
        archive.writestr("bag/data/e.csv", pd.DataFrame(AGES.T, DEPTHS / 100).to_csv(header=False))
    np.testing.assert_allclose(core_with("a.lpd", tmp_path).age_ensemble, expected())


def test_an_ensemble_that_stops_short_is_refused(tmp_path):
    (tmp_path / "ages.csv").write_text(LAYOUTS["in metres"]())
    with pytest.raises(
        pollenclim.PollenclimError, match=r"ages\.csv needs distinct depths that cover"
    ):
        core_with("ages.csv", tmp_path, depths=(5, 50, 300))


def test_a_bacon_run_matches_its_own_summary(real, tmp_path):
    """Bacon's summary comes from histograms, so it is matched to 3% of each interval's width."""
    folder = real / "formats" / "bacon"
    summary = pd.read_csv(folder / "LAKEPINES_17_ages.txt", sep="\t")
    ages = core_with(folder, tmp_path, summary["depth"]).age_ensemble
    found = np.vstack([np.quantile(ages, [0.025, 0.975, 0.5], axis=0), ages.mean(axis=0)]).T
    gap = np.abs(found - summary[["min", "max", "median", "wmean"]].to_numpy())
    assert (gap.max(axis=1) < 0.03 * (summary["max"] - summary["min"])).all()


def test_bounds_give_ordered_members_with_correlated_errors():
    ages = np.arange(1000.0, 9000, 200)
    table = pd.DataFrame(
        {"age": ages, "age min": ages - 196, "age max": ages + 196, "A": 5, "B": 7}
    )
    members = age_models(*pollenclim.read_cores(table), 2000, np.random.default_rng(1))
    assert (np.diff(members, axis=1) >= 0).all()
    assert (members - ages).std() == pytest.approx(100, rel=0.05)
    assert np.corrcoef(members[:, 10], members[:, 20])[0, 1] == pytest.approx(np.exp(-1), abs=0.08)
