"""The page in a real browser, served by the real command."""

import subprocess
import sys

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import pollenclim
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


def test_from_an_upload_to_a_download_through_a_killed_server(serve, files, tmp_path):
    with sync_playwright() as driver:
        flags = ["--disable-background-networking"]
        page = driver.chromium.launch(executable_path=BROWSER, args=flags).new_page()
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        faults, asked = [], []
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address := serve())
        assert address.startswith("http://127.0.0.1:")

        page.set_input_files("#core-files", files / "lake.csv")
        page.click("#bring-training summary")
        page.set_input_files("#training-file", files / "modern.csv")
        expect(page.locator("#kept")).to_be_visible()
        page.get_by_label("Role of Ulmus").select_option("note")
        expect(page.get_by_label("Link Ulmus to")).to_have_count(0)
        page.get_by_role("button", name="Yes").press("Enter")
        expect(page.locator("#links")).to_contain_text("Betulla → Betula")
        page.get_by_label("Link <script> to").fill("Poaceae")
        page.keyboard.press("Enter")
        expect(page.locator("#kept")).to_have_text("100.0%")
        page.reload()
        page.get_by_role("button", name="Reconstruct").press("Enter")
        expect(page.locator("progress")).to_be_visible()

        page.goto("about:blank")
        page.goto(serve())
        page.click("#runs a")
        page.wait_for_selector(".chart .mean", state="attached")
        expect(page.locator("#verdict")).to_contain_text("modern analogue")
        for field, age in zip(
            page.locator("[action='#periods'] [type=number]").all(), (4, 7, 1, 2), strict=True
        ):
            field.fill(str(1000 * age))
        page.keyboard.press("Enter")
        answer = page.locator("#comparison strong").text_content()
        page.click("#change")
        expect(page.locator(".chart strong")).to_contain_text("change")
        with page.expect_download() as download:
            page.get_by_role("link", name="reconstruction.csv").click()
        table = pd.read_csv(download.value.path())

    run = pollenclim.load(next(tmp_path.glob("pollenclim-app/runs/*/run")))
    pd.testing.assert_series_equal(table["mean"], run.table["mean"], rtol=1e-6)
    assert "Ulmus" not in set(run.data.taxon_table["source_name"])
    warmer = 1 - pollenclim.ask.colder(run, (4000, 7000), (1000, 2000))["probability"].item()
    assert float(answer.split()[-1].rstrip("%")) == pytest.approx(100 * warmer, abs=1)
    assert not faults and all(url.startswith(("http://127.0.0.1:", "data:")) for url in asked)
