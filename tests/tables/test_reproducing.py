import csv
import io
import json
import shutil

import numpy as np
import pytest
import sklearn.metrics

from har_jax.cli import main
from har_jax.errors import HarError
from har_jax.inference import scoring
from har_jax.models import registry as methods
from har_jax.tables import registry, reproducing
from har_jax.tables.table import Cell, Experiment, Row, Table
from tests import toy

SMALL = {key: value for key, value in toy.SETTINGS.items() if key != "data.name"}
NETWORK = Experiment("hospital", "attend", settings=SMALL | {"train.track_test": True})
SVM = Experiment("hospital", "svm")
MLP = Experiment("hospital", "kwapisz_mlp")
ABSENT = Experiment("dsads", "svm", "loso")
PEER = Experiment("hospital", "peer", script="peer.py")
BUDGET = ("--config.train.epochs=3", "--config.train.steps_per_epoch=2")


def table(name, experiments, *scores):
    rows = [
        Row([label], [Cell(experiment, score, "12.34") for score in scores])
        for label, experiment in experiments.items()
    ]
    return Table(name, "Toy", "A caption.", ["method"], scores, rows)


TOYS = (
    table("network", {"net": NETWORK}, "weighted_precision", "test_picked_accuracy"),
    table("choice", {"net": NETWORK}, "validation_accuracy"),
    table("quick", {"gone": ABSENT, "first": SVM, "again": SVM, "second": MLP}, "accuracy"),
    table("bouts", {"first": SVM}, "bout_f1", "smoothed_bout_f1", "declared_macro_f1"),
    table("peer", {"first": SVM, "other": PEER}, "accuracy"),
    table("blind", {"first": SVM}, "validation_macro_f1"),
    table("stream", {"first": SVM}, "smoothed_accuracy", "true_positives", "substitution"),
)


@pytest.fixture(scope="module", autouse=True)
def _toy_tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "TABLES", registry.TABLES | {own.name: own for own in TOYS})
        patch.setattr(reproducing.jax, "clear_caches", lambda: None)  # Other tests' programs stay.
        yield


@pytest.fixture
def reproduce(tmp_path, capsys):
    def run(name, *flags, workdir=tmp_path):
        code = main(["reproduce", f"--table={name}", f"--workdir={workdir}", *flags])
        return code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def resumed(tmp_path_factory, _toy_tables):
    """The network's table, interrupted after an epoch and then finished."""
    workdir = tmp_path_factory.mktemp("tables")
    command = ["reproduce", "--table=network", f"--workdir={workdir}", *BUDGET]
    with pytest.MonkeyPatch.context() as patch:
        toy.interrupt_after(1, patch)
        assert main(command) == 130
    assert not (workdir / "results").exists()
    assert main(command) == 0
    return workdir


def stored(workdir, experiment):
    return json.loads((workdir / "results" / f"{experiment.name}.json").read_text())


def forbid_training(monkeypatch):
    monkeypatch.setattr(reproducing, "train", lambda *_, **__: pytest.fail("trained again"))


def history(workdir):
    (log,) = workdir.rglob("metrics.jsonl")
    return [json.loads(line) for line in log.read_text().splitlines()]


def test_a_result_states_its_budget_and_no_path(resumed):
    result = stored(resumed, NETWORK)
    assert result["command"] == f"har-jax reproduce --table=network {' '.join(BUDGET)}"
    assert result["overrides"] == {"train.epochs": "3", "train.steps_per_epoch": "2"}
    assert [(entry["seed"], entry["epochs"]) for entry in result["folds"]] == [(0, 3)]
    assert history(resumed)[-1]["step"] == 6
    sittings = json.loads(next((resumed / "seconds").iterdir()).read_text())
    assert len(sittings) == 2
    assert result["seconds"] == pytest.approx(sum(sittings), abs=0.06)
    assert str(resumed) not in json.dumps(result)
    assert "confusion" not in json.dumps(result)
    assert "seed 0; a budget of 3 epochs of at most 2 steps" in (resumed / "network.md").read_text()


def test_scores_match_scikit_learn_and_the_log(resumed):
    (run,) = resumed.glob("hospital_attend-*")
    confusion = np.array(json.loads((run / "results.json").read_text())["confusion"])
    pairs = [np.repeat(index.ravel(), confusion.ravel()) for index in np.indices(confusion.shape)]
    (scores,) = stored(resumed, NETWORK)["folds"]
    assert scores["accuracy"] < 0.99  # Or the averages could not be told apart.
    precision = sklearn.metrics.precision_score(*pairs, average="weighted", zero_division=0)
    recall = sklearn.metrics.recall_score(*pairs, average="macro", zero_division=0)
    assert scores["weighted_precision"] == pytest.approx(precision, abs=1e-6)
    assert scores["macro_recall"] == pytest.approx(recall, abs=1e-6)
    best = max(epoch["test_accuracy"] for epoch in history(resumed))
    assert scores["test_picked_accuracy"] == pytest.approx(best, abs=1e-6)


def test_tables_share_a_run_and_keep_each_others_scores(resumed, reproduce, tmp_path, monkeypatch):
    shutil.copytree(resumed, tmp_path, dirs_exist_ok=True)
    forbid_training(monkeypatch)
    assert "not scored" in reproduce("choice", "--no-train")[1]
    assert reproduce("choice", *BUDGET)[0] == 0
    (before,), (after,) = (stored(folder, NETWORK)["folds"] for folder in (resumed, tmp_path))
    assert before.items() < after.items()
    logged = history(resumed)[after["best_epoch"] - 1]["validation_accuracy"]
    assert after["validation_accuracy"] == pytest.approx(logged, abs=1e-6)


def test_a_result_alone_is_enough_but_only_for_its_budget(resumed, reproduce, monkeypatch):
    forbid_training(monkeypatch)
    gathered = f"--results={resumed / 'results'}"
    code, printed, _ = reproduce("network", gathered, *BUDGET)
    assert (code, printed) == (0, (resumed / "network.md").read_text())
    assert "to replace another budget" in reproduce("network", gathered, "--dry-run")[1]


def test_shards_make_each_run_once_and_missing_data_stops_no_other(reproduce, tmp_path):
    code, printed, errors = reproduce("quick", "--shard=0/2", *BUDGET, workdir=tmp_path / "0")
    assert code == 1
    assert "error: 1 of 2 runs could not be made:\n  dsads is not on this machine" in errors
    assert "| gone | not run | 12.34 | - |" in printed
    assert reproduce("quick", "--shard=1/2", workdir=tmp_path / "1")[0] == 0
    for shard, experiment in (("0", MLP), ("1", SVM)):
        (path,) = (tmp_path / shard / "results").iterdir()
        assert path.stem == experiment.name
        shutil.copytree(path.parent, tmp_path / "results", dirs_exist_ok=True)
    lines = list(csv.DictReader(io.StringIO(reproduce("quick", "--no-train", "--format=csv")[1])))
    assert [line["status"] for line in lines] == ["not run", *["measured"] * 3]
    assert float(lines[1]["mean"]) > 80
    assert (stored(tmp_path, MLP)["overrides"], lines[3]["most_epochs"]) == ({}, "")


def test_a_failed_run_stops_no_other(reproduce, tmp_path, monkeypatch):
    train = reproducing.train

    def fail_for_the_svm(config, *arguments, **options):
        if config["model"]["name"] == "svm":
            raise HarError("It diverged.")
        return train(config, *arguments, **options)

    monkeypatch.setattr(reproducing, "train", fail_for_the_svm)
    code, printed, errors = reproduce("quick", "--only=hospital")
    assert (code, printed.count("not run")) == (1, 3)
    assert errors.endswith(f"{SVM.name}: It diverged.\n")
    assert stored(tmp_path, MLP)


def test_a_table_of_validation_scores_stores_no_test_score(reproduce, tmp_path):
    assert reproduce("blind")[0] == 0
    (scores,) = stored(tmp_path, SVM)["folds"]
    assert {name.split("_")[0] for name in scores} == {
        "name",
        "seed",
        "epochs",
        "best",
        "validation",
    }


def test_smoothed_and_misalignment_scores(reproduce, tmp_path, monkeypatch):
    # The toy's predictions are smooth already, so only a ruinous smoother shows where it is used.
    monkeypatch.setattr(scoring, "smooth", lambda rows, *_: np.roll(rows, 1, axis=1))
    code, printed, _ = reproduce("stream")
    assert (code, printed.count("(a)")) == (0, 4)
    (scores,) = stored(tmp_path, SVM)["folds"]
    assert scores["true_positives"] == pytest.approx(scores["accuracy"])
    assert scores["smoothed_accuracy"] < 0.2 < 0.8 < scores["accuracy"]
    ward = {cell.score for *_, cell in registry.TABLES["attend_misalignment"].cells()}
    assert sum(scores[name] for name in ward) == pytest.approx(1, abs=1e-5)


def test_a_dry_run_names_missing_data_and_writes_nothing(reproduce, manual, tmp_path):
    (manual / "daphnet").mkdir(parents=True)
    (manual / "daphnet/S02R01.txt").touch()
    before = set(tmp_path.rglob("*"))
    code, printed, _ = reproduce("continuous_attention_comparison", "--dry-run", "--only=sensor")
    assert (code, printed.count("data missing")) == (0, 3)
    assert "Missing: pamap2/continuous_attention is not on this machine" in printed
    assert "Missing: daphnet lacks S01R01.txt, S01R02.txt, S02R02.txt" in printed
    assert reproduce("continuous_attention_daphnet", "--dry-run")[1].count("to run") == 7
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dharer_dsad"], "Did you mean 'dharer_dsads'"),
        (["quick", "--shard=2/2"], "from 0 to N - 1"),
        (["quick", "--shard=half"], "must be I/N"),
        (["quick", "--only=secnd"], "Did you mean 'second'"),
        (["quick", "--only=first", "--only=second"], "meets every --only"),
        (["quick", "--config.train.epoch=1"], "Did you mean 'train.epochs'"),
        (["quick", "--config.data.protocol=snow"], "sets data.protocol itself"),
        (["attend_watch", "--config.model.channel_attention=false"], "no longer be true"),
    ],
)
def test_bad_input_gets_one_line_and_makes_nothing(arguments, message, reproduce, tmp_path):
    code, printed, errors = reproduce(*arguments)
    assert (code, printed) == (1, "")
    assert message in errors.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_peer_runs_only_with_its_script_which_its_command_names(reproduce, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(methods, "_registered", {})
    code, _, errors = reproduce("peer", "--only=other")
    assert (code, "add --config=peer.py" in errors) == (1, True)
    code, printed, errors = reproduce("peer")
    assert (code, "not run" in printed, "add --config=peer.py" in errors) == (0, True, True)

    script = "import har_jax, har_jax.models.classical as c; har_jax.register_method('peer', c.Svm)"
    (tmp_path / "peer.py").write_text(script)
    assert "not run" not in reproduce("peer", "--config=peer.py")[1]
    assert stored(tmp_path, PEER)["command"] == "har-jax reproduce --table=peer --config=peer.py"


def test_bouts_and_declared_classes_are_scored(reproduce, tmp_path, manual):
    toy.write_hospital(manual / "hospital", classes=6)  # Of the seven that it declares.
    assert reproduce("bouts")[0] == 0
    (scores,) = stored(tmp_path, SVM)["folds"]
    assert scores["declared_macro_f1"] == pytest.approx(scores["macro_f1"] * 6 / 7, abs=1e-5)
    assert 0.5 < scores["bout_f1"] <= scores["smoothed_bout_f1"] == 1
