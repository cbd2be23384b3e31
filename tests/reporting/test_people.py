"""People in reports and exports: their aliases, and their scores if they lack a class."""

import base64
import gzip
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score

import har_jax
from har_jax import files
from har_jax.cli import main
from har_jax.experiments.reporting import read_runs
from har_jax.runs.aliases import Aliases
from har_jax.runs.directory import RunDirectory

PEOPLE = ("Alice Smith", "Bobby", "Carol", "Dmitri")
PRIVATE = re.compile("alice|smith|bobby|carol|dmitri|edgar|clinic|visit", re.IGNORECASE)


def readable(path):
    """A page's text without its images and scripts, and with the timeline's facts unpacked."""
    text = path.read_text(encoding="utf-8")
    facts = re.findall(r'id="packed-facts">([^<]+)<', text)
    unpacked = "".join(gzip.decompress(base64.b64decode(each)).decode() for each in facts)
    return re.sub(r"[\w+/=]{70,}", "", text) + unpacked


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Alice only sits, but for half a second she moves as if she walked."""
    root = tmp_path_factory.mktemp("people") / "clinic"
    (data := root / "study").mkdir(parents=True)
    for seed, name in enumerate(PEOPLE):
        labels = np.repeat([0, 1, 0, 1], 250) * bool(seed)
        values = np.random.default_rng(seed).normal(labels[:, None], 0.1, (1000, 2))
        values[500:510] += not seed
        values[100, 0] = np.nan
        frame = pd.DataFrame(values, columns=["a", "b"]).assign(time=np.arange(1000) / 20)
        frame = frame.assign(label=np.array(["sit", "walk"])[labels], subject=name)
        frame.to_csv(data / f"visit {seed} of {name}.csv", index=False)
    splits = {"by_person": {"protocol": "loso"}, "alice_carol": {"test_subjects": PEOPLE[::2]}}
    for name, split in splits.items():
        config = {"data": {"window": 4} | split, "model": {"name": "random_forest", "trees": 3}}
        config["pipeline"] = {"smoothing": False}
        har_jax.train(config, root / name, data=data, refit=False)
    return [root / name for name in splits]


def test_pages_figures_and_exports_name_nobody(runs, tmp_path):
    before = sorted(files.walk(runs[0].parent))
    both = ["report", "--workdir", *map(str, runs), f"--output={tmp_path / 'both.html'}"]
    assert main(both) == 0
    assert sorted(files.walk(runs[0].parent)) == before
    assert main(["report", f"--workdir={runs[0]}", f"--figures={tmp_path}", "--format=svg"]) == 0
    for path in (runs[0] / "report.html", *tmp_path.iterdir()):
        assert not PRIVATE.findall(readable(path)), path
    page, key = readable(runs[0] / "report.html"), files.read_json(runs[0] / "aliases.json")
    assert "random_forest on study" in page
    assert re.search(r"recording-\w+, subject person-\w+: 1 values are filled in", page)
    assert sorted(key["subjects"].values()) == [*PEOPLE]
    assert all(f"subject_{alias}" in page for alias in key["subjects"])
    har_jax.export(runs[0], tmp_path / "m.onnx")
    assert not PRIVATE.findall((tmp_path / "m.onnx").read_bytes().decode("latin-1"))


def test_one_file_of_an_unknown_person_does_not_lend_its_name(runs, tmp_path):
    frame = pd.read_csv(runs[0].parent / "study/visit 1 of Bobby.csv").drop(columns="subject")
    frame.to_csv(path := tmp_path / "edgar.csv", index=False)
    config = {"data": {"window": 4}, "model": {"name": "random_forest", "trees": 3}}
    har_jax.train(config, tmp_path / "edgar_forest", data=path, refit=False)
    (shown,) = read_runs([tmp_path / "edgar_forest"])
    assert not PRIVATE.findall(str([shown.name, shown.results, shown.config, shown.evidence]))


def test_names_are_shown_on_request_but_never_the_path(runs):
    (shown,) = read_runs(runs[1:], show_subjects=True)
    assert (
        [*shown.results["per_subject"]] == [*shown.config["data.test_subjects"]] == [*PEOPLE[::2]]
    )
    assert "clinic" not in str([shown.results, shown.config])


@pytest.mark.parametrize(
    "warning",
    [
        "{root}/Edgar Poe.csv has no labels, and is left out.",
        "{root}/Edgar Poe is truncated.",
        "Skipped: 1 file in {root} (Edgar's notes.docx).",
        "{root}/visit 1 of Bobby.csv, line 3 is left out: 'Edgar was here' is no sample.",
        "ALICE_smith and Carol may be one person.",
    ],
)
def test_no_warning_names_anyone(runs, warning):
    aliases = Aliases([RunDirectory(runs[0])])
    assert not PRIVATE.findall(aliases.warning(warning.format(root=runs[0].parent / "study")) or "")
    plain = "With 3 subjects, 1.5 m/s² is too low. Set data.window."
    assert aliases.warning(plain) == plain


def test_a_person_is_scored_on_the_classes_that_they_have(runs):
    results = files.read_json(runs[0] / "results.json")
    (right, wrong), _ = results["folds"][0]["confusion"]
    assert 0 < wrong < 20
    expected = f1_score([0] * 1000, [0] * right + [1] * wrong, labels=[0], average="macro")
    assert results["per_subject"][PEOPLE[0]]["macro_f1"] == pytest.approx(expected)
    assert results["folds"][0]["macro_f1"] == pytest.approx(expected)
    assert results["test"]["macro_f1"] > 0.97


@pytest.mark.parametrize(("index", "classes"), [(0, "true"), (1, "true or predicted")])
def test_scores_by_the_earlier_rule_are_compared_like_with_like(runs, tmp_path, index, classes):
    older = shutil.copytree(runs[index], tmp_path / "run")
    results = files.read_json(older / "results.json")
    del results["macro_f1_classes"]
    for name, score in results.pop("per_subject_with_predicted").items():
        results["per_subject"][name]["macro_f1"] = score
    results["folds"][0]["macro_f1"] = results["per_subject"][PEOPLE[0]]["macro_f1"]
    assert results["folds"][0]["macro_f1"] < 0.5
    files.write_json(older / "results.json", results)
    comparison = har_jax.compare(runs[index], older)
    assert comparison["scores"]["macro_f1"]["difference"]["mean"] == 0
    assert comparison["macro_f1_classes"] == classes
