import csv

import pytest

from tests.reporting.awkward import CHANNELS, CLASSES, FILE, SUBJECTS
from tests.timelines import tabs

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def tab(awkward_run):
    from benchmarks.browser import chromium

    with chromium() as browser, tabs(browser, 1100, 1200) as open_tab:
        yield open_tab(awkward_run / "report.html")


def test_the_timeline_zooms_and_tells_values_offline(tab, awkward_files):
    page = tab.page
    page.locator("#timeline").scroll_into_view_if_needed()
    assert tab.shown() == [0, 30]
    assert set(page.locator(".classes .gutter span").all_text_contents()) == set(CLASSES)
    page.select_option("#subject", index=1)
    assert SUBJECTS[3] in tab.text("#subject option:checked")

    tab.drag(6, 9)
    assert (zoomed := tab.shown()) == pytest.approx([6, 9], abs=0.1)
    page.mouse.move(*tab.at(8.025))
    where, truth, _, value = page.locator(".tooltip div").all_text_contents()
    with (awkward_files / FILE.format(3)).open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[160]
    assert where.startswith(FILE.format(3).removesuffix(".csv"))
    assert where.endswith("at 0:08.00")
    assert truth == f"truth: {row['label']}"
    name, _, number = value.partition(": ")
    assert (name, float(number)) == (CHANNELS[0], pytest.approx(float(row[name]), abs=0.06))

    page.select_option("#sensor", index=1)
    assert (tab.text(".sensor .legend button"), tab.shown()) == (CHANNELS[1], zoomed)
    page.mouse.dblclick(*tab.at(7))
    assert tab.shown() == [0, 30]
    assert page.locator("b, i, u, s").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100


def test_a_link_shows_its_moment(tab):
    page = tab.page
    page.select_option("#subject", index=1)
    page.locator("#timeline").scroll_into_view_if_needed()
    page.mouse.move(*tab.at(1))
    recording = page.locator(".tooltip div").first.text_content().rpartition(" at ")[0]
    page.select_option("#subject", index=0)
    page.locator("footer").evaluate(
        """(footer, recording) => {
          const link = Object.assign(document.createElement("a"), {href: "#", text: "missed"});
          Object.assign(footer.appendChild(link).dataset, {recording, seconds: 12.5});
        }""",
        recording,
    )
    page.click("footer a")
    assert SUBJECTS[3] in tab.text("#subject option:checked")
    assert tab.shown() == pytest.approx([2.5, 22.5])
    assert 0 < page.locator("#timeline").bounding_box()["y"] < 1000


def test_the_pyramid_finds_the_extremes_of_every_range(tab):
    wrong = tab.page.evaluate(
        """async () => {
          const { Pyramid } = await import("timeline/pyramid.js");
          const values = Float32Array.from({length: 131}, (_, k) => k % 17 ? Math.sin(k * k) : NaN);
          const [pyramid, wrong] = [new Pyramid(values), []];
          for (let a = 0; a < 131; a++) for (let b = a + 1; b <= 131; b++) {
            const known = values.slice(a, b).filter((x) => !Number.isNaN(x));
            const expected = [Math.min(...known), Math.max(...known)];
            if (`${pyramid.extremes(a, b)}` !== `${expected}`) wrong.push([a, b]);
          }
          return wrong;
        }"""
    )
    assert wrong == []
