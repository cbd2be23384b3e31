"""The table of Zeng et al. (2018), whose fractions are written here as percentages."""

import dataclasses
from typing import Any

from har_jax.objectives.continuity import Continuity
from har_jax.tables.definitions.attend import baseline
from har_jax.tables.table import Cell, Experiment, Row, Table

_DATA = {"pamap2/continuous_attention": "PAMAP2", "daphnet": "Daphnet", "skoda": "Skoda"}
_NO_TEMPORAL = {"model.temporal_attention": False}
_NO_SENSOR = {"model.sensor_attention": False}
_VARIANTS: dict[str, dict[str, Any]] = {
    "plain LSTM": _NO_TEMPORAL | _NO_SENSOR,
    "temporal": {**_NO_SENSOR, "objective.temporal_weight": 0.0},
    "sensor": {**_NO_TEMPORAL, "objective.sensor_weight": 0.0},
    "continuous temporal": _NO_SENSOR,
    "continuous sensor": _NO_TEMPORAL,
    "both continuous": {},
}
_MILDER = "both, with the default sensor penalty"
_BASELINES = {"DeepConvLSTM": "deep_conv_lstm", "LSTM-S": "lstm_s"}

# Table 1, in the order of _DATA. The 3 that follows its 0.7344 marks a footnote.
_PUBLISHED = {
    "plain LSTM": ("75.48", "66.75", "90.40"),
    "DeepConvLSTM": ("74.80", "73.44", "91.20"),
    "LSTM-S": ("88.20", "76.00", "92.10"),
    "temporal": ("80.52", "79.13", "92.40"),
    "sensor": ("73.84", "67.00", "90.02"),
    "continuous temporal": ("86.29", "82.16", "93.81"),
    "continuous sensor": ("77.97", "78.17", "88.02"),
    "both continuous": ("89.96", "83.73", "89.03"),
}


def _cell(data: str, model: str) -> Cell:
    if model in _BASELINES:
        experiment = baseline(data, _BASELINES[model])
    else:
        method = "continuous_attention"
        preset = f"{data.partition('/')[0]}_{method}"
        experiment = Experiment(data, method, preset=preset, variant=_VARIANTS[model])
    return Cell(experiment, "macro_f1", _PUBLISHED[model][list(_DATA).index(data)])


def _daphnet_row(model: str) -> Row:
    """Sets each published figure beside both kinds of F1."""
    cell = _cell("daphnet", "both continuous" if model == _MILDER else model)
    experiment = dataclasses.replace(cell.experiment, settings={"data.allow_partial": True})
    published = cell.published
    if model == _MILDER:
        variant = {"objective.sensor_weight": Continuity.sensor_weight}
        experiment, published = dataclasses.replace(experiment, variant=variant), ""
    scores = ("macro_f1", "weighted_f1")
    return Row([model], [Cell(experiment, score, published) for score in scores])


TABLES = (
    Table(
        "continuous_attention_daphnet",
        "Continuous attention: the variants on Daphnet",
        "F1 per sample of subject 2, as mean ± standard deviation over seeds. The paper's text "
        "calls its score weighted, and its formula is the macro-F1. This table accepts an "
        "incomplete copy of the data. If that lacks subject 9, training subjects validate instead.",
        ["attention"],
        ["macro-F1", "weighted F1"],
        [_daphnet_row(model) for model in (*_VARIANTS, _MILDER)],
    ),
    Table(
        "continuous_attention_comparison",
        "Continuous attention, Table 1: the variants and three baselines",
        "Macro-F1 per test sample, on the fixed holdout. The paper quotes most of its baselines' "
        "figures from other papers.",
        ["data", "model"],
        ["macro-F1"],
        [
            Row([title, model], [_cell(data, model)])
            for data, title in _DATA.items()
            for model in _PUBLISHED
        ],
    ),
)
