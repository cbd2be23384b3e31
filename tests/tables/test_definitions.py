import re
from pathlib import Path

import pytest

from har_jax.config.loading import load_config, run_for_methods
from har_jax.config.settings import flatten, resolve
from har_jax.models import registry
from har_jax.tables.planning import make_settings
from har_jax.tables.registry import TABLES
from har_jax.tables.scores import picked_on_test


def figures(name, row_key=lambda row: True):
    """Returns the published numbers of some rows, in reading order."""
    cells = [cell for row, _, cell in TABLES[name].cells() if row_key(row)]
    return re.findall(r"[\d.]+", " ".join(cell.published for cell in cells))


def configs(name):
    return [
        (row.labels, flatten(make_settings(cell.experiment, {})[0].to_dict()))
        for row, _, cell in TABLES[name].cells()
    ]


@pytest.mark.parametrize("name", TABLES)
def test_different_experiments_are_valid_and_different_configs(name, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    for script in {cell.experiment.script for *_, cell in TABLES[name].cells()} - {""}:
        run_for_methods(str(Path(__file__).parents[2] / script))
    table = TABLES[name]
    assert {len(row.labels) for row in table.rows} == {len(table.headings)}
    assert len({tuple(row.labels) for row in table.rows}) == len(table.rows)
    experiments = {cell.experiment.name: cell.experiment for *_, cell in table.cells()}
    resolved = {repr(make_settings(own, {})[0]) for own in experiments.values()}
    assert len(resolved) == len(experiments) >= len(table.rows) // 2


def test_the_ablations_switch_what_their_labels_say():
    found = configs("attend_watch") + configs("attend_actrectut")[1:]
    assert len(found) == 16
    for (label,), config in found:
        assert (config["objective.mixup"], config["num_seeds"]) == (True, 3)
        assert config["objective.centre_loss"] == ("centre" in label)
        assert config["model.channel_attention"] == ("CIE" in label)
        assert config["model.temporal_attention"] == ("AGE" in label)
    for (label,), config in configs("continuous_attention_daphnet")[:-2]:
        for kind in ("temporal", "sensor"):
            has_it = kind in label or "both" in label
            assert config[f"model.{kind}_attention"] == has_it
            assert not has_it or (config[f"objective.{kind}_weight"] > 0) == ("continuous" in label)


def test_a_grid_row_trains_with_its_values():
    for (_, key, value, _), config in configs("convlstm_grid"):
        assert (config[key], config["data.folds"]) == (float(value), 5)
        assert key == "train.learning_rate" or config["train.learning_rate"] == 1e-4
    keys = ("model.feature_dropout", "model.classifier_dropout", "objective.centre_weight")
    chosen = [row for row in TABLES["attend_grid"].rows if row.labels[-1] == "chosen"]
    assert len(chosen) == 4
    for row in chosen:
        config = flatten(resolve(load_config(row.cells[0].experiment.preset)).to_dict())
        assert [config[key] for key in keys] == [float(label) for label in row.labels[1:4]]


def test_the_methods_compared_on_a_data_set_meet_the_same_windows():
    for name in ("convlstm_comparison", "dharer_comparison", "continuous_attention_comparison"):
        sections = {}
        for (data, _), config in configs(name):
            own = {key: value for key, value in config.items() if key.startswith("data.")}
            assert sections.setdefault(data, own) == own


@pytest.fixture
def paper(shared):
    """Returns the decimal numbers between two phrases of a paper."""

    def read(name, start, stop, pattern=r"\d+\.\d+"):
        text = (shared / "papers" / f"{name}.txt").read_text()
        return re.findall(pattern, text[text.index(start) :].partition(stop)[0])

    return read


def across(name, column):
    """Reads a table with a row per data set and method as the papers print it: method by method."""
    labels = dict.fromkeys(row.labels[column] for row in TABLES[name].rows)
    return [n for own in labels for n in figures(name, lambda r, own=own: r.labels[column] == own)]


@pytest.mark.real_data
def test_published_figures_are_those_of_attend_and_discriminate(paper):
    name = "attend_and_discriminate"
    assert across("attend_comparison", 1) == paper(name, "LSTM Learner Baseline", "(Improvement")
    assert figures("attend_ablation") == paper(name, "DeepConvLSTM Baseline 67", "0.00")
    printed = paper(name, "Deletion (", "Ground-Truth")
    assert figures("attend_misalignment") == [n for k in range(4) for n in printed[k::4]]


@pytest.mark.real_data
def test_published_figures_are_those_of_continuous_attention(paper):
    printed = paper("continuous_attention", "PAMAP2\n0.7548", "Table 1.", r"0\.(\d\d)(\d\d)")
    assert figures("continuous_attention_comparison") == list(map(".".join, printed))


@pytest.mark.real_data
def test_published_figures_are_those_of_dharer(paper):
    printed = paper("dharer", "MHEALTH Method SVM", "5.4 Ablation")
    # Blocks of four methods: their precisions, then their F1 scores, three numbers each.
    starts = [24 * block + 3 * k + f1 for block in range(6) for k in range(4) for f1 in (0, 12)]
    assert figures("dharer_comparison") == [n for at in starts for n in printed[at : at + 3]]


@pytest.mark.real_data
def test_published_figures_are_those_of_convlstm(paper):
    name = "convlstm_self_attention"
    assert across("convlstm_sampling", 1) == paper(name, "SNOW 99", "Table III")
    rows = TABLES["convlstm_baseline"].rows
    ours = [row.cells[k].published for model in (0, 1) for k in range(3) for row in rows[model::2]]
    assert re.findall(r"[\d.]+", " ".join(ours)) == paper(name, "Acc. 94", "B. Comparison")


def test_the_authors_rules_for_picking_an_epoch():
    # The best of ten is the ninth. The 31st is the twentieth after the eleventh, and still counts.
    accuracies = [0.1] * 8 + [0.3, 0.2, 0.4] + [0.4] * 19 + [0.5] + [0.2] * 20 + [0.9]
    assert picked_on_test(accuracies) == {
        "test_picked_accuracy": 0.9,
        "test_picked_of_ten": 0.3,
        "test_picked_with_patience": 0.5,
    }
    assert set(picked_on_test([0.2, 0.6, 0.3]).values()) == {0.6}
