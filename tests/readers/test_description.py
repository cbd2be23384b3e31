"""A folder is described once, as a whole, and `har.toml` and runs keep that description."""

import io
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.readers.description import Column, FolderDescription, Kind, read_toml, to_toml
from har_jax.runs.directory import RunDirectory
from tests.readers.files import load, look, mentions, motion, table, write

ROWS = np.arange(200)
HALVES = np.repeat(["sit", "walk"], 100)
FOREST = {"model": {"name": "random_forest", "trees": 2}, "data": {"window": 10, "stride": 10}}


def dated(day, seed=0):
    stamps = [f"{day} 10:00:{k / 25:06.3f}" for k in ROWS]
    return table(motion(seed=seed) | {"time": stamps, "label": HALVES})


def train(folder, workdir, **keys):
    config = FOREST | {"data": FOREST["data"] | keys}
    har_jax.train(config, workdir, data=folder, report=False, refit=False)
    return RunDirectory(workdir)


def test_one_files_date_settles_its_neighbours_and_predict(tmp_path):
    for seed, day in enumerate(("03/04/2024", "04/25/2024", "01/02/2024")):
        write(tmp_path / f"data/s{seed}/a.csv", dated(day, seed))
    reader = train(tmp_path / "data", tmp_path / "run", time_zone="Asia/Tokyo").reader()
    first = next(reader.stretches(write(tmp_path / "new.csv", dated("05/06/2024"))))
    assert first.times[0] == np.datetime64("2024-05-06T01:00")
    with pytest.raises(HarError, match="--date-order"):
        look(tmp_path / "new.csv")
    other = write(tmp_path / "other.csv", dated("25/06/2024").replace("time,", "stamp,"))
    assert next(reader.stretches(other)).times[0] == np.datetime64("2024-06-25T10:00")
    write(tmp_path / "data/s3/a.csv", dated("25/04/2024"))
    with pytest.raises(HarError, match=r"s3/a.csv, line 2: '25/04/2024"):
        look(tmp_path / "data")


def test_files_with_one_header_have_one_time_unit(tmp_path):
    for name, step in (("a", 20), ("b", 20), ("c", 1000)):  # Alone, c is in doubt.
        write(tmp_path / f"{name}.csv", table(motion() | {"time": ROWS * step, "label": "sit"}))
    assert len(load(tmp_path, resample=50).labels) == 200 + 200 + 200 * 50
    write(tmp_path / "c.csv", table(motion() | {"time": ROWS * 20_000, "label": "sit"}))
    with pytest.raises(HarError, match=r"c.csv is at 0.05 Hz.*one time unit"):
        look(tmp_path)


@pytest.mark.parametrize("temperature", [30 + np.sin(ROWS), 30 + ROWS // 20 % 3 / 10])
def test_a_temperature_called_t_is_a_channel(temperature, tmp_path):
    columns = motion() | {"T": temperature}
    assert look(write(tmp_path / "a.csv", table(columns)))["channels"][-1] == "T"
    del columns["time"]
    assert look(write(tmp_path / "a.csv", table(columns)), rate=50)["channels"][-1] == "T"


@pytest.fixture
def folder(tmp_path):
    for seed in range(3):
        columns = motion(seed=seed) | {"time": ROWS * 40, "état": HALVES, "lux": np.sin(ROWS)}
        write(tmp_path / f"data/p{seed}_a.csv", table(columns))
    return tmp_path / "data"


def test_a_saved_description_replaces_the_flags_and_can_be_edited(folder, capsys):
    flags = ["--pattern={subject}_*.csv", "--columns=état=label"]
    assert main(["inspect", str(folder), "--save", "--json", *flags]) == 0
    expected, path = json.loads(capsys.readouterr().out), folder / "har.toml"
    assert look(folder) | {"notes": 0} == expected | {"notes": 0}
    assert (expected["rate_hz"], expected["subjects"]) == (25, ["p0", "p1", "p2"])

    text = path.read_text(encoding="utf-8")
    assert 'time_unit = "ms"  # ' in text
    edited = text.replace('"ms"', '"us"').replace('role = "channel", name = "lux"', 'role = "-"')
    write(path, "\ufeff" + edited.replace('name = "acc_x"', 'name = "acc_x", unit = "g"'))
    found = look(folder, time_unit="ms")
    assert (found["rate_hz"], found["units"]) == (25, ["g", "", ""])
    assert look(folder / "p0_a.csv", time_unit="ms")["labels"] == {"sit": 100, "walk": 100}
    with pytest.raises(HarError, match=r"2.5e\+04 Hz"):
        look(folder)
    assert main(["inspect", str(folder), "--save", "--time-unit=ms"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["inspect", str(folder), "--save", "--time-unit=ms", "--overwrite"]) == 0
    assert look(folder)["channels"] == ["acc_x", "acc_y", "acc_z"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("patern = 'a'", "Did you mean 'pattern'"),
        ("rate = -1", "at least 0"),
        ("rate = 50 Hz", "line 1"),
        ("[[kind]]\ncolumns = [{ role = 'lable' }]", "Did you mean 'label'"),
        ("kind = 3", "kind must be"),
        ("time_zone = 'Mars/Olympus'", "Unknown time zone"),
    ],
)
def test_a_wrong_description_names_its_fault(contents, message, folder):
    write(folder / "har.toml", contents)
    with pytest.raises(HarError, match=message):
        look(folder)


TEXTS = st.text(max_size=8)
VALUES = st.recursive(
    st.sampled_from(["auto", "ms", "time", "label", "channel", "dmy", ",", "-", "acc_x", "lux"])
    | st.one_of(TEXTS, st.integers(), st.floats(allow_nan=False), st.booleans()),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


def tables_of(cls):
    return st.dictionaries(st.sampled_from([*vars(cls()), "junk"]), VALUES, max_size=3)


def spelt(values):
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items()]


@given(tables_of(FolderDescription), tables_of(Kind), st.lists(tables_of(Column), max_size=5))
def test_any_description_is_used_or_refused(tmp_path_factory, top, kind, columns):
    root = tmp_path_factory.mktemp("fuzz")
    write(root / "s1/a.csv", table(motion(40) | {"label": "sit"}))
    headings = ["time", "acc_x", "acc_y", "acc_z", "label"]
    padded = [{"heading": x} | c for x, c in zip(headings, columns + [{}] * 5, strict=False)]
    cells = ", ".join("{ " + ", ".join(spelt(column)) + " }" for column in padded)
    lines = [*spelt(top), "[[kind]]", *spelt(kind), f"columns = [{cells}]"]
    write(root / "har.toml", "\n".join(lines))
    try:
        assert look(root)["rows"] == 40
    except HarError as error:
        assert str(error)  # noqa: PT017, since a refusal is allowed, and not required.


@given(st.binary(max_size=60) | st.text("[]{}=.,\"'\nkindrate1e", max_size=40).map(str.encode))
def test_any_bytes_are_parsed_or_refused(tmp_path_factory, contents):
    path = write(tmp_path_factory.mktemp("bytes") / "har.toml", contents)
    try:
        assert isinstance(read_toml(path), FolderDescription)
    except HarError as error:
        assert str(path) in str(error)  # noqa: PT017


@given(TEXTS, st.lists(st.builds(Column, TEXTS, st.just("channel"), TEXTS, TEXTS), min_size=1))
def test_any_names_survive_the_file(tmp_path_factory, pattern, columns):
    kind = Kind(separator="\t", rate=12.5, columns=tuple(columns))
    description = FolderDescription(pattern=pattern, gravity={pattern: (0.9, 1.1)}, kinds=(kind,))
    path = write(tmp_path_factory.mktemp("names") / "har.toml", text := to_toml(description))
    assert tomllib.loads(text)["kind"][0]["rate"] == 12.5
    assert read_toml(path) == description


@pytest.mark.parametrize(
    "change",
    [
        lambda columns: columns | {"time": ROWS / 25},
        lambda columns: {
            {"acc_x": "acc_y", "acc_y": "acc_x"}.get(k, k): columns[k] for k in columns
        },
        lambda columns: {k.replace("acc_z", "acc_z (g)"): v for k, v in columns.items()},
    ],
)
def test_a_run_notices_when_the_same_numbers_mean_something_else(change, tmp_path):
    def lay_out(change):
        for seed in range(3):
            columns = change(motion(rate=10, seed=seed) | {"label": HALVES})
            write(tmp_path / f"data/s{seed}/a.csv", table(columns))

    lay_out(dict)
    train(tmp_path / "data", tmp_path / "run")
    assert main(["inspect", str(tmp_path / "data"), "--save"]) == 0
    train(tmp_path / "data", tmp_path / "run")
    lay_out(change)
    with pytest.raises(HarError, match="has changed"):
        train(tmp_path / "data", tmp_path / "run")


def test_the_key_that_turned_the_checks_off_is_explained(folder, tmp_path):
    with pytest.raises(HarError, match="always checked"):
        train(folder, tmp_path / "run", checks=False)
    with pytest.raises(HarError, match="always checked"):
        har_jax.load_dataset(folder, checks=False)


def worn(seed, size=9.81, gravity=1):
    columns = motion(seed=seed) | {"label": HALVES}
    for axis, level in zip("xyz", (0.6, 0, 0.8), strict=True):
        columns[f"acc_{axis}"] = (size * (gravity * level + columns[f"acc_{axis}"] / 10)).round(4)
    return columns


def test_gravity_settles_undeclared_units_in_training_and_in_predict(tmp_path):
    for seed, size in enumerate((1, 9.81, 9.81, 1000)):
        write(tmp_path / f"data/s{seed}/a.csv", table(worn(seed, size)))
    for recording in load(tmp_path / "data").recordings:
        np.testing.assert_allclose(recording.signal.mean(axis=0), [5.9, 0, 7.85], atol=0.2)
    reader = train(tmp_path / "data", tmp_path / "run").reader()
    for source in (write(tmp_path / "a.csv", text := table(worn(9, 1))), io.BytesIO(text.encode())):
        signal = np.concatenate([stretch.signal for stretch in reader.stretches(source)])
        np.testing.assert_allclose(signal.mean(axis=0), [5.9, 0, 7.85], atol=0.2)
    with pytest.raises(HarError, match="only one of them includes gravity"):
        list(reader.stretches(write(tmp_path / "a.csv", table(worn(9, gravity=0)))))
    write(tmp_path / "data/s9/a.csv", table(worn(9, gravity=0)))
    with pytest.raises(HarError, match=r"s9/a.csv.*gravity"):
        look(tmp_path / "data")


def test_a_model_without_gravity_refuses_a_file_with_it(tmp_path):
    for seed in range(3):
        write(tmp_path / f"data/s{seed}/a.csv", table(worn(seed, gravity=0)))
    reader = train(tmp_path / "data", tmp_path / "run").reader()
    assert list(reader.stretches(write(tmp_path / "a.csv", table(worn(8, gravity=0)))))
    with pytest.raises(HarError, match="gravity"):
        list(reader.stretches(write(tmp_path / "a.csv", table(worn(9)))))


@pytest.mark.parametrize("ids", [("P03", "p3"), ("s 1", "s1"), ("07", "7"), ("Ann", "ann")])
def test_ids_that_may_be_one_persons_stop_the_command(ids, tmp_path):
    columns = motion() | {"label": "sit"}
    write(tmp_path / "a.csv", table(columns | {"subject": np.repeat(ids, 100)}))
    signals = np.random.default_rng(0).normal(size=(2, 50, 3))
    for source in (tmp_path / "a.csv", (signals, np.array(["a", "b"]), np.array(ids))):
        with pytest.raises(HarError, match=f"'{ids[0]}'.*'{ids[1]}'.*differ only in"):
            har_jax.load_dataset(source, rate=50)


def test_a_recording_under_two_subjects_is_refused(tmp_path):
    for subject, seed in zip("abc", (0, 1, 2), strict=True):
        write(tmp_path / f"data/{subject}/1.csv", table(motion(seed=seed) | {"label": HALVES}))
    header, *rows = (tmp_path / "data/a/1.csv").read_text().splitlines()
    write(tmp_path / "data/c/trimmed.csv", "\n".join([header, *rows[30:]]))
    with pytest.raises(HarError, match=r"a/1.csv and .*c/trimmed.csv hold the same samples"):
        train(tmp_path / "data", tmp_path / "run")
    assert mentions(look(tmp_path / "data"), "Training will stop", "trimmed.csv")


@pytest.mark.parametrize("trait", ["sampling rate", "device", "kind of file", ""])
def test_what_gives_the_label_away_is_named(trait, tmp_path):
    for seed in range(12):
        label, is_odd = ("fall", "walk")[seed % 2], seed % 2 if trait else seed // 6
        rate = 40 if is_odd and trait in ("sampling rate", "") else 25
        columns = (
            motion(rate=rate, seed=seed) | {"note": "a"}
            if is_odd and "kind" in trait
            else motion(rate=rate, seed=seed)
        )
        device = 7 + (is_odd and trait == "device")
        write(tmp_path / f"{device}_s{seed // 2}_{label}.csv", table(columns))
    warnings = load(tmp_path, pattern="{device}_{subject}_{label}.csv").warnings
    told = [warning.partition(" alone")[0] for warning in warnings if "alone tells" in warning]
    assert told == [f"The {trait}"] * bool(trait)


def test_a_class_of_one_cell_is_named(tmp_path):
    labels = np.where(np.arange(400) == 57, "sitt", HALVES.repeat(2))
    with pytest.raises(HarError, match=r"a.csv, row 58.*'sitt'.*means 'sit'"):
        look(write(tmp_path / "a.csv", table(motion(400) | {"label": labels})))


class Trickle(io.BytesIO):
    def read1(self, _):
        return super().read1(90)


def test_a_pipe_is_put_in_order_like_a_file_or_refused(tmp_path):
    for seed in range(3):
        write(tmp_path / f"data/s{seed}/a.csv", table(motion(seed=seed) | {"label": HALVES}))
    reader, (header, *rows) = (
        train(tmp_path / "data", tmp_path / "run").reader(),
        table(motion()).split(),
    )
    expected = np.stack([*motion().values()][1:], axis=1).astype("f")

    def sent(order):
        return "\n".join([header, *(rows[k] for k in order)]).encode()

    swapped = sent(ROWS.reshape(-1, 2, 5)[:, ::-1].ravel())
    for source in (Trickle(swapped), write(tmp_path / "a.csv", swapped)):
        stretches = list(reader.stretches(source))
        np.testing.assert_array_equal(np.concatenate([s.signal for s in stretches]), expected)
    with pytest.raises(HarError, match=r"the row at 1.6 arrives .* out of order"):
        list(reader.stretches(Trickle(sent([*range(80), *range(81, 160), 80, *range(160, 200)]))))
    with pytest.raises(HarError, match="from the latest to the earliest"):
        list(reader.stretches(Trickle(sent(ROWS[::-1]))))
    restarted = list(reader.stretches(Trickle(sent([*ROWS, *ROWS]))))
    assert sum(stretch.is_last for stretch in restarted) == 2
