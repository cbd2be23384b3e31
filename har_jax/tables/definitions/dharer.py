"""The tables of DHARER (Bai et al., 2020)."""

from har_jax.tables.table import Cell, Experiment, Row, Table

_DATA = {"mhealth": "MHEALTH", "pamap2/dharer": "PAMAP2", "dsads": "DSADS"}
_METHODS = {
    "SVM": "svm",
    "MC-CNN": "mc_cnn",
    "b-LSTM-S": "blstm_s",
    "DeepConvLSTM": "deep_conv_lstm",
    "Ensemble LSTM": "ensemble_lstm",
    "Attention model": "attention_conv_lstm",
    "Multi-Agent": "multi_agent",
    "full DHARER": "dharer",
}
_STREAMS = {"S-CNN": "spatial", "T-CNN": "temporal", "Dual-CNN": "both"}
# The rows that change a method's settings: the method, and the changes.
_VARIANTS: dict[str, tuple[str, dict[str, str | float]]] = {
    **{
        model: ("dharer", {"model.head": "mlp", "model.streams": streams})
        for model, streams in _STREAMS.items()
    },
    "b-LSTM-S + rotation": ("blstm_s", {"objective.rotation": 20.0}),
}
_SCORES = {"weighted precision": "weighted_precision", "weighted F1": "weighted_f1"}

# Table 2, in the order of _SCORES.
_PUBLISHED = {
    "mhealth": {
        "SVM": ("79.53 [65.29, 94.47]", "76.73 [59.33, 92.80]"),
        "MC-CNN": ("93.51 [84.11, 98.18]", "92.17 [85.34, 97.98]"),
        "b-LSTM-S": ("87.16 [76.51, 95.41]", "87.90 [79.01, 94.85]"),
        "DeepConvLSTM": ("89.37 [81.48, 99.21]", "89.89 [81.49, 99.22]"),
        "Ensemble LSTM": ("84.81 [74.57, 98.59]", "84.64 [70.32, 98.55]"),
        "Attention model": ("89.96 [78.30, 98.21]", "90.75 [80.36, 98.17]"),
        "Multi-Agent": ("91.87 [80.51, 98.06]", "91.20 [81.12, 98.01]"),
        "full DHARER": ("97.05 [94.31, 99.59]", "96.69 [93.55, 99.58]"),
    },
    "pamap2/dharer": {
        "SVM": ("70.77 [41.69, 88.76]", "68.11 [36.72, 86.68]"),
        "MC-CNN": ("80.64 [57.65, 93.82]", "78.05 [52.09, 93.37]"),
        "b-LSTM-S": ("71.12 [29.01, 92.21]", "68.65 [32.34, 91.94]"),
        "DeepConvLSTM": ("73.04 [36.42, 92.95]", "72.36 [41.67, 92.65]"),
        "Ensemble LSTM": ("73.90 [36.88, 90.93]", "71.98 [42.09, 88.84]"),
        "Attention model": ("73.92 [50.40, 85.02]", "71.83 [44.79, 86.58]"),
        "Multi-Agent": ("73.35 [36.22, 89.88]", "71.39 [31.70, 87.14]"),
        "full DHARER": ("83.32 [60.25, 94.38]", "82.83 [56.09, 94.32]"),
    },
    "dsads": {
        "SVM": ("70.60 [63.19, 78.84]", "67.74 [60.25, 78.33]"),
        "MC-CNN": ("87.18 [64.01, 95.42]", "85.52 [66.57, 94.53]"),
        "b-LSTM-S": ("89.72 [74.29, 95.25]", "87.73 [75.36, 93.28]"),
        "DeepConvLSTM": ("89.58 [79.88, 95.27]", "88.42 [77.95, 94.08]"),
        "Ensemble LSTM": ("84.06 [72.65, 93.51]", "81.09 [71.48, 90.19]"),
        "Attention model": ("88.24 [74.57, 94.78]", "86.75 [74.64, 94.22]"),
        "Multi-Agent": ("87.45 [79.48, 92.91]", "84.26 [73.03, 90.70]"),
        "full DHARER": ("93.72 [89.71, 96.59]", "91.59 [82.77, 96.22]"),
    },
}
_PROTOCOL = "Leave one subject out, per window of 20 samples: mean [worst, best] over subjects."
_ABLATIONS = (
    "S-CNN, T-CNN and Dual-CNN are the spatial stream, the temporal one and both, with an MLP for "
    "the prototypes. The paper shows them only in a chart, so no values are quoted."
)


def _cells(data: str, model: str) -> list[Cell]:
    method, variant = _VARIANTS.get(model) or (_METHODS[model], {})
    preset = f"{data.partition('/')[0]}_dharer" if method == "dharer" else ""
    experiment = Experiment(data, method, "loso", preset, variant)
    figures = _PUBLISHED[data].get(model, ("", ""))
    return [Cell(experiment, *pair) for pair in zip(_SCORES.values(), figures, strict=True)]


TABLES = (
    Table(
        "dharer_dsads",
        "DHARER on DSADS, with its ablations and baselines",
        f"{_PROTOCOL} {_ABLATIONS} The last row is not the paper's: it turns each training "
        "sequence by a random angle about each axis, with a standard deviation of 20 degrees.",
        ["method"],
        list(_SCORES),
        [Row([model], _cells("dsads", model)) for model in (*_METHODS, *_VARIANTS)],
        spread="range",
    ),
    Table(
        "dharer_comparison",
        "DHARER, Table 2: against the state of the art",
        _PROTOCOL,
        ["data", "method"],
        list(_SCORES),
        [
            Row([title, model], _cells(data, model))
            for data, title in _DATA.items()
            for model in _METHODS
        ],
        spread="range",
    ),
    Table(
        "dharer_ablation",
        "DHARER, Figure 3: the ablations",
        f"{_PROTOCOL} {_ABLATIONS}",
        ["data", "method"],
        ["weighted F1"],
        [
            Row([title, model], _cells(data, model)[1:])
            for data, title in _DATA.items()
            for model in (*_STREAMS, "full DHARER")
        ],
        spread="range",
    ),
)
