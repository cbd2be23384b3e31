"""What each release stored opens here, whole and unchanged. write_runs.py made the archives."""

import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import tensorflow_datasets as tfds

import har_jax
import har_jax.datasets
from har_jax.cli import main
from har_jax.models import registry
from har_jax.runs.directory import FORMAT_VERSION
from tests.compatibility import write_runs
from tests.compatibility.write_runs import INTERRUPTED, WITH_REPORT, configs

FORMATS = (1, 2)
TRAINED = [(version, name) for version in FORMATS for name in configs(version)]
QUICK = ("recommended", "blstm_s", "svm", "random_forest", "refitted", "own_estimator")


def each_format(*names):
    return [(version, name) for version in FORMATS for name in names]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def stored(workdir, name):
    return json.loads(Path(workdir, name).read_text())


def config_of(version, name):
    """The config of the run, after the upgrade step for model.filters in CHANGELOG.md."""
    config = configs(version)[name]
    return config | {"model": config["model"] | {"filters": 6}} if name == "recommended" else config


def moved_data(version, name):
    data = configs(version)[name]["data"]["name"]
    return [] if data == "hospital" else [f"--data={data}"]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for version in FORMATS:
        with tarfile.open(Path(__file__).with_name(f"format_{version}.tar.xz")) as archive:
            archive.extractall(folder / str(version), filter="data")
        assert stored(folder / f"{version}/svm", "run.json")["format_version"] == version
    return folder


@pytest.fixture(autouse=True)
def _nothing_is_rewritten(unpacked, version, monkeypatch):
    monkeypatch.chdir(folder := unpacked / str(version))
    monkeypatch.setenv("TFDS_DATA_DIR", str(folder / "tfds"))
    monkeypatch.setattr(registry, "_registered", {})
    write_runs.register_own_estimator()
    before = contents(folder)
    yield
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("version", "name"),
    [
        pytest.param(version, name, marks=() if name in QUICK else pytest.mark.slow)
        for version, name in TRAINED + each_format("enrolled")
    ],
)
def test_a_run_predicts_as_it_did(version, name):
    expected, model = np.load("expected.npz"), har_jax.load(name)
    np.testing.assert_allclose(model.predict_proba(expected["signal"]), expected[name], atol=2e-5)
    smoothed = model.predict_proba(expected["signal"], smooth=True)
    np.testing.assert_allclose(smoothed, expected[f"{name}_smoothed"], atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "name"),
    [run for run in TRAINED + each_format("enrolled") if run[1] != "own_estimator"],
)
def test_a_run_exports(version, name, tmp_path):
    model = har_jax.load(name)
    window = np.load("expected.npz")["signal"][: model.window]
    assert main(["export", f"--workdir={name}", "--windows", f"--output={tmp_path}/m.onnx"]) == 0
    (found,) = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(
        None, {"windows": window[None]}
    )
    np.testing.assert_allclose(found, model.calibrated.classify(window, np.array([0])), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), TRAINED)
def test_a_run_scores_as_it_did(version, name, capsys):
    assert main(["evaluate", f"--workdir={name}", "--json", *moved_data(version, name)]) == 0
    found, expected = json.loads(capsys.readouterr().out), stored(name, "results.json")
    assert found.keys() >= expected.keys()
    assert found["confusion"] == expected["confusion"]
    assert found["test"] == pytest.approx(expected["test"])


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), each_format(*INTERRUPTED))
def test_a_half_finished_run_opens_and_ends_like_an_unbroken_one(version, name, tmp_path):
    expected = np.load("expected.npz")
    assert not Path(f"half_{name}/results.json").exists()
    assert np.isfinite(har_jax.load(f"half_{name}").predict_proba(expected["signal"])).all()
    copy = shutil.copytree(f"half_{name}", tmp_path / "run")
    log = copy / "folds/holdout/seed_0/metrics.jsonl"
    (first_epoch,) = log.read_text().splitlines()
    har_jax.train(config_of(version, name), copy, refit=False)
    assert log.read_text().splitlines()[0] == first_epoch
    found = har_jax.load(copy, fold="holdout").predict_proba(expected["signal"])
    # The tests have four devices where the writer had one, and Adam magnifies their rounding.
    np.testing.assert_allclose(found, expected[name], atol=0.05)


@pytest.mark.parametrize(("version", "name"), each_format("random_forest", "idle_sleep"))
def test_a_run_that_lacks_a_model_gains_it_in_the_present_format(version, name, tmp_path):
    copy = shutil.copytree(name, tmp_path / "run")
    (copy / "results.json").unlink()
    shutil.rmtree(job := sorted(copy.glob("folds/*/*"))[-1])
    results = har_jax.train(config_of(version, name), copy, refit=False)
    assert stored(copy, "run.json")["format_version"] == FORMAT_VERSION
    assert (job / "estimator.npz").exists()
    before = stored(name, "results.json")["folds"]
    assert [fold["windows"] for fold in results["folds"]] == [fold["windows"] for fold in before]
    assert [fold["confusion"] for fold in results["folds"][:-1]] == [
        fold["confusion"] for fold in before[:-1]
    ]


@pytest.mark.parametrize("version", [2])
def test_a_default_of_format_1_is_not_imposed_on_a_later_run(version, tmp_path):
    copy = shutil.copytree("continuous_attention", tmp_path / "run")
    config = stored(copy, "config.json")
    config["objective"]["sensor_weight"] = 0.5
    (copy / "config.json").write_text(json.dumps(config))
    with pytest.raises(har_jax.HarError, match=r"sensor_weight is 0\.5 there and 0\.01 here"):
        har_jax.train(configs(2)["continuous_attention"], copy)


@pytest.mark.slow
@pytest.mark.parametrize("version", FORMATS)
def test_an_enrolled_run_enrols_again(version, tmp_path):
    assert main(["enroll", "--workdir=enrolled", "--data=newcomer", f"--output={tmp_path}/a"]) == 0
    assert har_jax.load(tmp_path / "a").classes[-1] == "row"


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), each_format(*WITH_REPORT))
def test_a_report_is_drawn_again(version, name, tmp_path):
    assert main(["report", "--workdir", name, f"--output={tmp_path / 'page.html'}"]) == 0
    assert 'id="timeline"' in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", FORMATS)
def test_a_report_of_own_data_gains_aliases_and_replaces_its_page(version, tmp_path):
    copy = shutil.copytree("idle_sleep", tmp_path / "run")
    (copy / "report.html").write_text("The page of that release.")
    assert main(["report", f"--workdir={copy}"]) == 0
    page, root = (copy / "report.html").read_text("utf-8"), stored(copy, "results.json")["data"]
    assert str(Path(root).parent) not in page
    assert all(alias in page for alias in stored(copy, "aliases.json")["subjects"])


@pytest.mark.parametrize("version", FORMATS)
def test_runs_are_compared(version, tmp_path):
    copy = shutil.copytree("random_forest", tmp_path / "run")
    assert har_jax.compare("random_forest", copy)["scores"]["accuracy"]["difference"]["mean"] == 0


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize(
    ("name", "options"),
    [("hospital_har", {}), ("hospital_har:1.0.0", {}), ("hospital_har", {"allow_partial": True})],
)
def test_prepared_data_is_read_and_not_prepared_again(version, name, options):
    windows = tfds.data_source(
        name, split="test", data_dir=Path.cwd() / "tfds", download=False, builder_kwargs=options
    )
    assert (len(windows), windows[0]["signal"].shape) == ((7 * 48 - 24) // 12 + 1, (24, 6))


@pytest.mark.parametrize(
    ("version", "name", "file"),
    [
        (1, "svm", "estimator.skops"),
        (2, "own_estimator", "estimator.skops"),
        (2, "svm", "estimator.npz"),
        (2, "recommended", "companion.npz"),
    ],
)
def test_a_damaged_estimator_is_refused(version, name, file, tmp_path):
    path = next(shutil.copytree(name, tmp_path / "run").rglob(file))
    with zipfile.ZipFile(path) as archive:
        member = max(archive.infolist(), key=lambda info: info.compress_size)
    damaged = bytearray(path.read_bytes())
    damaged[member.header_offset + member.compress_size // 2] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(har_jax.HarError, match=f"{file} is .*damaged"):
        har_jax.load(tmp_path / "run")
