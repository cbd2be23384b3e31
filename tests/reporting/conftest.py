import csv
import shutil

import numpy as np
import pytest

import har_jax
from har_jax.config.settings import nest
from har_jax.experiments import reporting, training
from tests import toy
from tests.reporting.awkward import CHANNELS, CLASSES, FILE, SUBJECTS


@pytest.fixture(scope="session")
def awkward_files(tmp_path_factory):
    """A recording at 20 Hz for each subject, in which the classes take turns of five seconds."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    labels = np.repeat([0, 1, 2] * 2, 100)
    for number, subject in enumerate(SUBJECTS):
        signal = toy.signal_for(labels, rng)[:, : len(CHANNELS)]
        with (folder / FILE.format(number)).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["time", *CHANNELS, "label", "subject"])
            for row, label in enumerate(labels):
                writer.writerow([row / 20, *signal[row].round(3), CLASSES[label], subject])
    return folder


@pytest.fixture(scope="session")
def awkward_run(tmp_path_factory, awkward_files, _no_pages):
    """A network's run as `train` leaves it, whose data has since been deleted."""
    folder = tmp_path_factory.mktemp("awkward")
    data = shutil.copytree(awkward_files, folder / "data")
    changes = {"data.name": str(data), "data.window": 24, "data.test_subjects": SUBJECTS[2:]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "write_run_report", reporting.write_run_report)
        har_jax.train(toy.config(changes), folder / "run", show_subjects=True)
    shutil.rmtree(data)
    return folder / "run"


@pytest.fixture(scope="session")
def svm_runs(tmp_path_factory, awkward_files, _no_pages):
    """Runs without a page, scored per window: two on the same folds, and one on others."""
    folder = tmp_path_factory.mktemp("svm")
    for name, protocol, stride in (("a", "loso", 12), ("b", "loso", 30), ("c", "snow", 12)):
        data = {"protocol": protocol, "folds": 2, "window": 24, "stride": stride}
        config = nest({"model.name": "svm"}) | {"data": data | {"score_per": "window"}}
        har_jax.train(config, folder / name / "run", data=awkward_files)
    return [folder / name / "run" for name in "abc"]
