"""Each core keeps its own file, place, unit and values, whatever else is done on the page."""

import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import pollenclim
from pollenclim.app.jobs import Job
from tests.app.client import Page, words_of

TAXA = ["Pinus", "Betula", "Alnus"]


def counts(mark, ages=(100, 900, 2100, 3000), column="age"):
    """Return a made-up core, which is known by its first count."""
    rows = [f"{age},{mark},{40 + 9 * k},{70 - 7 * k}" for k, age in enumerate(ages)]
    return "\n".join([",".join([column, *TAXA]), *rows, ""]).encode()


def training():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.integers(20, 200, (30, 3)), columns=TAXA)
    climate = {"temperature": rng.uniform(0, 9, 30), "coldest_month": rng.uniform(-15, -1, 30)}
    places = {"lat": rng.uniform(58, 64, 30), "lon": rng.uniform(13, 16, 30)}
    return table.assign(**places, **climate).round(2).to_csv(index_label="site").encode()


def add(page, mark, name="counts.csv", **options):
    return page.upload("/cores", **{name: counts(mark, **options)})


def marks(page):
    return [core.counts[0, core.taxa.index("Pinus")] for core in page.cores]


@pytest.fixture
def three(page):
    for mark in (101, 102, 103):
        add(page, mark)
    return page


@pytest.fixture
def unstarted(monkeypatch):
    monkeypatch.setattr(Job, "start", lambda job: None)


def test_two_files_of_one_name_are_two_cores_with_their_own_places_and_ages(page):
    for row, oldest in enumerate((4000, 8000)):
        add(page, 101 + row, ages=(10, 20, 30, 40), column="depth")
        page.upload(f"{page.core(row)}/ages", **{"ages.csv": b"depth,age\n0,0\n40,%d\n" % oldest})
    page.post(page.core(0), lat="58.56", lon="13.67")
    first, second = page.cores
    assert marks(page) == [101, 102] and first.name != second.name
    assert list(first.place) == [58.56, 13.67] and second.place is None
    assert (first.ages[-1], second.ages[-1]) == (4000, 8000)


def test_a_repeated_request_does_nothing_twice(three):
    tab, address = three.tab(), f"{three.core(0)}/remove"
    for _ in range(2):
        three.post(address, **tab)
        three.upload("/cores", form=tab, **{"new.csv": counts(104)})
    assert marks(three) == [102, 103, 104]


def test_an_older_tab_is_told_that_its_core_is_gone(three):
    tab, address = three.tab(), three.core(0)
    three.post(f"{address}/remove")
    assert "That core has been removed" in three.post(address, lat="60", lon="15", **tab)
    assert all(core.place is None for core in three.cores)
    assert "Nothing was done" in three.post("/start", **{"from": "nothing"}, **tab)
    assert "changed in another tab" in three.post("/runs", **tab) and len(three.cores) == 2


def test_a_unit_belongs_to_its_file(page):
    add(page, 101, ages=(0.5, 2.5, 6.1, 9.2))
    page.post("/reading", file=page.chosen[0].file, **{"age-unit": "ka"})
    add(page, 102)
    assert [core.ages[-1] for core in page.cores] == [9200, 3000]
    page.post(f"{page.core(0)}/remove")
    assert [core.ages[-1] for core in page.cores] == [3000]


def test_todays_value_belongs_to_its_variable_and_takes_a_decimal_comma(page):
    add(page, 101)
    page.post("/variables", variable="coldest_month")
    page.post(page.core(0), **{"today coldest_month": "-3"})
    text = page.post("/variables", variable="temperature")
    assert 'name="today temperature" value=""' in text and not page.cores[0].modern
    page.post(page.core(0), **{"today temperature": "5,9"})
    assert list(page.cores[0].modern.values()) == [5.9]


@pytest.mark.parametrize("lat, lon", [("57", "3"), ("58.56", "-13.67")])
def test_a_place_at_sea_is_asked_about(ready, lat, lon):
    text = ready.post(ready.core(0), lat=lat, lon=lon)
    assert "That place is at sea" in text and "Answer what is marked" in ready.post("/runs")
    assert ("I meant 58.56, 13.67" in text) == (lon == "-13.67")
    assert "at sea" not in words_of(ready.post(ready.core(0), at_sea=f"{lat} {lon}"))


def test_a_fresh_upload_is_not_greeted_with_a_fault(page):
    text = add(page, 101)
    assert "Where is the lake?" in text and 'role="alert"' not in text


def test_a_wrong_role_leaves_the_table_of_roles_in_place(ready):
    text = ready.post("/reading", file=ready.chosen[0].file, column="Pinus", role="age")
    assert ready.cores == [None] and "Role of Pinus" in text and 'role="alert"' in text
    assert not re.search(r"--\w|files/", words_of(text))


def test_starting_again_can_be_undone_by_a_later_server(three):
    three.post("/start", **{"from": "nothing"})
    later = Page(three.space.folder)
    assert not later.cores and "Undo starting again" in later.get().text
    later.post("/undo")
    assert marks(later) == [101, 102, 103]


def test_a_link_to_a_misspelt_taxon_is_refused(ready):
    text = ready.post("/links", name="Betulla", taxon="Betla", at="matches")
    assert "has no 'Betla'" in words_of(text) and not ready.space.draft.choices.links


def test_a_thousand_small_files_are_accepted(page):
    page.upload("/cores", **{f"{k}.csv": counts(100 + k) for k in range(1001)})
    assert len(page.chosen) == 1001


def test_a_bacon_run_that_is_dropped_with_a_core_dates_it(page, real):
    bacon = [path for path in (real / "formats" / "bacon_msb2k").iterdir() if path.is_file()]
    page.upload("/cores", *bacon, **{"lake.csv": counts(101, (10, 30, 50, 90), "depth")})
    (core,) = page.cores
    assert core.age_ensemble is not None and 4000 < core.ages[0] < core.ages[-1] < 7000


def test_records_are_removed_one_at_a_time(ready):
    series = {f"{name}.csv": b"age,value\n100,5\n900,6\n2000,7\n" for name in "ab"}
    listed = b"name,lat,lon,variable,error,file\n" + b"".join(
        b"%s,60,15,temperature,1,%s.csv\n" % (name, name) for name in (b"a", b"b")
    )
    ready.upload("/records", **series, **{"list.csv": listed})
    ready.post("/records", remove=ready.space.draft.choices.records[0])
    (left,) = ready.space.reader.read().records.values()
    assert [record.name for record in left.value] == ["b"]


def test_runs_are_named_reopened_and_deleted(ready, unstarted):
    tab = ready.tab()
    for _ in range(2):
        ready.post("/runs", name="First try", **tab)
    (job,) = ready.space.jobs
    ready.post("/start", **{"from": "nothing"})
    assert "15 samples" in ready.post(f"/runs/{job.id}", again="")
    assert "<b>" not in (text := ready.post(f"/runs/{job.id}", name="<b>Kept"))
    assert "<b>Kept" in words_of(text) and "lake.csv" in text
    ready.post(f"/runs/{job.id}", delete="")
    assert not job.folder.exists() and "15 samples" in ready.get().text


class Session(RuleBasedStateMachine):
    """`truth` has what the user said of each core, by its id. `before` has its earlier states."""

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.page = Page(Path(self.scratch.name))
        self.page.upload("/training", **{"modern.csv": training()})
        self.page.post("/variables", variable="temperature")
        self.truth, self.before, self.seen, self.variable = {}, [], [], "temperature"
        self.repeat = lambda: None

    def teardown(self):
        self.scratch.cleanup()

    def remember(self):
        self.before.append(({k: dict(v) for k, v in self.truth.items()}, self.variable))

    def edit(self, row, send, **said):
        """The core may be one that has been removed, as in an older tab."""
        identity, file = self.seen[row % len(self.seen)]
        send(f"/cores/{identity}", file)
        if identity in self.truth and self.truth[identity] | said != self.truth[identity]:
            self.remember()
            self.truth[identity] |= said

    @rule(name=st.sampled_from(["counts.csv", "lake.csv"]))
    def upload(self, name):
        self.remember()
        mark, tab = 100 + len(self.seen), self.page.tab()
        self.repeat = lambda: self.page.upload("/cores", form=tab, **{name: counts(mark)})
        self.repeat()
        new = self.page.chosen[-1]
        self.seen.append((new.id, new.file))
        self.truth[new.id] = {"mark": mark, "unit": "BP", "lat": 60 + mark / 100}
        self.remember()
        self.before[-1][0][new.id]["lat"] = None
        self.page.post(f"/cores/{new.id}", lat=str(60 + mark / 100), lon="15")

    @precondition(lambda self: self.seen)
    @rule(row=st.integers(0, 9))
    def remove(self, row):
        identity, tab = self.seen[row % len(self.seen)][0], self.page.tab()
        self.page.post(f"/cores/{identity}/remove", **tab)
        if identity in self.truth:
            self.repeat = lambda: self.page.post(f"/cores/{identity}/remove", **tab)
            self.remember()
            del self.truth[identity]

    @precondition(lambda self: self.seen)
    @rule(row=st.integers(0, 9), lat=st.integers(60, 63))
    def place(self, row, lat):
        self.edit(row, lambda core, _: self.page.post(core, lat=str(lat), lon="15"), lat=lat)

    @precondition(lambda self: self.seen)
    @rule(row=st.integers(0, 9), value=st.integers(-3, 3))
    def today(self, row, value):
        form = {f"today {self.variable}": str(value)}
        self.edit(row, lambda core, _: self.page.post(core, **form), **{self.variable: value})

    @precondition(lambda self: self.seen)
    @rule(row=st.integers(0, 9))
    def unit(self, row):
        form = {"age-unit": "b2k"}
        self.edit(row, lambda _, file: self.page.post("/reading", file=file, **form), unit="b2k")

    @rule()
    def other_variable(self):
        self.remember()
        (self.variable,) = {"temperature", "coldest_month"} - {self.variable}
        self.page.post("/variables", variable=self.variable)

    @rule()
    def repeat_the_last_upload_or_removal(self):
        self.repeat()

    @precondition(lambda self: 0 < len(self.before) < 18)
    @rule()
    def undo(self):
        self.page.post("/undo")
        self.truth, self.variable = self.before.pop()

    @rule()
    def restart(self):
        self.page = Page(self.page.space.folder)

    @precondition(lambda self: self.truth and all(one["lat"] for one in self.truth.values()))
    @rule()
    def run(self):
        count = len(self.page.space.jobs)
        with mock.patch.object(Job, "start"):
            self.page.post("/runs", **self.page.tab())
        job, *earlier = self.page.space.jobs
        reading = next(job.folder.glob("reading.toml"), None)
        assert len(earlier) == count and job.choices.variables == [self.variable]
        self.compare(pollenclim.read_cores(job.folder / "cores.csv", reading=reading))

    @invariant()
    def each_core_has_its_own(self):
        assert [core.id for core in self.page.chosen] == list(self.truth)
        self.compare(self.page.cores)

    def compare(self, cores):
        for core, said in zip(cores, self.truth.values(), strict=True):
            assert core.counts[0, core.taxa.index("Pinus")] == said["mark"]
            assert core.ages[0] == {"BP": 100, "b2k": 50}[said["unit"]]
            assert (None if core.place is None else core.place[0]) == said["lat"]
            today = [said[self.variable]] if self.variable in said else []
            assert list(core.modern.values()) == today


TestSession = Session.TestCase
TestSession.settings = settings(
    max_examples=15, stateful_step_count=20, deadline=None, derandomize=True, database=None
)
