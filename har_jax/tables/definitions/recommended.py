"""The default recipe against the best figures known for people unseen in training."""

from typing import Any, NamedTuple

from har_jax.tables.table import Cell, Experiment, Quoted, Row, Table


class _Task(NamedTuple):
    label: str
    data: str
    protocol: str
    score: str
    published: str
    trees: str
    aim: str


_TASKS = (
    _Task(
        "DSADS (20 samples; weighted F1)", "dsads", "loso", "weighted_f1", "91.6", "90.0", "94.4"
    ),
    _Task("USC-HAD (5 s; accuracy)", "usc_had", "loso", "accuracy", "75.9", "89.9", "93.3"),
    _Task("WHARF (5 s; accuracy)", "wharf", "loso", "accuracy", "65.4", "71.7", "81.1"),
    _Task("UTD-MHAD wrist (1 s; accuracy)", "utd_mhad", "loso", "accuracy", "38.1", "57.2", "71.5"),
    _Task(
        "UTD-MHAD thigh (1 s; accuracy)",
        "utd_mhad/thigh",
        "loso",
        "accuracy",
        "74.7",
        "86.9",
        "91.3",
    ),
    _Task("watch (per sample; macro-F1)", "watch", "holdout", "macro_f1", "80.1", "76.5", "86.7"),
)
# Who validates, and who stands aside as the test part. On watch, those are its own test subjects.
_VALIDATION = {
    "dsads": ("2 6", "8"),
    "usc_had": ("3 7 11 12", "14"),
    "wharf": ("m2 m4 m7 f3 f4", "m11"),
    "utd_mhad": ("3 7", "8"),
    "utd_mhad/thigh": ("3 7", "8"),
    "watch": ("3 7 8", "9 10"),
}
_ABLATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "whole": ("recommended", {}),
    "no network": ("feature_blend", {}),
    "no trees": ("recommended", {"model.trees": 0}),
    "no discriminant": ("recommended", {"model.discriminant": False}),
    "no shape features": ("recommended", {"model.shapes": False}),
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
        Quoted(task.trees),
        Cell(recipe, task.score, task.aim),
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


TABLES = (
    Table(
        "unseen_people",
        "The recommended method on people that it has not seen",
        "Leave one subject out, as mean ± deviation over subjects; watch has its fixed holdout. "
        "The quoted columns were not measured with this library. The published figures are those "
        "of DHARER and of Jordao et al., whose best method for WHARF is not implemented here; for "
        "watch it is a measurement of Attend and Discriminate. The trees are the better of a "
        "random forest and extra trees. The aim is a third fewer errors than the better of the "
        "two columns. Smoothing flatters recordings that hold one activity, so it stands apart.",
        ["data"],
        ["published", "trees", "recommended", "recommended (smoothed)"],
        [_row(task) for task in _TASKS],
        reference="aim",
        has_mean=True,
    ),
    Table(
        "recommended_ablation",
        "The recommended method without each of its parts",
        "Accuracy on the windows of fixed validation subjects, who are named in each row. "
        "No test score is kept.",
        ["data"],
        list(_ABLATIONS),
        [_ablation_row(task) for task in _TASKS],
        has_mean=True,
    ),
)
