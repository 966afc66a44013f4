"""A clean simulated core, saved with random flaws, is read the same or refused with the cause."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import pollenclim

TAXA = ["Pinus", "Betula", "Quercus ilex type", "Poaceae", "Artemisia"]


def beside(name, values):
    return lambda table, rng: table.assign(**{name: values(table, rng)})


def cell(column, value):
    def spoil(table, rng):
        table = table.astype({column: object})
        table.loc[rng.integers(1, len(table) - 1), column] = value
        return table

    return spoil


# Each flaw, with the words that a refusal, a warning or a note of it must have. With none, the
# flaw must change nothing.
FLAWS = {
    "percentages": (lambda t, _: t.join(percentages(t).add_suffix(" (%)")), None),
    "sum": (beside("Pollensumme", lambda t, _: clean(t).sum(axis=1)), None),
    "rate": (beside("acc. rate (cm/yr)", lambda t, rng: rng.random(len(t)).round(3)), None),
    "spike": (beside("Exotic spike", lambda t, rng: rng.integers(50, 900, len(t))), None),
    "notes": (beside("Remarks", lambda t, rng: rng.choice(["", "sand, grey"], len(t))), None),
    "bounds": (lambda t, _: t.assign(min_age=t["true"] - 40, max_age=t["true"] + 55), None),
    "error": (beside("age error", lambda t, rng: rng.integers(20, 90, len(t))), None),
    "concentration": (
        beside("Conc (grains/cm3)", lambda t, rng: rng.choice(["NA", "81234"], len(t))),
        None,
    ),
    "missing age": (cell("age", -9999), "missing"),
    "presence": (cell("Betula", "+"), "'+' is not a number"),
    "negative": (cell("Poaceae", -3), "negative"),
    "date": (cell("Pinus", 44_391), "date"),
}


def clean(table):
    return table[TAXA].apply(pd.to_numeric, errors="coerce")


def percentages(table):
    return (100 * clean(table).div(clean(table).sum(axis=1), axis=0)).round(2)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    flaws=st.sets(st.sampled_from(list(FLAWS)), max_size=4),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_no_flaw_changes_a_number_in_silence(tmp_path_factory, seed, flaws, marks, encoding):
    rng = np.random.default_rng(seed)
    rows = rng.integers(6, 30)
    depths, ages = rng.integers(1, 30, (2, rows)).cumsum(axis=1) * np.array([[1], [37]])
    counts = rng.multinomial(rng.integers(200, 600, rows), rng.dirichlet(np.ones(5), rows))
    table = pd.DataFrame({"depth": depths, "age": ages, "true": ages})
    table[TAXA] = counts
    for name in (name for name in FLAWS if name in flaws):
        table = FLAWS[name][0](table, rng)
    table = table[rng.permutation(table.columns.drop("true"))]
    path = tmp_path_factory.mktemp("flawed") / "core.csv"
    table.to_csv(path, sep=marks[0], decimal=marks[1], index=False, encoding=encoding)
    causes = [FLAWS[name][1] for name in flaws if FLAWS[name][1]]
    try:
        (core,) = pollenclim.read_cores(path)
    except pollenclim.PollenclimError as error:
        assert any(cause in str(error) for cause in causes)
        return
    said = " ".join((*core.notes, *core.warnings))
    assert all(cause in said for cause in causes) and sorted(core.taxa) == sorted(TAXA)
    found = pd.DataFrame(core.counts, columns=core.taxa)[TAXA].to_numpy()
    assert (found != counts).sum() == ("date" in flaws)
    assert (core.ages != ages).sum() <= ("missing age" in flaws)
