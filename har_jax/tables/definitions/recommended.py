"""The default recipe against the best figures known for people unseen in training."""

from typing import NamedTuple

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


def _row(task: _Task) -> Row:
    forest, recipe = (
        Experiment(task.data, method, task.protocol) for method in ("random_forest", "recommended")
    )
    cells = (
        Quoted(task.published),
        Quoted(task.trees),
        Cell(forest, task.score),
        Cell(recipe, task.score, task.aim),
        Cell(recipe, f"smoothed_{task.score}"),
    )
    return Row([task.label], cells)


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
        ["published", "trees", "random_forest", "recommended", "recommended (smoothed)"],
        [_row(task) for task in _TASKS],
        reference="aim",
    ),
)
