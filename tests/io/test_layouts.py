"""Simulated data, written in random layouts, come back the same or are refused with the cause."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import pollenclim

TAXA = ["Pinus", "Betula", "Quercus ilex type", "Poaceae", "Artemisia", "Podocarpus", "Olea"]
AGES = {
    "age": lambda bp: bp,
    "Age (cal yr BP)": lambda bp: bp,
    "age_ka": lambda bp: bp / 1e3,
    "Time [kyr]": lambda bp: bp / 1e3,
    "Age (Ma)": lambda bp: bp / 1e6,
    "Year CE": lambda bp: 1950 - bp,
    "age b2k": lambda bp: bp + 50,
    "Years": lambda bp: 1950 - bp,
}
DEPTHS = {"depth": 1, "Depth (m)": 100, "depth_mm": 0.1, "Position [cm]": 1}
BOOKKEEPING = {
    "SampleNo": lambda rng, n: rng.permutation(n) + 100,
    "Lfd": lambda rng, n: np.arange(n) + 1,
    "Probe": lambda rng, n: np.cumsum(rng.integers(1, 9, n)) + 300,
    "Rechtswert": lambda rng, n: rng.integers(3_400_000, 3_500_000, n),
    "Kampagne": lambda rng, n: np.full(n, 7),
    "d13C": lambda rng, n: rng.normal(-27, 1, n).round(2),
    "Bearbeiter": lambda rng, n: rng.choice(["AB", "CD"], n),
    "counted on": lambda rng, n: [f"2020-01-{day + 1:02}" for day in range(n)],
}
layouts = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "rows": st.integers(6, 25),
        "shape": st.sampled_from(["wide", "transposed", "long", "r"]),
        "marks": st.sampled_from([(",", "."), ("\t", "."), (";", ",")]),
        "extras": st.lists(st.sampled_from(list(BOOKKEEPING)), max_size=3, unique=True),
    }
)


def written(folder, head, layout):
    """Write counts beside the columns `head`. Return the path and the counts."""
    rng, n, (sep, decimal) = np.random.default_rng(layout["seed"]), layout["rows"], layout["marks"]
    shares = rng.dirichlet(np.ones(len(TAXA)), n)
    counts = pd.DataFrame(rng.multinomial(rng.integers(200, 600, n), shares), columns=TAXA)
    extras = {name: BOOKKEEPING[name](rng, n) for name in layout["extras"]}
    table = pd.DataFrame(head | extras).join(counts)
    table = table[[table.columns[0], *rng.permutation(table.columns[1:])]]
    if layout["shape"] == "long":
        table = table.melt([*head, *extras], TAXA, "taxon", "count")
    cells = table.map(lambda v: v if isinstance(v, str) else f"{v:.12g}".replace(".", decimal))
    rows = [list(cells.columns), *cells.to_numpy().tolist()]
    if layout["shape"] == "transposed":
        rows = zip(*rows, strict=True)
    elif layout["shape"] == "r":
        rows = [rows[0], *([str(k), *row] for k, row in enumerate(rows[1:], 1))]
    (path := folder / "table.csv").write_text("\n".join(map(sep.join, rows)))
    return path, counts


def read(reader, path, layout):
    """Follow the advice of a refusal, which must name a column that deserves it."""
    try:
        return reader(path)
    except pollenclim.PollenclimError as error:
        blamed = [name for name in layout["extras"] if f'--role "{name}=note"' in str(error)]
        unit = "CE" if "'Years'" in str(error) and "--age-unit" in str(error) else None
        if not blamed and not unit:
            raise
    return read(lambda p, **more: reader(p, **_cure(blamed, unit) | more), path, layout)


def _cure(blamed, unit):
    return ({"ignore": blamed} if blamed else {}) | ({"age_unit": unit} if unit else {})


def assert_counts(record, counts):
    found = pd.DataFrame(record.counts, columns=record.taxa)
    pd.testing.assert_frame_equal(found, counts, check_like=True, check_dtype=False)


@settings(max_examples=150)
@given(layouts, st.sampled_from(list(AGES)), st.sampled_from(list(DEPTHS)))
def test_a_core_comes_back(tmp_path_factory, layout, age, depth):
    steps = np.random.default_rng(layout["seed"] + 1).integers(1, 40, (2, layout["rows"]))
    depths, ages = steps.cumsum(axis=1) * np.array([[1], [23]])
    head = {depth: depths / DEPTHS[depth], age: AGES[age](ages)}
    path, counts = written(tmp_path_factory.mktemp("core"), head, layout)
    (core,) = read(pollenclim.read_cores, path, layout)
    assert_counts(core, counts)
    np.testing.assert_allclose([core.depths, core.ages], [depths, ages])


@settings(max_examples=150)
@given(layouts, st.sampled_from([("lat", "lon"), ("LATDD", "LONDD"), ("Latitude", "Long")]))
def test_a_training_set_comes_back(tmp_path_factory, layout, axes):
    rng, n = np.random.default_rng(layout["seed"] + 1), layout["rows"]
    lat, lon, climate = rng.uniform(-20, 40, (3, n)).round(2)
    sites = [f"Lake {k}" for k in range(n)]
    head = {"site": sites, axes[0]: lat, axes[1]: lon, "temperature": climate}
    path, counts = written(tmp_path_factory.mktemp("modern"), head, layout)
    training = read(pollenclim.read_training, path, layout)
    assert_counts(training, counts)
    np.testing.assert_allclose([*training.places.T, training.climate], [lat, lon, climate])
    assert list(training.sites) == sites
