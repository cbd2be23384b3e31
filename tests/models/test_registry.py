"""A user's own methods, through every workflow."""

import json
import shutil
import zipfile

import numpy as np
import pytest
from flax import linen as nn
from sklearn.neighbors import KNeighborsClassifier

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.config.settings import nest
from har_jax.models import Method, registry
from har_jax.objectives import Discriminative
from tests import own_methods, toy
from tests.own_methods import SmallNet, nearest_neighbours

SIGNAL = toy.signal_for(np.repeat([4, 0, 2], 40), np.random.default_rng(3))
CONFIG = {"data.name": "hospital", "model.name": "mine", "train.epochs": 4}
CONFIG |= {"train.batch_size": 32, "train.learning_rate": 0.03, "model.widths": "12"}


@pytest.fixture(autouse=True)
def _nothing_registered(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture(scope="module")
def knn_run(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("knn")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", {})
        assert main(["train", f"--config={own_methods.__file__}", f"--workdir={workdir}"]) == 0
    return workdir


@pytest.mark.slow
def test_a_plain_module_trains_resumes_reports_enrols_and_exports(tmp_path, monkeypatch, pages):
    har_jax.register_method("mine", Method(SmallNet, Discriminative))
    results = har_jax.train(nest(CONFIG), tmp_path / "a")
    assert results["test"]["macro_f1"] > 0.8
    assert (tmp_path / "a/report.html").exists()
    with monkeypatch.context() as patch:
        toy.interrupt_after(2, patch)
        with pytest.raises(KeyboardInterrupt):
            har_jax.train(nest(CONFIG), tmp_path / "b")
    assert har_jax.train(nest(CONFIG), tmp_path / "b", report=False) == results

    rowing = 100 - SIGNAL[:40]
    har_jax.enroll(tmp_path / "a", (rowing, "Rowing"), tmp_path / "c", rate=10)
    assert har_jax.load(tmp_path / "c").predict(np.r_[rowing, SIGNAL])[[30, 110]].tolist() == [7, 0]
    assert har_jax.export(tmp_path / "c", tmp_path / "m.onnx").difference < 1e-4

    class Edited(SmallNet):
        @nn.compact
        def __call__(self, x, train):
            return nn.Dense(self.num_classes)(x.mean(axis=1))

    har_jax.register_method("mine", Method(Edited, Discriminative))
    with pytest.raises(HarError, match="other parameters than the one that was trained"):
        har_jax.load(tmp_path / "a")


def test_a_pipeline_opens_once_it_is_registered_again(knn_run, tmp_path, capsys):
    with pytest.raises(HarError, match="'knn', which is not registered"):
        har_jax.load(knn_run)
    har_jax.register_method("knn", nearest_neighbours())  # Its classes now have another module.
    assert har_jax.load(knn_run).predict(SIGNAL)[[30, 70, 110]].tolist() == [4, 0, 2]
    assert har_jax.evaluate(knn_run) == json.loads((knn_run / "results.json").read_text())
    with pytest.raises(HarError, match="LastSamples, for which har-jax has no ONNX form"):
        har_jax.export(knn_run, tmp_path / "m.onnx")


def test_commands_take_the_file_that_registers(knn_run, capsys):
    assert main(["evaluate", f"--workdir={knn_run}"]) == 1
    assert "--config=FILE" in capsys.readouterr().err
    assert main(["evaluate", f"--workdir={knn_run}", f"--config={own_methods.__file__}"]) == 0


def test_a_file_that_names_other_code_is_refused(knn_run, tmp_path):
    har_jax.register_method("knn", nearest_neighbours())
    run = shutil.copytree(knn_run, tmp_path / "run")
    path = run / "folds/holdout/seed_0/estimator.skops"
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def replace(node):
        is_step = node.get("__class__") == "LastSamples"
        return node | {"__class__": "Path", "__module__": "pathlib"} if is_step else node

    members["schema.json"] = json.dumps(json.loads(members["schema.json"], object_hook=replace))
    with zipfile.ZipFile(path, "w") as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    with pytest.raises(
        HarError, match=r"names pathlib\.Path, which the registered method does not"
    ):
        har_jax.load(run)


class Flat(nn.Module):
    num_classes: int

    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(self.num_classes)(x)


@pytest.mark.parametrize(
    ("name", "model", "message"),
    [
        ("attend", SmallNet, "is a shipped method"),
        ("a/b", SmallNet, "letters, digits"),
        ("mine", SmallNet(3), "not an instance"),
        ("mine", KNeighborsClassifier, "not its class"),
        ("mine", nn.Dense, "needs a field num_classes"),
        ("mine", Flat, r"must return logits of shape \[batch, num_classes\]"),
        ("mine", KNeighborsClassifier(), "a first step that flattens"),
    ],
)
def test_mistakes_are_explained(name, model, message, tmp_path):
    def register_and_train():
        har_jax.register_method(name, model)
        har_jax.train({"data": {"name": "hospital"}, "model": {"name": name}}, tmp_path)

    with pytest.raises(HarError, match=message):
        register_and_train()
