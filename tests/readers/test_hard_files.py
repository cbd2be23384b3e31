"""Inputs in the forms of real devices, data sets and bug reports, and a real folder."""

import pytest

from har_jax import HarError
from har_jax.cli import main
from tests.readers.files import look, mentions

pytestmark = pytest.mark.real_data

COLUMNS = ("subject", "label", "time", "x", "y", "z")
PATTERN = "{label}_*/person_{subject}.csv"


def inspect(shared, name, keys):
    folder = shared / "user_files/hard" / name
    found = look(folder / "rec.csv" if (folder / "rec.csv").exists() else folder, **keys)
    counts = {key: len(found[key]) for key in ("channels", "subjects")}
    return found | counts | {"rate": round(found["rate_hz"])}


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("pandas_index", {"rate": 50}, {"channels": 3, "labels": {}}),
        ("long_type_column", {}, {"rows": 300, "rate": 50, "channels": 6}),
        ("metawear_epoc_channel", {}, {"rows": 390, "rate": 100, "channels": 3}),
        ("movebank_ids", {}, {"rows": 240, "rate": 20, "channels": 3, "subjects": 3}),
        ("gcdc_header_shift", {}, {"rows": 600, "rate": 98, "sensors": ["acc"] * 3}),
        ("whole_seconds_with_gaps", {}, {"rows": 600, "rate": 30, "gaps": 2}),
        ("stamp_per_packet", {"rate": 50}, {"rows": 720, "channels": 3}),
        ("zone_name_suffix", {}, {"rows": 400, "rate": 25, "gaps": 0}),
        ("labels_across_dst", {}, {"labels": {"sleep": 420, "walk": 60}}),
        (
            "labels_local_signal_epoch",
            {"time_zone": "Europe/London"},
            {"labels": {"sit": 240, "walk": 240}},
        ),
        ("padded_numeric_labels", {}, {"labels": {"1": 300, "2": 300}}),
        ("phyphox_folder", {}, {"rows": 250, "rate": 50, "channels": 6}),
        (
            "crowdsignals_two_devices",
            {},
            {"rate": 10, "channels": 9, "labels": {"sit": 120, "walk": 80}},
        ),
        (
            "sensor_folders",
            {"columns": COLUMNS},
            {"subjects": 3, "rows": 360, "rate": 20, "channels": 6},
        ),
        (
            "activity_then_subject",
            {"rate": 25, "pattern": PATTERN},
            {"subjects": 3, "labels": {"sit": 180, "walk": 360}},
        ),
        ("one_diary_many_people", {}, {"subjects": 3, "labels": {"sit": 600, "walk": 600}}),
        ("label_studio_project", {}, {"labels": {"Null": 400, "run": 200, "walk": 200}}),
        ("boris_observation_id", {}, {"labels": {"Null": 400, "run": 200, "walk": 200}}),
        ("label_studio_cancelled", {}, {"labels": {"Null": 200, "walk": 200}}),
        ("diary_midnight", {}, {"labels": {"sit": 200, "sleep": 200, "walk": 200}}),
        (
            "edge_impulse_export",
            {},
            {"subjects": 1, "rate_hz": 62.5, "labels": {"idle": 750, "run": 750, "walk": 750}},
        ),
        ("serial_in_name", {"pattern": "{device}_{subject}.csv"}, {"subjects": 4, "channels": 3}),
        ("encoded_label", {}, {"channels": 3}),
        ("cut_label", {}, {"labels": {"running": 300, "walking": 300}}),
        ("idle_zeros", {}, {"rows": 300, "gaps": 1}),
        ("boris_two_subjects", {}, {"labels": {"Null": 150, "sit": 150, "walk": 200}}),
        ("labels_mm_ss", {}, {"labels": {"sit": 300, "walk": 200}}),
        ("labels_in_frames", {"label_unit": "30fps"}, {"labels": {"sit": 300, "walk": 200}}),
        ("ns_under_seconds_header", {}, {"rate": 100}),
        ("ms_unpadded", {}, {"rate": 50, "gaps": 0, "lost_samples": 0}),
        ("long_axis", {}, {"rows": 300, "rate": 50, "channels": 3}),
        ("actical_stacked_header", {}, {"rows": 60, "labels": {}}),
        ("empatica_folder", {}, {"recordings": 1, "sensors": ["acc"] * 3 + ["bvp"]}),
    ],
)
def test_read_right(name, keys, expected, shared):
    found = inspect(shared, name, keys)
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("activity_then_subject", {"rate": 25}, f"--pattern='{PATTERN}'"),
        ("labels_in_frames", {}, "--label-unit"),
        ("labels_local_signal_epoch", {}, "--time-zone"),
        ("diary_id_one_typo", {}, "220 has no rows, and 202 no intervals"),
        ("one_row_typo_class", {}, "'sitt'"),
        ("epoch_seconds_30s", {}, "--time-unit"),
        ("excel_rounded_epoch", {}, "too few distinct times"),
        ("flysight_row_types", {}, "rows of several sensors"),
        ("only_times", {}, "X, Y, Z hold no values"),
    ],
)
def test_refused_with_the_cause(name, keys, message, shared):
    with pytest.raises(HarError) as refusal:
        inspect(shared, name, keys)
    assert message in str(refusal.value)


def test_an_unknown_binary_format(shared):
    with pytest.raises(HarError, match=r"binary file.*\.cwa"):
        look(shared / "user_files/binary/matrix.bin")


def test_timed_up_and_go_as_it_comes(real_files):
    folder = real_files("tug")
    both, watch = look(folder), look(folder, pattern="DATA/{subject}/*_sw.csv")
    assert [len(both[key]) for key in ("subjects", "channels", "classes")] == [23, 12, 5]
    assert (both["recordings"], watch["recordings"], watch["rows"]) == (223, 223, 262_553)


def test_weda_fall_as_it_comes(real_files):
    folder = real_files("weda_fall")
    with pytest.raises(HarError, match="619 of 969 recordings have no labels"):
        look(folder)
    found = look(folder, unlabelled="null", channels=("acc",), resample=25)
    assert (found["recordings"], len(found["subjects"])) == (969, 25)
    assert (found["classes"], len(found["channels"])) == (["Null", "fall"], 3)
    assert mentions(found, "sampling rate alone tells", "fall")


def test_predict_needs_gravity_and_keeps_offsets(shared, tmp_path, capsys):
    def predict(name, file):
        folder, run = shared / "user_files/hard" / name, f"--workdir={tmp_path / name}"
        assert main(["train", f"--data={folder / 'train'}", "--method=svm", run]) == 0
        capsys.readouterr()
        return main(["predict", run, f"--input={folder / file}"]), *capsys.readouterr()

    status, _, errors = predict("predict_without_gravity", "input.csv.gz")
    assert (status, "gravity" in errors) == (1, True)
    status, output, _ = predict("predict_times_across_dst", "rec.csv")
    assert output.splitlines()[-1].startswith("2024-10-27T01:00:04.900+00:00,")
