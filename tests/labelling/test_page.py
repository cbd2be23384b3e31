"""What `har-jax label` puts into its page."""

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from har_jax.labelling import excerpts
from har_jax.labelling.suggestions import suggest
from tests import toy
from tests.labelling.pages import facts_of, make_page, saved_lines, unpacked
from tests.readers.files import motion, table, write
from tests.reporting.awkward import Page


@pytest.fixture
def study(tmp_path):
    for seed, person in enumerate(("p1", "p2")):
        write(tmp_path / f"data/{person}/a.csv", table(motion(1000, seed=seed)))
    return tmp_path / "data"


def test_the_page_has_every_row_with_its_time_and_value(tmp_path):
    columns = motion() | {"time": 1.7e9 + np.r_[0:100, 5000:5100] / 50}
    columns["acc_x"][7] = np.nan
    page = make_page(write(tmp_path / "a.csv", table(columns)))
    (recording,) = facts_of(page)["recordings"]
    channel, levels = (
        recording["channels"][0],
        np.frombuffer(unpacked(page, "levels-0"), "<u2")[:200],
    )
    values = np.where(levels == 65535, np.nan, channel["offset"] + levels * channel["scale"])
    np.testing.assert_allclose(values, columns["acc_x"], atol=1e-4)
    ticks = np.frombuffer(unpacked(page, "steps-0"), "<f8").cumsum()
    assert ticks.tolist() == (200 * np.r_[0:100, 5000:5100]).tolist()
    assert (recording["joins"], recording["clock"]) == ([100], [[0, 1.7e9]])


def test_labels_of_any_kind_are_loaded_and_their_file_is_not_replaced(study, capsys):
    write(study / "labels.csv", "subject,start,end,label\np1,1,3,walk\np1,2,2,fall\np2,0,1,Walk")
    facts = facts_of(make_page(study))
    marks = [recording["marks"] for recording in facts["recordings"]]
    assert marks == [[[50, 150, "walk"], [100, 100, "fall"]], [[0, 50, "walk"]]]
    assert facts["classes"] == ["Null", "fall", "walk"]
    assert f"save the labels as {study / 'corrected_labels.csv'}" in capsys.readouterr().out


def test_a_page_of_a_part_keeps_the_labels_of_the_rest(study):
    write(study / "labels.csv", saved_lines(("p1/a", 0, 900, "sit"), ("p2/a", 0, 50, "walk")))
    facts = facts_of(make_page(study / "p1/a.csv", "--start=4", "--end=0:00:10"))
    (shown,) = facts["recordings"]
    assert (shown["name"], shown["firstRow"], shown["marks"]) == ("p1/a", 200, [[0, 300, "sit"]])
    assert (facts["file"]["folder"], facts["file"]["name"]) == ("data", "labels.csv")
    assert facts["kept"] == [
        ["p2/a", 0, 1, "walk", 0, 50],
        ["p1/a", 0, pytest.approx(4), "sit", 0, 200],
        ["p1/a", 10, pytest.approx(18), "sit", 500, 900],
    ]


def test_beyond_the_limit_it_offers_a_part_that_fits(study, monkeypatch, capsys):
    monkeypatch.setattr(excerpts, "MOST_VALUES", 3000)
    assert main(["label", f"--input={study}", f"--output={study / 'a.html'}"]) == 1
    assert "--start=0:00:00 --end=0:00:10" in capsys.readouterr().err
    make_page(study, "--start=0:00:00", "--end=0:00:10")


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--start=1:30", "all three fields"),
        ("--start=60", "the longest lasts 0:00:19"),
        ("--end=0", "later than --start"),
        ("--video=none.mp4", "--video=none.mp4 does not exist"),
        ("--output=labels.csv", "End it in .html"),
        ("--output=mine.html", "--overwrite"),
    ],
)
def test_a_bad_flag_is_explained(flag, message, study, monkeypatch, capsys):
    monkeypatch.chdir(study.parent)
    write(study.parent / "mine.html", "mine")
    assert main(["label", "--input=data", flag]) == 1
    assert message in capsys.readouterr().err


def test_names_stay_text_and_the_video_is_linked_from_the_page(tmp_path):
    write(tmp_path / "<b>{{7*7}}/<i>.csv", table(motion() | {"label": "</script><u>"}))
    page = make_page(tmp_path / "<b>{{7*7}}", f"--video={write(tmp_path / 'a #1?.mp4', '')}")
    assert not Page(page).tags.keys() & set("biu")
    assert "<b>{{7*7}}" in Page(page).text
    assert facts_of(page)["video"] == "a%20%231%3F.mp4"


def test_boundaries_lie_where_the_signal_changes(tmp_path):
    columns = motion(3000)
    columns["acc_x"][1013:] *= 8
    columns["acc_z"][2171:] += 9
    (recording,) = facts_of(make_page(write(tmp_path / "a.csv", table(columns))))["recordings"]
    distances = np.abs(np.subtract.outer(recording["boundaries"], [1013, 2171]))
    assert distances.min(axis=0).max() <= 2
    assert len(distances) <= 3  # Noise may draw one more.


def test_a_models_bouts_are_proposed_on_the_rows_of_the_file(toy_run, tmp_path):
    model = har_jax.load(toy_run)
    signal = toy.signal_for(np.repeat([0, 1, 2], 100), np.random.default_rng(0)).round(4)
    times = np.r_[0:300, 900:1200] / model.rate_hz
    columns = {"time": times, **dict(zip(model.channels, np.tile(signal.T, 2), strict=True))}
    facts = facts_of(make_page(write(tmp_path / "a.csv", table(columns)), f"--workdir={toy_run}"))
    (recording,) = facts["recordings"]
    proposed = [name for start, stop, name, _ in recording["proposals"] for _ in range(start, stop)]
    assert proposed == 2 * model.label(signal, smooth=True, unknown=False).tolist()
    assert len(set(proposed)) > 1
    assert recording["marks"] == []


def test_suggestions_cover_what_is_unlike_the_labels_and_prefer_doubt():
    groups = np.repeat([0, 1, 2, 3], [20, 20, 20, 1])
    features = 10 * np.eye(4)[groups] + np.random.default_rng(0).normal(0, 0.1, (61, 4))
    is_labelled = np.arange(61) < 3
    chosen = suggest(features, is_labelled, None, 99)
    assert sorted(chosen) == [*range(3, 61)]
    assert sorted(groups[chosen[:2]]) == [1, 2]
    for doubted in (0, 1, 2):
        assert groups[suggest(features, is_labelled, 1.0 * (groups == doubted), 4)[3]] == doubted


def test_saved_corrections_are_loaded_over_a_named_table(study):
    write(study.parent / "diary.csv", "subject,start,end,label\np1,0,1,sit\np2,0,1,sit")
    write(study / "labels.csv", saved_lines(("p1/a", 0, 70, "walk")))
    facts = facts_of(make_page(study, f"--labels={study.parent / 'diary.csv'}"))
    assert [x["marks"] for x in facts["recordings"]] == [[[0, 70, "walk"]], [[0, 50, "sit"]]]


def test_a_table_from_which_everything_was_deleted_can_be_continued(study):
    write(study / "labels.csv", f"{saved_lines()}p1/a,0,0,,,\n")
    assert [x["marks"] for x in facts_of(make_page(study))["recordings"]] == [[], []]
