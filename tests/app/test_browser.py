"""The page in a real browser, served by the real command."""

import re
import subprocess
import sys
from urllib.parse import urljoin

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import pollenclim
from tests.app.test_owners import counts
from tests.report.test_browser import BROWSER

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH"),
]
PATIENCE = 240_000  # milliseconds


@pytest.fixture
def serve(tmp_path):
    """Give a function that starts a server, after it has killed any earlier one and its runs."""
    servers = []

    def kill():
        for server in servers:
            for process in (*server.children(recursive=True), server):
                process.kill()
            server.communicate()
        servers.clear()

    def start():
        kill()
        command = [sys.executable, "-m", "pollenclim", "app", "--no-browser"]
        servers.append(psutil.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return servers[0].stdout.readline().split()[1]

    yield start
    kill()


@pytest.fixture
def tab(serve):
    """An open page, which must raise no error and ask nothing of any other host."""
    with sync_playwright() as driver:
        flags = ["--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=BROWSER, args=flags)
        page = browser.new_context().new_page()
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        faults, asked = [], []
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(serve())
        yield page
    assert not faults and all(url.startswith(("http://127.0.0.1:", "data:")) for url in asked)


def make_ready(tab, files):
    tab.set_input_files("#core-files", files / "lake.csv")
    tab.get_by_role("button", name="It is a taxon").click()
    expect(tab.locator(".card")).to_contain_text("15 samples")
    tab.click("#bring-training summary")
    tab.set_input_files("#training-file", files / "modern.csv")
    expect(tab.locator("#kept")).to_be_visible()


def downloaded(tab, name):
    with tab.expect_download() as download:
        tab.get_by_role("link", name=name, exact=True).click()
    return download.value


def test_a_double_click_removes_one_core_and_an_older_tab_is_told(tab):
    sent = [{"name": f"{k}.csv", "mimeType": "text/csv", "buffer": counts(101)} for k in "abc"]
    tab.set_input_files("#core-files", sent)
    expect(tab.locator(".card")).to_have_count(3)
    (older := tab.context.new_page()).goto(tab.url)
    tab.get_by_label("Remove a").dblclick(delay=150)
    older.get_by_label("Latitude").first.fill("60")
    older.keyboard.press("Enter")
    expect(older.locator("#notice")).to_contain_text("removed")
    tab.reload()
    assert tab.locator(".card h3").all_text_contents() == ["b", "c"]
    assert [field.input_value() for field in tab.get_by_label("Latitude").all()] == ["", ""]


def test_a_change_keeps_the_focus_and_what_is_half_typed(tab, files):
    make_ready(tab, files)
    tab.get_by_label("Link Ulmus to").fill("Que")
    tab.get_by_label("Link <script> to").fill("Poaceae")
    tab.keyboard.press("Enter")
    expect(tab.locator("#links")).to_contain_text("<script> → Poaceae")
    assert tab.get_by_label("Link Ulmus to").input_value() == "Que"

    tab.locator(".card").get_by_text("How it was read").click()
    role = tab.locator(".card").get_by_label("Role of Pinus")
    role.focus()
    role.select_option("age")
    expect(tab.locator(".card [role=alert]")).to_be_visible()
    expect(role).to_be_focused()


def test_from_an_upload_to_a_download_through_a_killed_server(tab, serve, files, tmp_path):
    make_ready(tab, files)
    tab.locator(".card").get_by_text("How it was read").click()
    tab.get_by_label("Role of Ulmus").select_option("note")
    expect(tab.get_by_label("Link Ulmus to")).to_have_count(0)
    tab.get_by_role("button", name="Yes").press("Enter")
    expect(tab.locator("#links")).to_contain_text("Betulla → Betula")
    tab.reload()
    tab.dblclick("#run")
    expect(tab.locator("progress")).to_be_visible()

    tab.goto("about:blank")
    tab.goto(serve())
    tab.click("#runs")
    tab.click(".card h3 a")
    tab.wait_for_selector(".chart .mean", state="attached")
    expect(tab.locator("#verdict")).to_contain_text("modern analogue")
    for scale, expected in ((1, "ka"), (1000, "probability")):
        for field, age in zip(tab.locator("#periods input").all(), (7, 4, 2, 1), strict=True):
            field.fill(str(scale * age))
        tab.keyboard.press("Enter")
        expect(tab.locator("#periods")).to_contain_text(expected)
    answer = tab.text_content("#comparison")
    tab.fill("#reference-young", "4000")
    tab.fill("#reference-old", "7000")
    tab.select_option("#shown", "change")
    expect(tab.locator(".chart strong")).to_contain_text("change")
    table, figure = downloaded(tab, "change.csv"), downloaded(tab, "PNG")
    shown = tab.request.get(urljoin(tab.url, tab.get_attribute("#drawn", "src"))).body()
    assert figure.path().read_bytes() == shown and table.suggested_filename.startswith("lake_20")

    (folder,) = tmp_path.glob("pollenclim-app/runs/*/run")
    run = pollenclim.load(folder)
    expected = pollenclim.ask.change(run, (4000, 7000))
    np.testing.assert_allclose(pd.read_csv(table.path())["mean"], expected["mean"], atol=1e-5)
    assert "Ulmus" not in set(run.data.taxon_table["source_name"])
    colder = pollenclim.ask.colder(run, (4000, 7000), (1000, 2000))
    said = float(re.search(r"temperature was (-?[\d.]+)", answer)[1])
    assert said == pytest.approx(colder["mean"].item(), abs=0.051)
