import csv
import shutil

import pytest

from tests.reporting.awkward import CHANNELS, CLASSES, FILE, SUBJECTS

pytestmark = pytest.mark.browser

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Put Chromium on PATH."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_page(viewport={"width": 1100, "height": 1200}, offline=True)
        browser.close()


def test_the_timeline_zooms_and_tells_values_offline(page, awkward_run, awkward_files):
    from playwright.sync_api import expect

    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    address = (awkward_run / "report.html").as_uri()
    page.goto(address)
    plot = page.locator("#timeline[data-ready]")
    plot.scroll_into_view_if_needed()

    def shown():
        return plot.evaluate("plot => plot.layout.xaxis.range")

    def at(share):
        box = plot.locator('.nsewdrag[data-subplot="xy2"]').bounding_box()
        return box["x"] + share * box["width"], box["y"] + box["height"] / 2

    assert shown() == [0, 30]
    assert {text.strip() for text in plot.locator(".y2tick").all_text_contents()} == set(CLASSES)
    page.select_option("#subject", index=1)
    expect(page.locator("#subject option:checked")).to_contain_text(SUBJECTS[3])

    page.mouse.move(*at(6 / 30))
    page.mouse.down()
    page.mouse.move(*at(9 / 30), steps=5)
    page.mouse.up()
    expect(plot.locator("g.xtick").first).to_contain_text("0:06")
    assert shown() == pytest.approx([6, 9], abs=0.1)
    assert plot.evaluate("plot => plot.data[0].x.length") < 130  # Only what is in view is held.

    low, high = shown()
    for _ in range(50):  # Just after a zoom, Plotly may restore the label from before it.
        page.mouse.move(*at((8.025 - low) / (high - low)))
        page.wait_for_timeout(200)
        if "at 0:08.00" in "".join(plot.locator(".hovertext").all_text_contents()):
            break
    where, truth, _, value = plot.locator(".hovertext .line").all_text_contents()
    with (awkward_files / FILE.format(3)).open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[160]
    assert where.startswith(FILE.format(3).removesuffix(".csv"))
    assert where.endswith("at 0:08.00")
    assert truth == f"truth: {row['label']}"
    name, _, number = value.partition(": ")
    assert (name, float(number)) == (CHANNELS[0], pytest.approx(float(row[name]), abs=0.06))

    page.select_option("#sensor", index=1)
    expect(plot.locator(".legendtext").first).to_have_text(CHANNELS[1])
    assert shown() == [low, high]
    page.mouse.dblclick(*at(0.5))
    expect(plot.locator("g.xtick").first).to_have_text("0:00")
    assert shown() == [0, 30]

    assert page.locator("b, i, u, s").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100
    assert (problems, requests) == ([], [address])
