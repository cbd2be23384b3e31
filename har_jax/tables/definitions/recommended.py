"""The default method on people who are unseen in training."""

from typing import Any, NamedTuple

from har_jax.tables.definitions.peers import on_stream, recommended_on_stream
from har_jax.tables.table import Cell, Experiment, Quoted, Row, Table


class _Task(NamedTuple):
    label: str
    data: str
    protocol: str
    score: str
    published: str


_TASKS = (
    _Task("DSADS (20 samples; weighted F1)", "dsads", "loso", "weighted_f1", "91.6"),
    _Task("USC-HAD (5 s; accuracy)", "usc_had", "loso", "accuracy", "75.9"),
    _Task("WHARF (5 s; accuracy)", "wharf", "loso", "accuracy", "65.4"),
    _Task("UTD-MHAD wrist (1 s; accuracy)", "utd_mhad", "loso", "accuracy", "38.1"),
    _Task("UTD-MHAD thigh (1 s; accuracy)", "utd_mhad/thigh", "loso", "accuracy", "74.7"),
    _Task("watch (per sample; macro-F1)", "watch", "holdout", "macro_f1", "-"),
)
# Who validates, and who is set aside as the test split. On watch, those are its own test subjects.
_VALIDATION = {
    "dsads": ("2 6", "8"),
    "usc_had": ("3 7 11 12", "14"),
    "wharf": ("m2 m4 m7 f3 f4", "m11"),
    "utd_mhad": ("3 7", "8"),
    "utd_mhad/thigh": ("3 7", "8"),
    "watch": ("3 7 8", "9 10"),
}
_TINY_STREAMS = {"HAPT": "hapt", "tug": "tug", "watch, spliced": "watch/spliced"}
_ABLATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "whole": ("recommended", {}),
    "no network": ("feature_blend", {}),
    "no trees": ("recommended", {"model.trees": 0}),
    "no discriminant": ("recommended", {"model.discriminant": False}),
    "no shape features": ("recommended", {"model.shapes": False}),
    "no random convolutions": ("recommended", {"model.convolutions": 0}),
    "no movement inputs": ("recommended", {"model.movement": False}),
    "no augmentation": (
        "recommended",
        {"objective.rotation": 0.0, "objective.scaling": 0.0, "train.warping": 0.0},
    ),
}


def _row(task: _Task) -> Row:
    recipe = Experiment(task.data, "recommended", task.protocol)
    cells = (
        Quoted(task.published),
        Cell(recipe, task.score),
        Cell(recipe, f"smoothed_{task.score}"),
    )
    return Row([task.label], cells)


def _ablation_row(task: _Task) -> Row:
    validation, unused = _VALIDATION[task.data]
    split = {"data.validation_subjects": validation.split(), "data.test_subjects": unused.split()}
    cells = [
        Cell(Experiment(task.data, method, variant=split | variant), "validation_accuracy")
        for method, variant in _ABLATIONS.values()
    ]
    return Row([f"{task.label.partition(' (')[0]} ({', '.join(validation.split())})"], cells)


def _tiny_row(label: str, data: str) -> Row:
    windows, seeds = {"data.score_per": "window"}, {"num_seeds": 3}
    methods = ("tiny", "recommended")
    experiments = (Experiment(data, method, variant=windows, settings=seeds) for method in methods)
    return Row(["per window", label], [Cell(experiment, "macro_f1") for experiment in experiments])


def _tiny_stream_row(label: str, data: str) -> Row:
    experiments = (on_stream(data, "tiny"), recommended_on_stream(data))
    return Row(["per sample", label], [Cell(experiment, "macro_f1") for experiment in experiments])


TABLES = (
    Table(
        "unseen_people",
        "The recommended method on people that it has not seen",
        "Leave one subject out, as mean ± standard deviation over subjects; watch has its fixed "
        "holdout. Each row has the metric of its published figure. Those figures are DHARER's and "
        "Jordao et al.'s, whose best method for WHARF is not implemented here. Smoothing inflates "
        "scores on recordings that hold one activity, so it has its own column.",
        ["data"],
        ["published", "recommended", "recommended (smoothed)"],
        [_row(task) for task in _TASKS],
    ),
    Table(
        "recommended_ablation",
        "The recommended method without each of its components",
        "Accuracy on fixed validation subjects, who are named in each row: per window, but on "
        "watch per sample where there is a network. No test score is kept.",
        ["data"],
        list(_ABLATIONS),
        [_ablation_row(task) for task in _TASKS],
        mean_of="columns",
    ),
    Table(
        "tiny",
        "The network for microcontrollers, against the recommended method",
        "Macro-F1 on each data set's fixed test subjects, unsmoothed, as mean ± standard deviation "
        "over seeds.",
        ["score", "data"],
        ["tiny", "recommended"],
        [
            *(_tiny_stream_row(label, data) for label, data in _TINY_STREAMS.items()),
            *(_tiny_row(label, label.lower()) for label in ("watch", "HAPT", "tug")),
        ],
    ),
)
