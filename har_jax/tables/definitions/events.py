"""Detectors of events, on people who are unseen in training."""

from typing import Any

from har_jax.tables.table import Cell, Experiment, Row, Table

_SCRIPT = "benchmarks/peers.py"
_TRANSITIONS = (
    "STAND_TO_SIT", "SIT_TO_STAND", "SIT_TO_LIE", "LIE_TO_SIT", "STAND_TO_LIE", "LIE_TO_STAND",
)  # fmt: skip
# The data set, the protocol, and the keys that say what is detected.
_TASKS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "WEDA-FALL": ("weda_fall", "subject_kfold", {"data.events": ["fall"], "data.folds": 5}),
    "Daphnet": (
        "daphnet",
        "holdout",
        {"data.events": ["Freeze"], "pipeline.false_alarms_per_hour": 10.0},
    ),
    "HAPT": ("hapt", "holdout", {"data.events": _TRANSITIONS}),
}
_METHODS = {
    "recommended": ("recommended", ""),
    "extra trees": ("extra_trees", _SCRIPT),
    "magnitude threshold": ("magnitude_threshold", _SCRIPT),
}
_SCORES = {
    "caught": "event_sensitivity",
    "false alarms per hour": "false_alarms_per_hour",
    "precision": "event_precision",
    "delay, s": "event_delay_s",
}


def _row(task: str, label: str, method: str, script: str = "", prefix: str = "") -> Row:
    data, protocol, variant = _TASKS[task]
    settings: dict[str, Any] = {"data.window": 0, "data.stride": 0}
    if data == "daphnet":
        settings["data.allow_partial"] = True
    experiment = Experiment(data, method, protocol, "", variant, settings, script)
    return Row([task, label], [Cell(experiment, prefix + score) for score in _SCORES.values()])


def _rows(task: str) -> list[Row]:
    rows = [_row(task, label, *method) for label, method in _METHODS.items()]
    if task == "WEDA-FALL":
        rows[1:1] = [_row(task, "tiny", "tiny"), _row(task, "tiny, 8-bit C", "tiny", prefix="c_")]
    return rows


TABLES = (
    Table(
        "events",
        "Falls, freezes of gait and postural transitions",
        "Each rule is chosen on validation people, for 1 false alarm per hour and class, or 10 on "
        "Daphnet. WEDA-FALL tests everybody once in five folds, whose counts are added up; ± is the "
        "standard deviation over folds, and the delay the mean of their medians. The others have "
        "their fixed holdout, and HAPT's six kinds of transition are added up too.",
        ["data", "method"],
        list(_SCORES),
        [row for task in _TASKS for row in _rows(task)],
    ),
)
