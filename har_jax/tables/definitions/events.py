"""Detectors of events, on people who are unseen in training."""

from typing import Any, NamedTuple

from har_jax.tables.table import Cell, Experiment, Row, Table

_SCRIPT = "benchmarks/peers.py"
_TRANSITIONS = (
    "STAND_TO_SIT", "SIT_TO_STAND", "SIT_TO_LIE", "LIE_TO_SIT", "STAND_TO_LIE", "LIE_TO_STAND",
)  # fmt: skip
_METHODS = {
    "recommended": ("recommended", ""),
    "tiny": ("tiny", ""),
    "tiny in 8-bit C": ("tiny", ""),
    "extra trees": ("extra_trees", _SCRIPT),
    "magnitude threshold": ("magnitude_threshold", _SCRIPT),
}
_SCORES = {
    "caught": "event_sensitivity",
    "false alarms per hour": "false_alarms_per_hour",
    "precision": "event_precision",
    "delay, s": "event_delay_s",
}


class _Task(NamedTuple):
    label: str
    data: str
    protocol: str
    variant: dict[str, Any]
    rates: tuple[float, ...]


_TASKS = (
    _Task(
        "WEDA-FALL",
        "weda_fall",
        "subject_kfold",
        {"data.events": ["fall"], "data.folds": 5},
        (1, 3),
    ),
    _Task("Daphnet", "daphnet", "holdout", {"data.events": ["Freeze"]}, (10,)),
    _Task("HAPT", "hapt", "holdout", {"data.events": _TRANSITIONS}, (1,)),
)


def _row(task: _Task, per_hour: float, label: str) -> Row:
    (method, script), prefix = _METHODS[label], "c_" * label.endswith(" C")
    variant = task.variant | {"pipeline.false_alarms_per_hour": per_hour}
    settings = {"data.window": 0, "data.stride": 0, "data.allow_partial": task.data == "daphnet"}
    experiment = Experiment(task.data, method, task.protocol, "", variant, settings, script)
    cells = [Cell(experiment, prefix + score) for score in _SCORES.values()]
    return Row([task.label, f"{per_hour:g}", label], cells)


TABLES = (
    Table(
        "events",
        "Falls, freezes of gait and postural transitions",
        "Each rule is chosen on validation people, for the false alarms per hour and class that "
        "are *allowed*. WEDA-FALL tests everybody once in five folds, whose counts are added up; "
        "± is the standard deviation over folds, and the delay the mean of their medians. The "
        "others have their fixed holdout, and HAPT's six kinds of transition are added up too.",
        ["data", "allowed", "method"],
        list(_SCORES),
        [
            _row(task, per_hour, label)
            for task in _TASKS
            for per_hour in task.rates
            for label, (method, _) in _METHODS.items()
            if method != "tiny" or task.data == "weda_fall"
        ],
    ),
)
