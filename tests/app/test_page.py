"""The page's server, without a browser: who may use it, what it reads, and its runs."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.io.readers.settings import read_taxa
from tests.app.client import CASES, HERE, TOKEN, Page, answers, wait_for, words_of
from tests.support import cli


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:8123"},
        {"Host": "example.invalid:8123"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_host_or_origin_is_refused(page, headers):
    cookie = f"pollenclim8123={TOKEN}"
    client = page.client.application.test_client(use_cookies=False)

    def status(method, path, more):
        options = {
            "headers": {"Cookie": cookie} | more,
            "environ_overrides": {"SERVER_PORT": "8123"},
        }
        return client.open(
            path, method=method, base_url=HERE, data={"from": ""}, **options
        ).status_code

    assert (status("GET", "/", {}), status("POST", "/start", {})) == (200, 303)
    assert (status("GET", "/", headers), status("POST", "/start", headers)) == (403, 403)


@pytest.mark.parametrize("path", ["/", "/?token=wrong", "/?token=ü", "/static/forms.js", "/runs/x"])
def test_a_request_without_the_token_is_refused(page, path):
    assert page.client.application.test_client().get(path, base_url=HERE).status_code == 403


def test_a_large_upload_is_refused_unread(page):
    claimed = {"CONTENT_LENGTH": str(10**9)}
    reply = page.client.post("/cores", base_url=HERE, data=b"", environ_overrides=claimed)
    assert reply.status_code == 413 and "200 MB" in reply.text


@pytest.mark.parametrize("name", ["../x.csv", "..\\..\\x.csv", "/x.csv"])
def test_an_upload_stays_in_the_folder(page, files, tmp_path, name):
    page.upload("/cores", **{name: (files / "lake.csv").read_bytes()})
    (kept,) = tmp_path.rglob("*.csv")
    assert kept.parent.parent == tmp_path / "app" / "draft" / "files" and kept.name.endswith(
        "x.csv"
    )


@pytest.mark.parametrize("action", ["/cores", "/records"])
def test_a_list_cannot_name_a_file_that_was_not_uploaded(page, files, tmp_path, action):
    (secret := tmp_path / "secret.csv").write_bytes((files / "lake.csv").read_bytes())
    page.upload("/cores", files / "lake.csv")
    for cell in (secret, "../../../secret.csv"):
        text = page.upload(action, **{"list.csv": f"name,lat,lon,file\nA,1,2,{cell}\n".encode()})
        assert "which was not uploaded" in text


def test_a_taxon_named_script_stays_text(ready):
    text = ready.post("/links", name="<script>", taxon="Poaceae")
    assert "&lt;script&gt; → Poaceae" in text and "<script>" not in text


def test_a_question_of_the_reader_is_asked_as_a_choice(page):
    text = page.upload("/cores", CASES / "open" / "radiocarbon_label.csv")
    assert "radiocarbon" in text and "--" not in words_of(text)
    (answer,) = answers(text).values()
    assert "6 samples from 150" in page.post("/reading", answer=answer)


def test_a_workbooks_sheets_and_a_files_several_cores_are_offered(page):
    text = page.upload("/cores", CASES / "open" / "wrong_sheet.xlsx")
    assert "Which sheets hold cores?" in text
    assert "6 samples" in page.post(f"{page.core(0)}/sheets", sheet="Diatoms")
    page.post("/start", **{"from": "nothing"})
    page.upload("/cores", CASES / "open" / "pangaea_two_events.tab")
    page.upload("/cores", *(CASES / "misleading" / "date_line").iterdir())
    cores = page.cores
    assert [core.name for core in cores] == ["Aava", "Brant", "West", "East"]
    assert [core.place[0] for core in cores] == [58.2, 59.7, 65.5, 66.0]


def test_links_raise_the_share_and_are_saved_as_taxa_reads_them(ready, files, tmp_path):
    def kept(text):
        return float(re.search(r'id="kept"[^>]*>([\d.]+)%', text)[1])

    grains = pd.read_csv(files / "lake.csv").drop(columns=["depth", "age"], errors="ignore").sum()
    before = ready.get().text
    assert "Is it Betula?" in before
    assert "Is it Betula?" not in ready.post("/links", name="Betulla", refuse="")
    after = ready.post("/links", name="Betulla", accept="Betula")
    gain = 100 * grains["Betulla"] / grains.sum()
    assert kept(after) - kept(before) == pytest.approx(gain, abs=0.11)
    (tmp_path / "taxa.csv").write_text(ready.get("/taxa.csv").text)
    assert read_taxa(tmp_path / "taxa.csv") == {"Betulla": "Betula"}
    assert kept(Page(ready.space.folder).get().text) == kept(after)  # a new server has it all


def test_the_example_says_why_it_cannot_be_had_and_a_simulation_is_labelled(page):
    assert 'role="alert"' in page.post("/start", **{"from": "example"})
    text = page.post("/start", **{"from": "simulation"})
    assert "Simulated lake" in text and "100.0%" in text


def test_without_flask_the_command_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr("pollenclim.cli.app.find_spec", lambda name: None)
    assert cli("app") == 2 and "[app]" in capsys.readouterr().err


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_draws_of_its_command_and_its_python(ready, monkeypatch):
    ready.post("/links", name="Betulla", accept="Betula")
    ready.post("/reading", file=ready.chosen[0].file, column="<script>", role="note")
    ready.post("/runs")
    (job,) = ready.space.jobs
    wait_for(lambda: list(job.folder.glob("run.partial/*.npz")))
    assert "The run is stopped" in ready.post(f"/runs/{job.id}", stop="")
    assert job.state == "stopped" and not job.result.exists()
    ready.post(f"/runs/{job.id}", resume="")
    wait_for(lambda: job.state != "running")
    assert "no checkpoint" not in (job.folder / "log.txt").read_text(encoding="utf-8")
    draws = pollenclim.load(job.result).posterior["temperature"]

    monkeypatch.chdir(ready.space.folder.parent)  # where the page was started
    words = shlex.split(job.command)
    assert cli(*words[1:]) == 0
    np.testing.assert_array_equal(pollenclim.load(words[-1]).posterior["temperature"], draws)
    exec(job.python, names := {})
    np.testing.assert_array_equal(names["run"].posterior["temperature"], draws)
    for path in ("lipd", "noaa", "xlsx", "change.pdf", "files/report.html?open"):
        assert ready.get(f"/runs/{job.id}/{path}").status_code == 200
    assert ready.get(f"/runs/{job.id}/files/..%2Fchoices.json").status_code == 404
