import json
import shutil

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from har_jax.config.settings import nest
from tests import toy

HEADER = "time," + ",".join(f"imu_{axis}" for axis in range(1, 7))
LEVELS = np.random.default_rng(0).normal(size=(toy.CLASSES, toy.CHANNELS))


def performance(level, seed, samples=60):
    return 50 + 10 * (level + 0.1 * np.random.default_rng(seed).normal(size=(samples, 6)))


def examples(folder, activities, samples=60):
    for name, level in activities.items():
        (path := folder / "someone" / name / "take.csv").parent.mkdir(parents=True)
        rows = np.column_stack([np.arange(samples) / 10, performance(level, 0, samples)])
        np.savetxt(path, rows, "%.3f", ",", header=HEADER, comments="")
    return folder


def enroll(source, data, output):
    return main(["enroll", f"--workdir={source}", f"--data={data}", f"--output={output}"])


def verdict(workdir, level, **options):
    model = har_jax.load(workdir)
    return model.classes[np.bincount(model.predict(performance(level, 1), **options)).argmax()]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_adds_activities_one_after_another_and_leaves_the_source(toy_run, tmp_path, capsys):
    before, first, second = contents(toy_run), tmp_path / "first", tmp_path / "second"
    new = {"Rowing": (LEVELS[0] + LEVELS[3]) / 2, "=Jumping": (LEVELS[2] + LEVELS[5]) / 2}
    assert enroll(toy_run, examples(tmp_path / "a", {"Rowing": new["Rowing"]}), first) == 0
    assert "Rowing      6.0   added" in capsys.readouterr().out
    assert enroll(first, examples(tmp_path / "b", {"=Jumping": new["=Jumping"]}), second) == 0
    assert contents(toy_run) == before
    shutil.rmtree(first)

    old = har_jax.load(toy_run).classes
    assert har_jax.load(second).classes == [*old, *new]
    for name, level in (dict(zip(old, LEVELS, strict=True)) | new).items():
        assert verdict(second, level) == name
    assert verdict(second, new["Rowing"], smooth=True) == "Rowing"
    recording = tmp_path / "b/someone/=Jumping/take.csv"
    assert main(["predict", f"--workdir={second}", f"--input={recording}", "--bouts"]) == 0
    assert capsys.readouterr().out.endswith(",'=Jumping\n")
    assert main(["evaluate", f"--workdir={second}"]) == 1
    assert "enrolled" in capsys.readouterr().err


def test_adapts_to_a_person_whose_walk_was_mistaken(toy_run, tmp_path):
    walks = (LEVELS[3] + share * (LEVELS[0] - LEVELS[3]) for share in np.arange(0, 1, 0.05))
    model = har_jax.load(toy_run)
    walk = next(level for level in walks if 3 not in model.predict(performance(level, 1)))
    assert enroll(toy_run, examples(tmp_path / "a", {"walking": walk}), tmp_path / "mine") == 0
    assert har_jax.load(tmp_path / "mine").classes == model.classes
    assert verdict(tmp_path / "mine", walk) == "Walking"
    assert verdict(tmp_path / "mine", LEVELS[0]) == "Lying"


@pytest.mark.slow
def test_the_default_methods_trees_leave_a_new_class_to_its_network(tmp_path):
    config = {"data.name": "hospital", "model.name": "recommended", "model.trees": 3}
    har_jax.train(nest(config | {"model.filters": 8, "train.epochs": 1}), source := tmp_path / "a")
    data, output = examples(tmp_path / "new", {"Rowing": -2 * LEVELS[0]}), tmp_path / "b"
    assert enroll(source, data, output) == 0
    assert (verdict(output, -2 * LEVELS[0]), verdict(output, LEVELS[3])) == ("Rowing", "Walking")
    assert har_jax.export(output, tmp_path / "model.onnx").difference < 1e-4


@pytest.mark.slow
def test_a_per_sample_ensemble_with_another_head_and_several_seeds(tmp_path):
    changes = {"model.name": "ensemble_lstm", "model.head": "mlp", "model.hidden_size": 16}
    training = {"train.epochs": 3, "train.snapshots": 2, "train.learning_rate": 0.02}
    source, output = tmp_path / "source", tmp_path / "output"
    har_jax.train(nest({"data.name": "hospital", "num_seeds": 2} | changes | training), source)
    data = examples(tmp_path / "a", {"Rowing": -2 * LEVELS[0]})
    flags = [f"--workdir={source}", f"--data={data}", f"--output={output}", "--seed=1"]
    assert main(["enroll", *flags]) == 0
    assert json.loads((output / "config.json").read_text())["seed"] == 1
    assert verdict(output, -2 * LEVELS[0]) == "Rowing"
    assert verdict(output, LEVELS[3]) == "Walking"


def test_refusals_write_nothing(toy_run, tmp_path, capsys):
    good = examples(tmp_path / "good", {"Rowing": -LEVELS[0]})
    short = examples(tmp_path / "short", {"Rowing": -LEVELS[0]}, samples=20)
    old, forest = shutil.copytree(toy_run, tmp_path / "old"), tmp_path / "forest"
    (old / "folds/holdout/seed_0/calibration.json").unlink()
    config = {"data.name": "hospital", "model.name": "random_forest", "model.trees": 3}
    har_jax.train(nest(config), forest)
    before = contents(tmp_path)
    for source, data, output, message in [
        (toy_run, short, "new", "no unbroken 2.4 s, the model's window, of Rowing"),
        (toy_run, good, "good", "exists already"),
        (old, good, "old/inside", "Pass an --output outside it"),
        (old, good, "new", "has no prototypes. Repeat its train command"),
        (forest, good, "new", "uses random_forest. Retrain with the new examples"),
    ]:
        assert enroll(source, data, tmp_path / output) == 1
        assert message in capsys.readouterr().err
    assert contents(tmp_path) == before
