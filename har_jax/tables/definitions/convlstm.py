"""The tables of ConvLSTM with self-attention (Singh et al., 2020)."""

import dataclasses
from typing import Any

from har_jax.tables.table import Cell, Experiment, Row, Table

_DATA = {
    "mhealth": "MHEALTH",
    "usc_had": "USC-HAD",
    "utd_mhad": "UTD-MHAD wrist",
    "utd_mhad/thigh": "UTD-MHAD thigh",
    "wharf": "WHARF",
    "wisdm": "WISDM",
}
_ATTENTION, _PLAIN = "convlstm_self_attention", "convlstm"
_METHODS = {
    "kwapisz_mlp": "features + MLP",
    "catal_ensemble": "features + ensemble",
    "chen_xue_cnn": "2-D CNN",
    _PLAIN: "without attention",
    _ATTENTION: "with attention",
}
_SCORES = {"accuracy": "accuracy", "macro recall": "macro_recall", "macro-F1": "macro_f1"}
_MHEALTH_WINDOWS = {"data.window": 250, "data.stride": 125, "data.window_rule": "strict"}

# Tables II and III, in the order of _DATA.
_PUBLISHED = {
    (_ATTENTION, "snow", "accuracy"): "99.75±0.43 94.06±0.76 65.50±3.28 91.40±3.47 87.29±2.50 "
    "99.26±0.24",
    (_ATTENTION, "fnow", "accuracy"): "99.84±0.33 91.40±1.02 53.90±3.71 86.29±4.32 80.05±4.06 "
    "98.27±0.47",
    (_ATTENTION, "loto", "accuracy"): "94.86±7.65 90.88±1.47 58.02±2.29 89.84±2.97 82.39±3.93 "
    "90.41±5.59",
    (_ATTENTION, "loto", "macro_recall"): "94.35±8.76 87.69±1.53 55.15±4.26 73.27±10.41 "
    "78.36±3.42 88.19±6.99",
    (_ATTENTION, "loto", "macro_f1"): "93.74±10.04 86.22±1.52 54.41±3.00 74.06±9.17 77.73±3.32 "
    "86.88±7.49",
    (_PLAIN, "loto", "accuracy"): "93.80±3.87 87.05±3.2 43.92±3.71 87.06±3.74 77.80±4.07 "
    "89.83±7.04",
    (_PLAIN, "loto", "macro_recall"): "92.87±3.89 83.2±3.93 42.75±4.12 86.26±4.63 71.83±5.31 "
    "88.38±6.8",
    (_PLAIN, "loto", "macro_f1"): "92.35±4.38 81.79±4.31 42.38±4.11 85.76±4.51 71.63±4.89 "
    "87.03±7.74",
}
# Section IV: the values tried, and the one chosen.
_GRID: dict[str, tuple[tuple[float, ...], float]] = {
    "model.filters": ((1, 2, 3, 6, 12), 3),
    "model.hidden_size": ((8, 16, 32, 64), 32),
    "model.attention_size": ((8, 16, 32, 64), 32),
    "model.hops": ((6, 8, 10, 12, 14), 10),
    "train.learning_rate": ((1e-2, 1e-3, 1e-4, 1e-5), 1e-4),
}
_MHEALTH_FILTERS = 6

# The conditions of the authors' script. Its rules for the epoch are applied afterwards.
_SCRIPT = {
    "model.init_as_convolution": True,
    "train.standardise": False,
    "train.batch_size": 16,
    "train.learning_rate": 1e-3,
    "train.include_validation": True,
    "train.select_by": "epoch",
    "train.track_test": True,
}

_FOLDS = "Scores per window, as mean ± deviation over folds."
_LEAK = (
    "Our epoch is chosen on validation data. A test-picked column takes instead the epoch with the "
    "best accuracy on the test fold, as the authors' script does: it shows what that leak is "
    "worth, and is no estimate of anything else."
)
_SCHEMES = "SNOW and FNOW put windows of one trial on both sides, and LOTO shares subjects."


def _experiment(data: str, method: str, protocol: str) -> Experiment:
    settings: dict[str, Any] = {"train.track_test": True} if method in (_ATTENTION, _PLAIN) else {}
    if data == "mhealth":
        settings |= _MHEALTH_WINDOWS
    preset = f"{data.replace('/', '_')}_{method}" if method == _ATTENTION else ""
    return Experiment(data, method, protocol, preset, settings=settings)


def _cell(data: str, method: str, protocol: str = "loto", score: str = "accuracy") -> Cell:
    figures = _PUBLISHED.get((method, protocol, score))
    figure = figures.split()[list(_DATA).index(data)].replace("±", " ± ") if figures else ""
    return Cell(_experiment(data, method, protocol), score, figure)


def _with_leak(data: str, method: str, protocol: str) -> list[Cell]:
    return [_cell(data, method, protocol, score) for score in ("accuracy", "test_picked_accuracy")]


def _as_published(data: str, method: str) -> Row:
    honest = _cell(data, method)
    windows = _MHEALTH_WINDOWS if data == "mhealth" else {}
    script = dataclasses.replace(honest.experiment, variant=_SCRIPT, settings=windows)
    cells = [
        Cell(script, "test_picked_with_patience", honest.published),
        Cell(script, "test_picked_of_ten"),
        Cell(honest.experiment, "accuracy"),
    ]
    return Row([_DATA[data], _METHODS[method]], cells)


def _grid_row(data: str, key: str, value: float) -> Row:
    chosen = _MHEALTH_FILTERS if (data, key) == ("mhealth", "model.filters") else _GRID[key][1]
    experiment = dataclasses.replace(
        _experiment(data, _ATTENTION, "loto"),
        variant={} if value == chosen else {key: value},
        settings={"data.folds": 5, "train.learning_rate": _GRID["train.learning_rate"][1]},
    )
    labels = [_DATA[data], key, f"{value:g}", "chosen" if value == chosen else ""]
    return Row(labels, [Cell(experiment, "validation_accuracy")])


TABLES = (
    Table(
        "convlstm_as_published",
        "ConvLSTM with and without self-attention, under the conditions of the authors' script",
        f"Accuracy under LOTO. {_FOLDS} The test-picked columns check the implementation, and are "
        "no model to use: raw units, Keras's initial weights, batches of 16, no validation split, "
        "and the epoch with the best accuracy on the test fold, of up to 100 with a patience of "
        "20, or of the first 10. "
        "The honest column has standardised channels, and chooses its epoch on validation data.",
        ["data", "model"],
        ["test-picked", "test-picked of 10", "honest"],
        [_as_published(data, method) for data in _DATA for method in (_ATTENTION, _PLAIN)],
    ),
    Table(
        "convlstm_protocols",
        "ConvLSTM with and without self-attention: accuracy under four protocols",
        f"{_FOLDS} {_SCHEMES} The paper gives no figures for LOSO. {_LEAK}",
        ["data", "protocol"],
        ["with attention", "with (test-picked)", "without attention", "without (test-picked)"],
        [
            Row(
                [title, protocol.upper()],
                [*_with_leak(data, _ATTENTION, protocol), *_with_leak(data, _PLAIN, protocol)],
            )
            for data, title in _DATA.items()
            for protocol in ("loso", "loto", "fnow", "snow")
        ],
    ),
    Table(
        "convlstm_sampling",
        "ConvLSTM with self-attention, Table II: three ways to make samples",
        f"{_FOLDS} {_SCHEMES} {_LEAK}",
        ["data", "protocol"],
        ["accuracy", "accuracy (test-picked)"],
        [
            Row([title, protocol.upper()], _with_leak(data, _ATTENTION, protocol))
            for data, title in _DATA.items()
            for protocol in ("snow", "fnow", "loto")
        ],
    ),
    Table(
        "convlstm_baseline",
        "ConvLSTM with self-attention, Table III: against the plain ConvLSTM",
        f"LOTO. {_FOLDS} Our epoch is chosen on validation data; the authors' script chooses it "
        "on the test fold.",
        ["data", "model"],
        list(_SCORES),
        [
            Row(
                [title, _METHODS[method]],
                [_cell(data, method, score=score) for score in _SCORES.values()],
            )
            for data, title in _DATA.items()
            for method in (_ATTENTION, _PLAIN)
        ],
    ),
    Table(
        "convlstm_comparison",
        "ConvLSTM with self-attention, Table IV: against earlier work",
        f"LOTO. {_FOLDS} Our copy of the paper lacks this table: the methods are those of its "
        "text, and the published figures those of Table III. The shallower CNN that the authors "
        "tried and left out is not implemented.",
        ["data", "method"],
        ["accuracy"],
        [
            Row([title, label], [_cell(data, method)])
            for data, title in _DATA.items()
            for method, label in _METHODS.items()
        ],
    ),
    Table(
        "convlstm_grid",
        "ConvLSTM with self-attention, Section IV: the hyperparameter grid",
        "Validation accuracy under LOTO with five folds. The paper gives its choices and no "
        "scores, and does not say whether it crossed the values. Here one varies at a time.",
        ["data", "key", "value", "in the paper"],
        ["validation accuracy"],
        [
            _grid_row(data, key, value)
            for data in _DATA
            for key, (values, _) in _GRID.items()
            for value in values
        ],
    ),
)
