"""The report in a real browser, wide and narrow."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

import pollenclim
from tests.support import QUICK, ROOT

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
NAME = "</script><img src=x onerror=alert(1)>"
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=BROWSER, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="module")
def written(small, calibration, tmp_path_factory):
    run = pollenclim.reconstruct(
        calibration, [replace(small.cores[0], name=NAME), small.cores[1]], **QUICK
    )
    run.save(folder := tmp_path_factory.mktemp("page") / "run")
    return run, folder


def opened(browser, folder, width):
    page, faults = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    for event in ("pageerror", "dialog", "console"):
        page.on(event, lambda fault: faults.append(fault))
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector(".chart .mean", state="attached")
    return page, faults


@pytest.mark.parametrize("width", [1200, 360])
def test_the_curves_answer_to_the_pointer_and_zoom(browser, written, width):
    run, folder = written
    page, faults = opened(browser, folder, width)
    chart = page.locator(".chart").first
    assert chart.locator("strong").text_content() == f"{NAME} · Temperature (°C)"
    chart.locator("svg").hover()
    said = chart.locator(".reading").text_content()
    row = run.table.set_index(["core", "age"]).loc[NAME, float(said.split()[0].replace(",", ""))]
    assert (
        float(said.split()[2]) == pytest.approx(row["mean"], abs=0.011) and "Most like Site" in said
    )

    def ages():
        return [float(text.replace(",", "")) for text in chart.locator(".age").all_text_contents()]

    before, box = ages(), chart.locator("svg").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 50)
    page.mouse.up()
    assert max(ages()) - min(ages()) < 0.4 * max(before)
    chart.get_by_text("Whole core").click()
    assert ages() == before
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.emulate_media(media="print")
    assert page.locator(".still img").is_visible() and not chart.is_visible()
    assert not faults


def test_a_reader_finds_one_of_many_cores(browser, tmp_path):
    pollenclim.load(ROOT / "tests" / "fixtures" / "v2" / "field.nc").save(tmp_path / "run")
    page, faults = opened(browser, tmp_path / "run", 1000)
    page.fill("#finder", "core 11")
    assert page.locator(".chart strong").all_text_contents() == ["Core 11 · Temperature (°C)"]
    assert not faults
