"""The tables of Attend and Discriminate (Abedin et al., the preprint of July 2020)."""

import itertools
from typing import Any

from har_jax.tables.table import Cell, Experiment, Quoted, Row, Table

_DATA = {"opportunity": "Opportunity", "pamap2": "PAMAP2", "skoda": "Skoda", "hospital": "Hospital"}
_METHODS = {
    "lstm_learner": "LSTM learner",
    "deep_conv_lstm": "DeepConvLSTM",
    "blstm_s": "b-LSTM-S",
    "dense_labeling": "Dense Labeling",
    "attention_conv_lstm": "Attention model",
    "attend": "Attend and Discriminate",
}
_PROTOCOL = "Macro-F1 per test sample, Null included, on the fixed holdout."

# Table 2, in the order of _DATA.
_COMPARISON = {
    "lstm_learner": ("65.9", "75.6", "90.4", "62.7"),
    "deep_conv_lstm": ("67.2", "74.8", "91.2", "62.8"),
    "blstm_s": ("68.4", "83.8", "92.1", "63.6"),
    "dense_labeling": ("62.4", "85.4", "91.6", "62.9"),
    "attention_conv_lstm": ("70.7", "87.5", "91.3", "64.1"),
    "attend": ("74.6", "90.8", "92.8", "66.6"),
}
# Table 3, in the order of _MEASURES. It has no substitutions.
_MEASURES = {
    "deletion": "deletion",
    "insertion": "insertion",
    "underfill or overfill": "underfill_overfill",
    "true positives": "true_positives",
    "substitution": "substitution",
}
_MISALIGNMENT = {
    ("opportunity", "attend"): ("0.62", "2.87", "3.71", "92.8", ""),
    ("opportunity", "attention_conv_lstm"): ("0.69", "3.34", "4.15", "91.82", ""),
    ("skoda", "attend"): ("0.04", "2.01", "5.33", "92.62", ""),
    ("skoda", "attention_conv_lstm"): ("0.04", "3.34", "5.17", "91.45", ""),
}
# Table 4, by the parts that join mixup.
_PARTS = {
    "centre loss": "objective.centre_loss",
    "CIE": "model.channel_attention",
    "AGE": "model.temporal_attention",
}
_ABLATION = {
    (): "70.7",
    ("centre loss",): "72.2",
    ("AGE",): "71.7",
    ("CIE",): "73.0",
    ("centre loss", "AGE"): "72.3",
    ("centre loss", "CIE"): "73.2",
    ("CIE", "AGE"): "74.0",
    ("centre loss", "CIE", "AGE"): "74.6",
}
_PARTS_IN_WORDS = "CIE is the attention across channels, and AGE the attention over time."
# Section 4.3, and the choices of Table 1.
_GRID = {
    "model.feature_dropout": (0.0, 0.25, 0.5, 0.75, 0.9),
    "model.classifier_dropout": (0.0, 0.25, 0.5, 0.75, 0.9),
    "objective.centre_weight": (3e-4, 3e-3, 3e-2, 3e-1),
}
_CHOSEN = {
    "opportunity": (0.5, 0.5, 3e-4),
    "pamap2": (0.9, 0.5, 3e-3),
    "skoda": (0.5, 0.0, 3e-1),
    "hospital": (0.5, 0.5, 3e-1),
}
# As long as the baselines' own papers train them.
_EPOCHS = {"lstm_learner": 100, "dense_labeling": 150}
# The paper's windows and epochs, with a stop once the validation score has levelled off.
_GESTURES = {
    "num_seeds": 3,
    "data.window": 24,
    "data.stride": 12,
    "train.epochs": 300,
    "train.patience": 20,
}
# HAPT's epochs have many more steps than the gestures', so it needs less patience.
_ON_HAPT = {"num_seeds": 3, "train.epochs": 300, "train.patience": 10}
_TUNED_FOR_OPPORTUNITY = {
    "model.hidden_size": 179,
    "train.learning_rate": 0.02517,
    "train.sequence_length": 81,
    "train.carry_probability": 0.9157,
    "train.max_norm": 2.284,
}


def baseline(data: str, method: str) -> Experiment:
    """Returns a baseline on the fixed holdout, with what is known of its authors' settings."""
    settings: dict[str, Any] = {"train.epochs": _EPOCHS[method]} if method in _EPOCHS else {}
    if (data, method) == ("opportunity", "blstm_s"):
        settings |= _TUNED_FOR_OPPORTUNITY
    return Experiment(data, method, settings=settings)


def _experiment(data: str, method: str = "attend", **fields: Any) -> Experiment:
    if method != "attend":
        return baseline(data, method)
    return Experiment(data, method, preset=f"{data}_attend", **fields)


def _without(parts: tuple[str, ...]) -> dict[str, bool]:
    """Switches off all the other parts."""
    return {key: False for part, key in _PARTS.items() if part not in parts}


def _ablation(data: str, parts: tuple[str, ...], published: str = "", **fields: Any) -> Row:
    cell = Cell(_experiment(data, variant=_without(parts), **fields), "macro_f1", published)
    return Row([" + ".join(("mixup", *parts))], [cell])


def _on_gestures(parts: tuple[str, ...], published: str) -> Row:
    experiment = Experiment("actrectut", "attend", variant=_without(parts), settings=_GESTURES)
    return Row([" + ".join(("mixup", *parts))], [Cell(experiment, "macro_f1"), Quoted(published)])


def _grid_row(data: str, values: tuple[float, ...]) -> Row:
    is_chosen = values == _CHOSEN[data]
    variant = {} if is_chosen else dict(zip(_GRID, values, strict=True))
    labels = [_DATA[data], *(f"{value:g}" for value in values), "chosen" if is_chosen else ""]
    return Row(labels, [Cell(_experiment(data, variant=variant), "validation_macro_f1")])


TABLES = (
    Table(
        "attend_watch",
        "Attend and Discriminate: the ablations on watch",
        f"{_PROTOCOL} Mean ± deviation over seeds. {_PARTS_IN_WORDS} "
        "The paper does not use this data set.",
        ["parts"],
        ["macro-F1"],
        [_ablation("watch", parts, settings={"num_seeds": 3}) for parts in _ABLATION],
    ),
    Table(
        "attend_actrectut",
        "Attend and Discriminate: the ablations and DeepConvLSTM on the ActRecTut gestures",
        f"{_PROTOCOL} Mean ± deviation over seeds. {_PARTS_IN_WORDS} These gestures stand in for "
        "Opportunity's, whose figures in the paper's Table 4 are quoted.",
        ["parts"],
        ["macro-F1", "on Opportunity"],
        [
            Row(
                ["DeepConvLSTM"],
                [
                    Cell(Experiment("actrectut", "deep_conv_lstm", settings=_GESTURES), "macro_f1"),
                    Quoted("67.2"),
                ],
            ),
            *(_on_gestures(parts, figure) for parts, figure in _ABLATION.items()),
        ],
    ),
    Table(
        "attend_hapt",
        "Attend and Discriminate against DeepConvLSTM on HAPT",
        "Scores per test sample, Null included, on the nine official test users. "
        "Mean ± deviation over seeds. The paper does not use this data set.",
        ["method"],
        ["macro-F1", "weighted F1"],
        [
            Row(
                [_METHODS[experiment.method]],
                [Cell(experiment, "macro_f1"), Cell(experiment, "weighted_f1")],
            )
            for experiment in (
                Experiment("hapt", "deep_conv_lstm", settings=_ON_HAPT),
                _experiment("hapt", settings=_ON_HAPT),
            )
        ],
    ),
    Table(
        "attend_comparison",
        "Attend and Discriminate, Table 2: against the state of the art",
        f"{_PROTOCOL} The paper quotes its baselines' figures from other papers, "
        "but for Dense Labeling and Hospital.",
        ["data", "method"],
        ["macro-F1"],
        [
            Row([title, _METHODS[method]], [Cell(_experiment(data, method), "macro_f1", row[k])])
            for k, (data, title) in enumerate(_DATA.items())
            for method, row in _COMPARISON.items()
        ],
    ),
    Table(
        "attend_misalignment",
        "Attend and Discriminate, Table 3: misalignment",
        "Ward's categories, as shares of the test samples. Ours count merges as insertions and "
        "fragmentation as deletions. The paper's four add up to 100 without substitutions, and it "
        "does not say how, so no gap is given.",
        ["data", "method"],
        list(_MEASURES),
        [
            Row(
                [_DATA[data], _METHODS[method]],
                [
                    Cell(_experiment(data, method), score, figure)
                    for score, figure in zip(_MEASURES.values(), figures, strict=True)
                ],
            )
            for (data, method), figures in _MISALIGNMENT.items()
        ],
        is_comparable=False,
    ),
    Table(
        "attend_ablation",
        "Attend and Discriminate, Table 4: the ablations on Opportunity",
        f"{_PROTOCOL} {_PARTS_IN_WORDS}",
        ["parts"],
        ["macro-F1"],
        [
            Row(
                ["DeepConvLSTM"],
                [Cell(baseline("opportunity", "deep_conv_lstm"), "macro_f1", "67.2")],
            ),
            *(_ablation("opportunity", parts, figure) for parts, figure in _ABLATION.items()),
        ],
    ),
    Table(
        "attend_grid",
        "Attend and Discriminate, Table 1: the hyperparameter grid",
        "Macro-F1 on the validation windows. The paper gives its choices, and no scores.",
        ["data", "feature dropout", "classifier dropout", "centre weight", "in the paper"],
        ["validation macro-F1"],
        [
            _grid_row(data, values)
            for data in _DATA
            for values in itertools.product(*_GRID.values())
        ],
    ),
)
