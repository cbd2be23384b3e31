import importlib.util
import pickle

import numpy as np
import pytest
import tensorflow_datasets as tfds

import har_jax.datasets  # noqa: F401
from har_jax import HarError
from har_jax.data.benchmarks import find_view, load_benchmark
from har_jax.data.options import DataOptions
from har_jax.data.protocols import make_folds
from tests import originals
from tests.originals import write


@pytest.fixture
def _daphnet(manual):
    write(manual / "daphnet", originals.daphnet())


def prepared(manual):
    return list(manual.parent.parent.rglob("*.array_record*"))


@pytest.mark.usefixtures("_daphnet")
def test_stored_windows_are_those_that_the_trainer_cuts():
    data = load_benchmark("daphnet")
    (fold,) = make_folds(data, DataOptions("daphnet", 32, 16))
    splits = tfds.data_source("daphnet_har")
    assert splits.keys() == fold.parts.keys()
    for name, part in fold.parts.items():
        stored = {(e["recording"].decode(), e["start"]): e for e in splits[name]}
        assert len(stored) == len(part.windows) > 0
        for row, index in zip(part.windows, data.recording_at(part.windows), strict=True):
            recording = data.recordings[index]
            example = stored[recording.id, row - data.offsets[index]]
            np.testing.assert_array_equal(example["signal"], data.signal[row : row + 32])
            assert example["label"] == data.labels[row + 31]
            assert example["subject"].decode() == recording.subject


@pytest.mark.tensorflow
@pytest.mark.usefixtures("_daphnet")
def test_tfds_load_reads_what_data_source_prepared():
    source = tfds.data_source("daphnet_har", split="test")
    splits = tfds.load("daphnet_har")
    assert set(splits) == {"train", "validation", "test"}
    for loaded, expected in zip(tfds.as_numpy(splits["test"]), source, strict=True):
        np.testing.assert_equal(loaded, expected)
    pairs = tfds.load("daphnet_har", split="train[:6]", as_supervised=True, batch_size=4)
    assert [tuple(signal.shape) for signal, _ in pairs] == [(4, 32, 9), (2, 32, 9)]
    shuffled = tfds.load("daphnet_har", split="train", shuffle_files=True)
    starts = [[int(e["start"]) for e in ds] for ds in (shuffled, splits["train"])]
    assert starts[0] != starts[1]
    assert sorted(starts[0]) == sorted(starts[1])
    whole = next(iter(tfds.load("daphnet_har/recordings", split="test")))
    assert (whole["signal"].shape, whole["label"].shape) == ((50, 9), (50,))


@pytest.mark.skipif(importlib.util.find_spec("tensorflow"), reason="TensorFlow is installed")
@pytest.mark.usefixtures("_daphnet")
def test_tfds_load_without_tensorflow_names_both_ways_out():
    with pytest.raises(HarError, match=r"`tensorflow` extra.*tfds\.data_source"):
        tfds.load("daphnet_har")


def test_an_incomplete_copy_is_refused_with_what_it_lacks(manual):
    write(manual / "daphnet", originals.daphnet(without=["S04R01", "S10R01"]))
    with pytest.raises(HarError, match=r"lacks S04R01.txt, S10R01.txt.*allow_partial") as error:
        load_benchmark("daphnet")
    assert str(manual / "daphnet") in str(error.value)
    assert not prepared(manual)


def test_a_partial_copy_is_cached_apart_and_follows_the_files(manual):
    write(manual / "daphnet", originals.daphnet(without=["S04R01", "S10R01"]))
    assert load_benchmark("daphnet", allow_partial=True).missing == ("S04R01.txt", "S10R01.txt")
    with pytest.raises(HarError, match="lacks"):
        load_benchmark("daphnet")
    write(manual / "daphnet", originals.daphnet(without=["S04R01"]))
    assert load_benchmark("daphnet", allow_partial=True).missing == ("S04R01.txt",)
    builder = tfds.builder("daphnet_har", allow_partial=True)
    assert pickle.loads(pickle.dumps(builder)).data_dir == builder.data_dir
    write(manual / "daphnet", originals.daphnet())
    assert load_benchmark("daphnet", allow_partial=True).missing == ()


def test_a_malformed_row_leaves_nothing_and_can_be_mended(manual):
    members = originals.daphnet()
    name = "dataset_fog_release/dataset/S10R01.txt"
    write(manual / "daphnet", members | {name: members[name] + "3609 1 2"})
    with pytest.raises(
        HarError, match=r"S10R01.txt, line 231: expected 11 values, found 3.*put it"
    ):
        load_benchmark("daphnet")
    assert not prepared(manual)
    write(manual / "daphnet", members)
    assert len(load_benchmark("daphnet").recordings) == 34


@pytest.mark.usefixtures("_daphnet")
def test_damaged_prepared_data_names_its_folder(manual):
    load_benchmark("daphnet")
    prepared(manual)[0].write_bytes(b"junk")
    with pytest.raises(HarError, match=r"daphnet_har/recordings/1\.0\.0 is damaged"):
        load_benchmark("daphnet")


@pytest.mark.parametrize(
    ("name", "message"), [("pamap", "mean 'pamap2'"), ("skoda/ready", "mean 'skoda/ready_split'")]
)
def test_unknown_names_suggest_the_nearest(name, message):
    with pytest.raises(HarError, match=message):
        find_view(name)
