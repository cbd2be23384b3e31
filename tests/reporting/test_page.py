import json
import shutil

import numpy as np
import pytest
import scipy.io
from sklearn import metrics

import har_jax
from har_jax.cli import main
from har_jax.experiments import reporting
from har_jax.reporting import figures
from har_jax.reporting.comparison import comparison_panels
from tests.reporting.awkward import CHANNELS, CLASSES, FILE, SUBJECTS, Page


def results_of(run):
    return json.loads((run / "results.json").read_text())


def as_of_old(run, target):
    """Copies a run without the files and keys that the first release did not write."""
    shutil.copytree(run, target, ignore=shutil.ignore_patterns("*.npz", "*.html", "calibration*"))
    results = results_of(target)
    del results["misalignment"]
    (target / "results.json").write_text(json.dumps(results))
    return target


def test_train_leaves_a_page_that_opens_with_what_matters(awkward_run):
    page, results = Page(awkward_run / "report.html"), results_of(awkward_run)
    opening = page.text.partition("Timeline")[0]
    weakest = min(CLASSES, key=lambda name: results["per_class"][name]["f1"])
    assert f"test macro-F1 {results['test']['macro_f1']:.3f}" in opening
    assert "No model has seen its test subjects before. A window has 24 samples (1.2 s" in opening
    assert f"most taken for {weakest}" in opening
    assert "Weakest people" in opening
    assert set(page.figures) == {
        *("confusion", "scores_by_subject", "misalignment", "calibration", "temporal_attention"),
        *("channel_attention", "attended_sensors", "attention_example_1", "projection"),
        *("learning_curves", "class_balance", "mixup"),
    }
    assert "large markers are the centres" in page.text


def test_names_stay_text_and_nothing_is_linked(awkward_run):
    page = Page(awkward_run / "report.html")
    assert not page.tags.keys() & set("bius")
    assert set(CLASSES) <= set(page.figures["confusion"])
    assert set(CLASSES) <= set(page.figures["projection"])
    assert set(CHANNELS) <= set(page.figures["channel_attention"])
    assert set(SUBJECTS[2:]) <= set(page.figures["scores_by_subject"])
    assert FILE.format(3).removesuffix(".csv") in page.text
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)


@pytest.mark.slow
def test_the_page_and_figures_are_drawn_again_without_data_or_model(awkward_run, tmp_path, capsys):
    run = shutil.copytree(
        awkward_run, tmp_path / "run", ignore=shutil.ignore_patterns("checkpoints", "*.html")
    )
    flags = [f"--figures={tmp_path}", "--format=svg", "--show-subjects"]
    assert main(["report", f"--workdir={run}", *flags]) == 0
    assert (run / "report.html").read_bytes() == (awkward_run / "report.html").read_bytes()
    saved = sorted(tmp_path.glob("*.svg"))
    assert sorted(capsys.readouterr().out.splitlines()[1:]) == list(map(str, saved))
    assert {"timeline", "confusion_weakest_subject", "mixup"} <= {path.stem for path in saved}


@pytest.mark.slow
def test_an_older_run_is_predicted_again_as_the_deployed_model_would(
    toy_run, tmp_path, toy_data_dir
):
    run = as_of_old(toy_run, tmp_path / "old")
    (shown,) = reporting.read_runs([run])
    raw = scipy.io.loadmat(toy_data_dir / "downloads/manual/hospital/hospital.mat")
    probabilities = har_jax.load(run).predict_proba(raw["X_test"])
    line = shown.evidence.timeline
    np.testing.assert_array_equal(line.truth, raw["y_test"].ravel())
    np.testing.assert_array_equal(line.predicted, probabilities.argmax(axis=1))
    np.testing.assert_allclose(line.confidence, 100 * probabilities.max(axis=1), atol=0.6)
    np.testing.assert_allclose(line.signal(slice(None)), raw["X_test"][:, line.channels], atol=0.01)
    assert not (run / "report.npz").exists()

    embeddings = shown.evidence.embeddings
    np.testing.assert_allclose(embeddings.attention["channel"].sum(axis=-1), 1, rtol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(embeddings.features, axis=1), 1, rtol=1e-5)
    assert metrics.silhouette_score(embeddings.features, embeddings.labels) > 0.3


def test_an_older_run_without_its_data_shows_the_rest_and_says_so(awkward_run, tmp_path, capsys):
    run = as_of_old(awkward_run, tmp_path / "old")
    assert main(["report", f"--workdir={run}"]) == 0
    page = Page(run / "report.html")
    assert set(page.figures) == {"confusion", "scores_by_subject", "learning_curves"}
    assert "Only what follows from the scores" in page.text
    assert "Only what follows from the scores" in capsys.readouterr().err


def test_a_method_without_a_network_shows_none_and_a_leak_is_named(svm_runs, tmp_path):
    assert main(["report", f"--workdir={svm_runs[2]}", f"--output={tmp_path / 'a/b.html'}"]) == 0
    page = Page(tmp_path / "a/b.html")
    assert set(page.figures) == {
        *("confusion", "scores_by_subject", "fold_boxes", "calibration", "class_balance"),
    }
    assert "Warning: SNOW shares samples" in page.text.partition("Timeline")[0]
    assert "they are not new people" in page.text


def test_windows_are_frames_only_where_they_follow_one_another(svm_runs):
    stream, _, scattered = map(results_of, svm_runs)
    assert sum(stream["misalignment"]["frames"].values()) == 4 * 49
    assert sum(stream["misalignment"]["events"].values()) == 4 * 6
    assert scattered["misalignment"] is None


def test_runs_are_paired_where_their_test_windows_match(
    svm_runs, awkward_files, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    config = json.loads((svm_runs[0] / "config.json").read_text())
    config["model"]["cost"] = 1e-3
    har_jax.train(config, tmp_path / "d", data=awkward_files)
    assert main(["report", "--workdir", *map(str, svm_runs), "d"]) == 0
    page = Page(tmp_path / "comparison.html")
    first, second = (
        [fold["accuracy"] for fold in results_of(run)["folds"]]
        for run in (svm_runs[0], tmp_path / "d")
    )
    assert f"accuracy 4 folds {np.mean(second) - np.mean(first):.3f}" in page.text
    assert "b/run: The runs were not scored on the same test windows" in page.text
    assert "c/run: The runs were not scored on the same folds" in page.text
    assert "Warning (c/run): SNOW" in page.text
    assert {"scores_by_run", "fold_boxes", "scores_by_class"} <= set(page.figures)


def test_the_grid_shows_validation_scores(svm_runs):
    runs = reporting.read_runs(svm_runs[:2])
    for run, score in zip(runs, (0.25, 0.5), strict=True):
        for (entry,) in run.histories:
            entry["validation_macro_f1"] = score
    (grid,) = (panel for panel in comparison_panels(runs) if panel.name == "hyperparameter_grid")
    (axes,) = grid.draw().axes
    assert axes.images[0].get_array().tolist() == [[0.25, 0.5]]
    assert (axes.get_xlabel(), [t.get_text() for t in axes.get_xticklabels()]) == (
        "data.stride",
        ["12", "30"],
    )


def test_a_failure_to_draw_keeps_the_run_and_its_warnings_reach_the_page(
    pages, awkward_files, tmp_path, monkeypatch
):
    def broken(*_):
        raise RuntimeError("no fonts")

    config = {"model": {"name": "svm"}, "data": {"window": 10, "stride": 5}}
    data = awkward_files / FILE.format(0)
    with monkeypatch.context() as patch:
        patch.setattr(figures, "confusion", broken)
        with pytest.warns(har_jax.HarWarning, match="RuntimeError: no fonts"):
            results = har_jax.train(config, tmp_path, data=data)
    assert results == results_of(tmp_path)
    assert not (tmp_path / "report.html").exists()
    assert main(["report", f"--workdir={tmp_path}"]) == 0
    (warning,) = (text for text in results["warnings"] if "by time" in text)
    assert warning in Page(tmp_path / "report.html").text


@pytest.mark.parametrize(
    ("flag", "damaged", "message"),
    [
        ("--output=results.json", None, "not an HTML file name"),
        ("--format=pdf", None, "Pass --figures"),
        ("--figures=run.json", None, "is a file"),
        ("--workdir=folds", None, "not a run directory"),
        ("--workdir=.", "report.npz", "report.npz is damaged"),
        ("--workdir=.", "results.json", "results.json is damaged"),
    ],
)
def test_bad_input_is_named(awkward_run, tmp_path, monkeypatch, capsys, flag, damaged, message):
    monkeypatch.chdir(shutil.copytree(awkward_run, tmp_path / "run"))
    if damaged:
        (tmp_path / "run" / damaged).write_text("{}")
    assert main(["report", "--workdir=.", flag]) == 1
    assert message in capsys.readouterr().err
