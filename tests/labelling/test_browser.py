"""The labelling page, used as a person would use it."""

import csv
import itertools
import shlex
from pathlib import Path

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from tests.labelling.pages import (
    QUICKER,
    TUTORIAL_BLOCKS,
    facts_of,
    make_page,
    saved_lines,
    tutorial_exercises,
)
from tests.readers.files import load, motion, table, write
from tests.timelines import tabs

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    from benchmarks.browser import chromium

    with chromium() as started:
        yield started


@pytest.fixture
def open_tab(browser):
    with tabs(browser) as opener:
        yield opener


@pytest.fixture
def study(tmp_path):
    """Two recordings, in which an arrow key moves by ten rows and a pixel by less than one."""
    for seed, person in enumerate(("p1", "p2")):
        write(tmp_path / f"data/{person}/a.csv", table(motion(800, seed=seed)))
    return tmp_path / "data"


def saved_marks(tab, study):
    lines = csv.reader(tab.save(study / "labels.csv"))
    return [(int(start), int(stop), label) for *_, label, start, stop in lines]


def test_spans_are_dragged_snapped_split_deleted_and_restored(open_tab, study):
    tab = open_tab(make_page(study))
    tab.drag(2, 4)
    tab.name("sit")
    tab.drag(4.06, 6)  # It snaps to its neighbour.
    tab.name("walk")
    assert saved_marks(tab, study) == [(100, 200, "sit"), (200, 300, "walk")]
    tab.drag(4, 5, ".labels")
    tab.drag(2, 1, ".labels")
    tab.click(3)
    tab.press("s 0")
    assert saved_marks(tab, study) == [(50, 150, "sit"), (150, 250, "Null"), (250, 300, "walk")]
    tab.click(2, ".labels")
    tab.press("Delete")
    tab.click(5.5, ".labels")
    tab.name("run", "r")
    assert saved_marks(tab, study) == [(150, 250, "Null"), (250, 300, "run")]
    tab.press("Control+z Control+z Control+z Control+y")
    assert saved_marks(tab, study) == [(50, 150, "sit"), (150, 250, "Null"), (250, 300, "walk")]
    assert np.bincount(load(study).labels).tolist() == [100, 100, 50]


def test_the_keyboard_is_enough_and_names_stay_text(open_tab, study):
    names = ['=1+1, "x" y', "</script><b>a;b</b>"]
    tab = open_tab(make_page(study))
    tab.press("ArrowRight Shift+ArrowRight Shift+ArrowRight")
    tab.name(names[0])
    tab.press("Shift+ArrowRight")
    tab.name(names[1])
    tab.press(". . . o Home k k k Escape , , , , , Shift+2 End , , , , , i End o 1")
    tab.press("Control+a u Escape Home k Delete")
    expected = [
        (10, 30, names[0]),
        (25, 25, names[1]),
        (30, 43, names[1]),
        (43, 795, "Null"),
        (795, 800, names[0]),
    ]
    assert saved_marks(tab, study) == [(a, b, "'" * (x == names[0]) + x) for a, b, x in expected]
    assert tab.page.locator("b").count() == 0
    # The instant within its span survives the round trip.
    again = facts_of(make_page(study))["recordings"][0]["marks"]
    assert sorted(map(tuple, again)) == expected


def test_rows_are_exact_across_a_gap_and_a_clock_that_goes_back(open_tab, tmp_path):
    times = np.r_[0:300, 9000:9200, 0:300] / 50
    write(tmp_path / "data/a.csv", table(motion(800) | {"time": times, "acc_x": np.arange(800)}))
    tab = open_tab(make_page(tmp_path / "data", "--channels=acc", "--start=0.2"))
    tab.press("Shift+. Shift+. . i End Shift+, , o")
    tab.name("walk")
    assert tab.save(tmp_path / "data/labels.csv") == ["a,2.22,188.98,walk,111,749"]
    assert load(tmp_path / "data", channels=("acc",)).signal[:, 0].tolist() == [*range(111, 749)]


def test_it_zooms_to_single_samples_on_an_axis_that_rescales(open_tab, tmp_path):
    columns = motion(20_000)
    columns["acc_x"][15_000] = 80
    tab = open_tab(make_page(write(tmp_path / "a.csv", table(columns))))

    def highest():
        tab.shown()
        return float(tab.page.get_attribute(".sensor", "data-limits").split(",")[1])

    assert highest() == pytest.approx(80)
    tab.page.mouse.move(*tab.at(100))
    tab.page.mouse.wheel(0, -4000)
    tab.wait_until("!timeline.dataset.seconds.startsWith('0,')")
    assert np.ptp(tab.shown()) == pytest.approx(0.2)
    assert highest() < 4
    tab.page.locator(".overview").click(position={"x": 600, "y": 20})
    assert 150 < tab.shown()[0] < 250


def test_work_survives_a_closed_tab_and_the_page_says_whether_it_is_saved(open_tab, study):
    tab = open_tab(page := make_page(study))
    assert tab.text("#saved") == "No changes to save"
    tab.drag(2, 4)
    tab.name("sit")
    tab.page.close()
    tab, other = open_tab(page), open_tab(page)
    assert tab.text("#saved").startswith("Not saved")
    assert saved_marks(tab, study) == [(100, 200, "sit")]
    for each in (tab, other):
        each.page.wait_for_selector("#saved:text-is('Saved')")

    # A newer page takes its labels from the file, unless some were never saved.
    write(study / "labels.csv", saved_lines(("p1/a", 0, 50, "edited")))
    tab = open_tab(make_page(study))
    tab.drag(6, 8)
    tab.press("0")
    write(study / "labels.csv", saved_lines(("p1/a", 0, 70, "again")))
    tab = open_tab(make_page(study))
    assert saved_marks(tab, study) == [(0, 50, "edited"), (300, 400, "Null")]
    tab.press("Control+z")
    assert saved_marks(tab, study) == [(0, 70, "again")]


def test_a_failure_to_save_or_keep_the_work_is_shown(open_tab, study):
    script = """
      Storage.prototype.setItem = () => { throw new Error("full"); };
      let tries = 0;
      const stream = { write: (text) => (window.written = text), close() {} };
      const createWritable = () => (tries++ ? stream : Promise.reject(new Error("Locked.")));
      window.showSaveFilePicker = async () => ({ name: "labels.csv", createWritable });
    """
    tab = open_tab(make_page(study), script)
    tab.drag(2, 4)
    tab.press("0 Control+s")
    tab.page.wait_for_selector("#message:has-text('Not saved: Locked.')")
    assert tab.text("#saved") == "Not saved, and this browser cannot keep it"
    tab.press("Control+s")
    tab.page.wait_for_selector("#saved:text-is('Saved')")
    assert tab.page.evaluate("written").endswith("\np1/a,2,4,Null,100,200\n")


RECORD = """async () => {
  const canvas = document.createElement("canvas");
  const pen = canvas.getContext("2d");
  const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm" });
  const paint = setInterval(() => pen.fillRect(Math.random() * 300, 0, 1, 150), 40);
  recorder.start();
  await new Promise((done) => setTimeout(done, 4000));
  recorder.stop();
  const { data } = await new Promise((done) => (recorder.ondataavailable = done));
  clearInterval(paint);
  return [...new Uint8Array(await data.arrayBuffer())];
}"""


def test_a_video_follows_the_cursor_and_keys_label_during_play(open_tab, study):
    video = write(
        study.parent / "clap #1.webm",
        bytes(open_tab(make_page(study)).page.evaluate(RECORD)),
    )
    tab = open_tab(page := make_page(study, f"--video={video}"))
    tab.wait_until("video.readyState > 0")
    tab.press("v Shift+.")  # The clap is 1 s into the video, and 5 s into the recording.
    tab.click(5)
    tab.name("sit")
    tab.press("v")
    tab = open_tab(page)
    tab.click(4.5)
    tab.wait_until("Math.abs(video.currentTime - 0.5) < 0.001")

    def play_to(row):
        tab.wait_until(f"parseInt(place.textContent.slice(4)) > {row}")

    tab.press("Space 1")
    play_to(260)
    tab.press("0")
    play_to(300)
    paused, own, row = tab.page.evaluate(
        "[video.paused, video.currentTime, parseInt(place.textContent.slice(4))]"
    )
    assert (paused, row / 50) == (False, pytest.approx(own + 4, abs=0.2))
    tab.press("Space")
    first, second = saved_marks(tab, study)
    assert 225 <= first[0] < 260 < first[1] == second[0] < 300 < second[1]
    assert (first[2], second[2]) == ("sit", "Null")


def test_a_tablet_labels_by_touch(browser, study):
    with tabs(browser, 768, 1024, has_touch=True) as open_tab:
        tab = open_tab(make_page(study))
        fingers = tab.page.context.new_cdp_session(tab.page)

        def swipe(*paths):
            places = [
                [dict(zip("xy", tab.at(x), strict=True), id=k) for k, x in enumerate(step)]
                for step in zip(*paths, strict=True)
            ]
            for kind, points in zip(("Start", "Move", "Move", "End"), [*places, []], strict=True):
                # Lifted in motion, a finger flings, and the next tap would only stop that.
                tab.page.wait_for_timeout(300 * (kind == "End"))
                fingers.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
                )

        swipe((2, 3, 4))
        tab.page.tap(".chip button")
        assert saved_marks(tab, study) == [(100, 200, "Null")]
        swipe((6, 5, 4), (10, 11, 12))
        assert tab.shown() == pytest.approx([4, 12], abs=0.1)
        assert tab.page.evaluate("document.documentElement.scrollWidth") == 768


def test_from_unlabelled_files_to_a_second_and_better_model(
    open_tab, manual, tmp_path, monkeypatch
):
    """Follows the tutorial, with the data set's own labels for the person's knowledge."""
    monkeypatch.chdir(tmp_path)
    exec(TUTORIAL_BLOCKS[0][1], {})
    exercises, saved = tutorial_exercises(), Path("recordings/labels.csv")
    lines = (line for kind, code in TUTORIAL_BLOCKS if kind == "sh" for line in code.splitlines())
    steps = (words[1:] for words in map(shlex.split, lines) if words[1] in ("label", "train"))

    def run_next_step():
        words = next(steps)
        assert main([*words, *(QUICKER if words[0] == "train" else ())]) == 0

    run_next_step()
    tab = open_tab(tmp_path / "label.html")
    for start, _, name in exercises["1"]:
        tab.drag(start / 25 + 4, start / 25 + 24)
        tab.name(name)
    assert len(tab.save(saved)) == 7
    run_next_step()

    run_next_step()
    tab = open_tab(tmp_path / "label.html")
    assert tab.text("#saved") == "No changes to save"  # Proposals do not count yet.
    tab.press("n")
    tab.page.wait_for_selector("#message:has-text('Suggestion 1 of')")
    facts = facts_of(tmp_path / "label.html")
    for index in range(1, 5):
        tab.page.select_option("#recording", index=index)
        tab.wait_until(
            f"document.activeElement !== recording && recording.selectedIndex === {index}"
        )
        tab.page.wait_for_timeout(200)
        tab.press("Escape f Shift+A")
        proposed = facts["recordings"][index]["proposals"]
        for start, stop, name in exercises[str(index + 1)]:
            if any(a < stop - 50 and b > start + 50 and x != name for a, b, x, _ in proposed):
                tab.press("Escape")
                tab.drag(start / 25, stop / 25 - 0.1)
                tab.press(str(facts["classes"].index(name)))
    tab.save(saved)
    run_next_step()

    data = har_jax.load_dataset("recordings")
    assert data.subjects == [*"12345"]
    assert len(data.labels) > 20_000
    # Four people were never labelled, and neither was the newcomer.
    unseen = [(f"{x}/right", *span) for x in "6789" for span in exercises[x]]
    scores = []
    for run in ("runs/first", "runs/tutorial"):
        model, right = har_jax.load(run), []
        for name, spans in itertools.groupby(unseen, lambda span: span[0]):
            signal = np.loadtxt(f"recordings/{name}.csv", delimiter=",", skiprows=1)[:, 1:]
            labels = np.array(model.classes)[model.predict(signal)]
            right += [np.mean(labels[start:stop] == label) for _, start, stop, label in spans]
        scores.append(np.mean(right))
    print(scores)
    assert scores[1] > scores[0] + 0.03
