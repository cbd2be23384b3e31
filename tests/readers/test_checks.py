"""What was read is tested, whatever its columns are called."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_jax
from har_jax import HarError, load_dataset
from har_jax.cli import main
from har_jax.readers.read.rows import Rows, mark_sleep
from tests.readers.files import load, look, mentions, motion, read, table, text, write

AXES = ["acc_x", "acc_y", "acc_z"]
ROWS = np.arange(200)
LABELS = np.repeat(["sit", "walk", "sit", "run"], 50)

NO_SENSORS = {
    "a counter": (ROWS + 7000, "counts"),
    "a countdown": (90 - ROWS // 9, "counts"),
    "a counter of a byte": ((ROWS * 3) % 256, "counts"),
    "the time within a bout": (ROWS % 50 * 0.02, "counts"),
    "a clock beyond single precision": (1.7e9 + ROWS / 50, "constant"),
    "a body weight": (71.5, "constant"),
    "the label's code": (np.repeat([1, 2, 1, 0], 50), "label"),
    "one class of a one-hot label": (np.repeat([0, 1, 0, 0], 50), "label"),
    "the label's energy cost": (np.repeat([1.3, 3.5, 1.3, 9.8], 50), "label"),
}


@pytest.mark.parametrize("kind", NO_SENSORS)
def test_a_column_that_measures_nothing_is_left_out(kind, tmp_path):
    column, cause = NO_SENSORS[kind]
    path = write(tmp_path / "a.csv", table(motion() | {"qq": column, "label": LABELS}))
    found = look(path)
    assert found["channels"] == AXES
    assert mentions(found, "qq", cause, "--channels")
    assert look(path, channels=("acc", "qq"))["channels"] == [*AXES, "qq"]


def test_slow_and_rare_sensors_stay_and_so_does_a_stuck_axis(tmp_path):
    extra = {"heart": np.repeat([70, 72, 71, 75, 73], 40), "switch": (ROWS % 70 < 9) * 1}
    found = look(write(tmp_path / "a.csv", table(motion() | extra | {"acc_y": 0.0})))
    assert found["channels"] == [*AXES, "heart", "switch"]
    assert mentions(found, "Check the sensor", "acc_y")


def test_a_channel_that_wakes_late_in_a_long_recording_stays(tmp_path):
    columns = motion(150_000) | {"light": np.r_[np.zeros(149_000), np.tile([1, 5, 2, 7], 250)]}
    assert look(write(tmp_path / "a.csv", table(columns)))["channels"] == [*AXES, "light"]


def test_nothing_but_counters_is_refused(tmp_path):
    with pytest.raises(HarError, match="no sensor values: odo only counts"):
        look(write(tmp_path / "a.csv", table({"time": ROWS / 50, "odo": ROWS})))


def test_the_warning_reaches_the_results_and_the_model_needs_no_such_column(tmp_path, pages):
    for seed, subject in enumerate("abc"):
        columns = motion(400, 25, seed=seed) | {
            "label": LABELS.repeat(2),
            "enc": (LABELS == "sit").repeat(2) * 1,
        }
        write(tmp_path / f"data/{subject}/1.csv", table(columns))
    run = f"--workdir={tmp_path / 'run'}"
    assert main(["train", f"--data={tmp_path / 'data'}", "--method=svm", run]) == 0
    assert mentions(json.loads((tmp_path / "run/results.json").read_text()), "left out: enc")
    assert "left out: enc" in (tmp_path / "run/report.html").read_text()
    assert main(["predict", run, f"--input={write(tmp_path / 'new.csv', table(motion()))}"]) == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_axis(ROWS + 1500),
        lambda frame: frame.set_axis(ROWS % 80),
        lambda frame: frame.set_axis(ROWS * 10),
        lambda frame: frame.set_axis(np.random.default_rng(0).permutation(200)),
        lambda frame: frame.reset_index(names="Unnamed: 0"),
    ],
)
def test_a_data_frames_index_is_no_label_time_or_channel(change, tmp_path):
    change(pd.DataFrame(motion())[AXES]).to_csv(tmp_path / "a.csv")
    found = look(tmp_path / "a.csv", rate=50)
    assert (found["channels"], found["labels"], found["warnings"]) == (AXES, {}, [])


def test_a_first_column_of_raw_counts_is_no_index(tmp_path):
    counts = np.random.default_rng(0).integers(1800, 2200, (200, 3))
    pd.DataFrame(counts).assign(label=LABELS).to_csv(tmp_path / "a.csv", index=False)
    for data in (load_dataset((counts, LABELS), rate=50), load(tmp_path / "a.csv", rate=50)):
        assert data.signal.shape[1] == 3


def test_a_label_with_a_value_for_each_row_is_none(tmp_path):
    counts = np.random.default_rng(0).permutation(200)
    found = look(path := write(tmp_path / "a.csv", table(motion() | {"activity": counts})))
    assert (found["channels"], found["labels"]) == ([*AXES, "activity"], {})
    assert not look(write(tmp_path / "b.csv", table(motion() | {"activity": counts % 30})))[
        "labels"
    ]
    with pytest.raises(HarError, match="holds no classes"):
        look(path, columns=("acc_x=label",))
    flickering = motion() | {"label": np.random.default_rng(0).choice([*"abcd"], 200)}
    with pytest.raises(HarError, match="the label changes on"):
        look(write(path, table(flickering)))


def test_identifiers_are_subjects_or_nothing(tmp_path):
    columns = motion() | {
        "loggerId": np.repeat([9, 4], 100),
        "Wearer ID": np.repeat(["k", "m"], 100),
    }
    found = look(write(tmp_path / "a.csv", table(columns)))
    assert (found["channels"], found["subjects"]) == (AXES, ["k", "m"])


@pytest.mark.parametrize(
    ("heading", "kinds", "shift"),
    [
        ("src", ("A", "G"), 0),
        ("type", ("ACC", "GYR"), 0.01),
        ("k", (1, 4), 0),
        ("device", ("phone", "watch"), 0),
    ],
)
@pytest.mark.parametrize("packet", [1, 5])
def test_a_long_table_is_merged_on_time(heading, kinds, shift, packet, tmp_path):
    sides = [pd.DataFrame(motion(seed=k, start=k * shift, names="xyz")) for k in range(2)]
    sides[1][[*"xyz"]] += 20
    frame = pd.concat(
        [side.assign(**{heading: kind}) for side, kind in zip(sides, kinds, strict=True)]
    )
    frame.iloc[np.argsort(frame.index // packet, kind="stable")].to_csv(
        tmp_path / "a.csv", index=False
    )
    found = look(tmp_path / "a.csv")
    assert (found["rows"], found["rate_hz"], len(found["channels"])) == (200, 50, 6)
    np.testing.assert_allclose(found["mean"], [0] * 3 + [20] * 3, atol=0.2)


def test_sensors_in_blocks_or_under_a_labels_name_are_merged_too(tmp_path):
    twice = {name: np.tile(column, 2) for name, column in motion(names="xyz").items()}
    in_turns = {name: np.repeat(column[:200], 2) for name, column in twice.items()}
    for columns in (
        twice | {"source": np.repeat(["acc", "gyro"], 200)},
        in_turns | {"category": np.tile(["A", "G"], 200)},
    ):
        found = look(write(tmp_path / "a.csv", table(columns)))
        assert (found["rows"], len(found["channels"]), found["labels"]) == (200, 6, {})


def test_what_may_be_people_is_not_merged_and_not_passed_over(tmp_path):
    twice = {name: np.tile(column, 2) for name, column in motion().items()}
    found = look(write(tmp_path / "a.csv", table(twice | {"cow": np.repeat([7, 3], 200)})))
    assert mentions(found, "start again wherever cow", "cow=subject")
    in_turns = {name: np.repeat(column, 2) for name, column in motion().items()}
    in_turns |= {"label": np.tile(["fly", "sit"], 200)}
    found = look(
        write(
            tmp_path / "a.csv",
            table(in_turns | {"user": np.tile([*"ab"], 200), "sex": np.tile([1, 2], 200)}),
        )
    )
    assert (found["subjects"], found["channels"], found["labels"]) == (
        ["a", "b"],
        AXES,
        {"fly": 200, "sit": 200},
    )
    in_turns["label"] = "sit"
    with pytest.raises(HarError, match=r"device alternates.*device=sensor"):
        look(write(tmp_path / "a.csv", table(in_turns | {"device": np.tile(["d1", "d2"], 200)})))


def test_a_row_for_each_sensor_and_axis(tmp_path):
    values = np.random.default_rng(0).normal(np.arange(6), 0.01, (200, 6)).round(3)
    columns = {"t": np.repeat(ROWS / 50, 6), "what": np.tile(np.repeat(["acc", "gyro"], 3), 200)}
    columns |= {"dim": np.tile([*"xyz"], 400), "v": values.ravel()}
    found = look(write(tmp_path / "a.csv", table(columns)))
    assert (found["rows"], len(set(found["sensors"]))) == (200, 2)
    np.testing.assert_allclose(found["mean"], range(6), atol=0.01)


def test_a_flag_or_a_packets_sample_number_makes_no_long_table(tmp_path):
    smooth = {"time": ROWS // 3 * 0.06, "x": np.sin(ROWS / 9), "y": np.cos(ROWS / 9)}
    flag = np.random.default_rng(0).choice(["ok", "weak"], 200)
    for columns in (smooth | {"slot": ROWS % 3}, smooth | {"time": ROWS / 50, "link": flag}):
        found = look(write(tmp_path / "a.csv", table(columns)))
        assert (found["rows"], found["channels"]) == (200, ["x", "y"])
    with pytest.raises(HarError, match=r"slot alternates.*slot=sensor"):
        look(write(tmp_path / "a.csv", table(motion() | {"slot": ROWS % 2})))


@pytest.mark.parametrize(("last", "kept"), [("wal", 199), ("w", 199), ("si", 199), ("sit", 200)])
def test_a_label_that_is_cut_short_is_no_class(last, kept, tmp_path):
    labels = ["sit"] * 100 + ["walk"] * 99 + [last]
    found = look(write(tmp_path / "a.csv", table(motion() | {"label": labels}).rstrip()))
    assert (found["classes"], found["rows"]) == (["sit", "walk"], kept)


def test_padded_numbers_are_one_class(tmp_path):
    labels = np.repeat(["07", "7", "7.0", "+7", "007", "70", "0", "00"], 25)
    found = look(write(tmp_path / "a.csv", table(motion() | {"label": labels})))
    assert found["labels"] == {"0": 50, "07": 125, "70": 25}


def test_zeros_for_seconds_are_a_gap_and_briefly_are_not(tmp_path):
    columns = motion(600) | {"temperature": 30 + np.sin(np.arange(600)), "label": "sit"}
    for axis in AXES:
        columns[axis][[*range(50, 60), *range(200, 400)]] = 0
    data = load(write(tmp_path / "a.csv", table(columns)))
    assert [len(recording) for recording in data.recordings] == [200, 200]
    assert "200 rows are left out" in data.warnings[0]
    columns["time (s)"] = columns.pop("time") * 1500  # Activity counts, which are zero at rest.
    assert look(write(tmp_path / "a.csv", table(columns)))["rows"] == 600


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=9), st.sets(st.integers(1, 270), max_size=9)
)
def test_sleep_does_not_depend_on_the_batches(lengths, cuts):
    is_zero = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)
    rows = np.arange(len(is_zero))
    whole = Rows(rows, rows / 10, np.repeat(~is_zero[:, None], 3, 1) * 1.0, rows < 0)
    batches = [whole.take(part) for part in np.split(rows, sorted(cuts)) if len(part)]
    marked = list(mark_sleep(batches, [[0, 1, 2]], 10))
    assert np.concatenate([batch.times for batch, _ in marked]).tolist() == rows.tolist()
    expected = is_zero & (np.repeat(lengths, lengths) >= 20)
    assert np.concatenate([mask for _, mask in marked]).tolist() == expected.tolist()


BODY = text("", *motion().values())


@pytest.mark.parametrize(
    "header",
    [
        ";Headers,time,acc_x,acc_y,acc_z",
        "#FIELDS:,time,acc_x,acc_y,acc_z",
        "columns,time,acc_x,acc_y,acc_z",
        "Elapsed,acc,acc,acc\ntime,x,y,z\ns,,,\n,(1=on),,",
    ],
)
def test_headers_with_a_tag_or_of_several_lines(header, tmp_path):
    series, _ = read(write(tmp_path / "a.csv", f"{header}\n{BODY}"))
    assert (len(series), series.clock.rate) == (200, 50)
    assert [channel.name[-1] for channel in series.channels] == [*"xyz"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("t,X,Y,Z\n" + text("", ROWS / 50), "X, Y, Z hold no values"),
        ("t,X,Y,Z\n" + text("", ROWS, ROWS, ROWS), "has 4 names, and the rows have 3"),
        ("t;X;Y;Z\n" + text("", [f"{k / 50};;;" for k in ROWS]), "X, Y, Z hold no values"),
        (
            "".join(f"{k},A,1,2,3\n{k},A,1,2,3\n{k},HR,70\n" for k in ROWS),
            "HR has 3 cells, A has 5",
        ),
        (np.random.default_rng(0).bytes(5000), "binary file.*Axivity"),
    ],
    ids=range(5),
)
def test_a_file_without_a_signal_is_named_for_what_it_is(contents, message, tmp_path):
    with pytest.raises(HarError, match=message):
        look(write(tmp_path / "a.csv", contents))


@pytest.mark.parametrize("labels", [("sit.", "walk", "sit"), ("sit", "walk", "Sit ,")])
def test_a_stray_full_stop_makes_no_class(labels, tmp_path):
    write(tmp_path / "a.csv", table(motion(count=300)))
    write(tmp_path / "a_labels.csv", text("start;end;label", "024", "246", labels, separator=";"))
    assert look(tmp_path / "a.csv")["labels"] == {"sit": 200, "walk": 100}


def test_a_full_stop_in_one_persons_file_makes_no_class_and_an_abbreviation_stays(tmp_path):
    for seed, name in enumerate(["sit.", "sit", "misc."]):
        write(tmp_path / f"p{seed}/a.csv", table(motion(seed=seed) | {"label": name}))
    data = load(tmp_path)
    assert data.description.classes == ("misc.", "sit")
    assert np.bincount(data.labels).tolist() == [200, 400]


def test_a_copy_under_two_subjects_is_refused_in_data_from_python(tmp_path):
    signals, labels = np.random.default_rng(0).normal(size=(3, 400, 3)), np.repeat([0, 1], 200)
    data = [(signals[k], labels, subject) for k, subject in zip((0, 1, 2, 0), "abcd", strict=True)]
    with pytest.raises(HarError, match=r"Item 1 .* and Item 4 .* hold the same samples"):
        har_jax.train({"data": {"rate": 25}, "model": {"name": "svm"}}, tmp_path, data=data)
