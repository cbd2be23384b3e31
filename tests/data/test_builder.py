import importlib.util
import pickle
import sys

import numpy as np
import pytest
import tensorflow_datasets as tfds

import har_jax.datasets  # noqa: F401
from har_jax import HarError
from har_jax.data.options import DataOptions
from har_jax.data.protocols import make_folds
from har_jax.data.tfds import records
from har_jax.data.tfds.benchmarks import find_variant, load_benchmark
from tests import commands, originals, toy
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
    assert splits.keys() == fold.splits.keys()
    for name, split in fold.splits.items():
        stored = {(e["recording"].decode(), e["start"]): e for e in splits[name]}
        assert len(stored) == len(split.windows) > 0
        for row, index in zip(split.windows, data.recording_at(split.windows), strict=True):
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
    assert sorted(starts[0]) == sorted(starts[1])
    whole = next(iter(tfds.load("daphnet_har/recordings", split="test")))
    assert (whole["signal"].shape, whole["label"].shape) == ((50, 9), (50,))


@pytest.mark.tensorflow
@pytest.mark.usefixtures("_daphnet")
@pytest.mark.parametrize("file_format", ["array_record", "parquet"])
def test_versioned_names_directories_and_ids(manual, file_format):
    options = {"data_dir": manual.parent.parent, "split": "train[3:9]"}
    expected = tfds.data_source(
        "daphnet_har", builder_kwargs={"file_format": file_format}, **options
    )
    directory = tfds.builder_from_directory(tfds.builder("daphnet_har").data_dir)
    with_ids = tfds.ReadConfig(add_tfds_id=True)
    for loaded in (
        tfds.load("daphnet_har", read_config=with_ids, **options),
        tfds.load("daphnet_har:1.0.0", read_config=with_ids, **options),
        directory.as_dataset("train[3:9]", read_config=with_ids),
    ):
        examples = list(tfds.as_numpy(loaded))
        ids = [example.pop("tfds_id").decode() for example in examples]
        assert ids == [f"daphnet_har-train.{file_format}-00000-of-00001__{k}" for k in range(3, 9)]
        np.testing.assert_equal(examples, list(expected))


def test_parquet_holds_every_row_and_is_sliced(toy_data_dir, tmp_path):
    where = {
        "download_config": tfds.download.DownloadConfig(
            manual_dir=toy_data_dir / "downloads/manual"
        )
    }
    builder = tfds.builder("hospital_har", data_dir=tmp_path)
    builder.download_and_prepare(file_format="parquet", **where)
    assert len(list(tmp_path.rglob("*.parquet*"))) == 3
    for split, rows in (("train", 261), ("train[200:]", 61), ("test[:5]+train[7:9]", 7)):
        expected = list(tfds.data_source("hospital_har", split=split))
        for reader in (builder, tfds.builder_from_directory(builder.data_dir)):
            found = list(reader.as_data_source(split))
            assert len(found) == rows
            np.testing.assert_equal(found, expected)


def test_another_data_set_is_written_and_read_by_tfds_itself(tmp_path):
    class OtherHar(tfds.core.GeneratorBasedBuilder):
        VERSION = tfds.core.Version("1.0.0")

        def _info(self):
            return records.LocalInfo(
                builder=self, features=tfds.features.FeaturesDict({"n": np.int64})
            )

        def _split_generators(self, _):
            return {"train": self._generate_examples()}

        def _generate_examples(self):
            return ((n, {"n": n}) for n in range(5))

    builder = OtherHar(data_dir=tmp_path, file_format="parquet")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records.files, "replacing", None)  # Our writer would fail.
        builder.download_and_prepare(
            download_config=tfds.download.DownloadConfig(try_download_gcs=False)
        )
    source = builder.as_data_source("train")
    assert type(source.data_source).__module__.startswith("tensorflow_datasets")
    assert sorted(example["n"] for example in source) == [*range(5)]


@pytest.mark.usefixtures("_daphnet")
def test_a_format_that_cannot_be_had_is_refused(monkeypatch):
    with pytest.raises(HarError, match="file_format=tfrecord cannot be read without TensorFlow"):
        tfds.builder("daphnet_har", file_format="tfrecord")
    load_benchmark("daphnet")
    with pytest.raises(HarError, match="is prepared as array_record"):
        tfds.builder("daphnet_har/recordings", file_format="parquet")
    monkeypatch.setitem(sys.modules, "array_record.python.array_record_module", None)
    with pytest.raises(HarError, match=r"holds ArrayRecord files.*prepared as Parquet"):
        load_benchmark("daphnet")


@pytest.mark.slow
def test_a_benchmark_trains_without_array_record(manual, tmp_path):
    toy.write_hospital(manual / "hospital")
    blocked = (
        "import sys; sys.modules['array_record'] = None\n"
        "import har_jax.datasets, tensorflow_datasets as tfds\n"
        "assert len(tfds.data_source('hospital_har')['train']) == 261"
    )
    flags = ("--data=hospital", "--method=svm", f"--workdir={tmp_path / 'run'}")
    done = commands.run("train", *flags, prelude=blocked)
    assert "Test macro-F1 0.9" in done.stdout, done.stderr
    assert not prepared(manual)


def test_optional_configs_are_built_only_by_name(manual):
    builder = tfds.builder_cls("pamap2_har")
    assert not [config for config in builder.BUILDER_CONFIGS if "ready_split" in config.name]
    with pytest.raises(HarError, match=r"pamap2\.mat was not found"):
        tfds.builder("pamap2_har/ready_split").download_and_prepare()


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
        find_variant(name)
