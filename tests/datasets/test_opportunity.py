import re

import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import find_variant, load_benchmark
from tests.originals import by_id, cells, table_text, write, zip_bytes

COLUMNS_79 = np.r_[37:48, 50:59, 63:72, 76:85, 89:98, 102:134]


def original():
    table = cells(range(6), range(250))
    table[:, 243] = [0, 1, 2, 4, 5, 0]
    table[:, 249] = [0, 406516, 406516, 404505, 408512, 0]
    table[:2, 63] = table[4:, 64] = np.nan  # A wired unit starts late, or stops early.
    table[:, 1] = table[:, 133] = np.nan  # Dead for a whole run.
    runs = ("ADL1", "ADL2", "ADL3", "ADL4", "ADL5", "Drill")
    return {"OpportunityUCIDataset/README": b"\xff"} | {
        f"OpportunityUCIDataset/dataset/S{subject}-{run}.dat": table_text(table)
        for subject in (1, 2, 3, 4)
        for run in runs
    }


@pytest.fixture
def _archive(manual):
    write(manual, {"opportunity/OpportunityUCIDataset.zip": zip_bytes(original())})


@pytest.mark.usefixtures("_archive")
def test_79_channels_with_lost_samples_filled():
    data = load_benchmark("opportunity")
    expected = cells(range(6), range(250))
    expected[:2, 63], expected[4:, 64], expected[:, 133] = 2063, 3064, 0
    drill = by_id(data)["S4-Drill"]
    np.testing.assert_array_equal(drill.signal, expected[:, COLUMNS_79])
    assert [data.description.classes[label] for label in drill.labels] == [
        *("Null", "Open Door 1", "Open Door 1", "Close Dishwasher", "Clean Table", "Null")
    ]
    held_out = {r.id: r.part for r in data.recordings if r.part != "train"}
    assert held_out == {"S1-ADL2": "validation"} | dict.fromkeys(
        ["S2-ADL4", "S2-ADL5", "S3-ADL4", "S3-ADL5"], "test"
    )
    assert (len(data.recordings), data.subjects) == (24, ["1", "2", "3", "4"])


@pytest.mark.usefixtures("_archive")
def test_113_channels_with_gestures_or_locomotion():
    gestures, walking = (load_benchmark(f"opportunity/{v}") for v in ("channels113", "locomotion"))
    expected = cells(range(6), range(250))
    expected[:2, 63], expected[4:, 64], expected[:, [1, 133]] = 2063, 3064, 0
    columns = np.r_[1:46, 50:59, 63:72, 76:85, 89:98, 102:134]
    for data in (gestures, walking):
        np.testing.assert_array_equal(data.recordings[0].signal, expected[:, columns])
        assert data.subjects == ["1", "2", "3"]
        assert [r.id for r in data.recordings if r.part == "validation"] == ["S2-ADL3", "S3-ADL3"]
    assert gestures.recordings[0].labels.tolist() == [0, 12, 12, 1, 17, 0]
    assert [walking.description.classes[label] for label in walking.recordings[0].labels] == [
        *("Null", "Stand", "Walk", "Sit", "Lie", "Null")
    ]
    assert len(set(walking.description.channel_names)) == 113


@pytest.mark.real_data
def test_names_agree_with_the_real_legends(real_files):
    folder = real_files("opportunity")
    description = find_variant("opportunity").description
    legend = next(folder.rglob("label_legend.txt")).read_text()
    gestures = re.findall(r"(\d+)\s+-\s+ML_Both_Arms\s+-\s+(.*\S)", legend)
    assert description.classes == ("Null", *(name for _, name in sorted(gestures)))
    columns = re.findall(r"Column: \d+ (.*)", next(folder.rglob("column_names.txt")).read_text())
    for channel, column in zip(description.channels, COLUMNS_79, strict=True):
        place = columns[column].split()[1].lower()
        place = {"l-shoe": "left_shoe", "r-shoe": "right_shoe"}.get(place, place)
        assert channel.name.startswith(place)
        assert (channel.unit == "mg") == ("milli g" in columns[column])
