"""The default method and two peers, with seconds of each class to learn from."""

from har_jax.tables.table import Cell, Experiment, Row, Table

_DATA = {
    "watch": "watch/spliced",
    "HAPT": "hapt",
    "USC-HAD": "usc_had/spliced",
    "DSADS": "dsads/spliced",
}
_BUDGETS = {"10 s": 10.0, "30 s": 30.0, "2 min": 120.0}
_METHODS = {
    "recommended": ("recommended", ""),
    "extra trees": ("extra_trees", "benchmarks/peers.py"),
    "MiniRocket": ("minirocket", "benchmarks/peers.py"),
}


def _cell(data: str, seconds: float, method: str, script: str) -> Cell:
    variant = {"data.label_seconds": seconds}
    settings = {"data.window": 0, "data.stride": 0}
    return Cell(Experiment(data, method, "few_labels", "", variant, settings, script), "macro_f1")


TABLES = (
    Table(
        "few_labels",
        "Learning from few labels",
        "Macro-F1 per sample on the streams of each data set's fixed test subjects. Two people "
        "supply the labels of each class, half each, and nothing is left to validate on. One pair "
        "was drawn for each data set, so a single cell says less than a mean.",
        ["labels", "method"],
        list(_DATA),
        [
            Row([budget, label], [_cell(data, seconds, *method) for data in _DATA.values()])
            for budget, seconds in _BUDGETS.items()
            for label, method in _METHODS.items()
        ],
        mean_of="rows",
    ),
)
