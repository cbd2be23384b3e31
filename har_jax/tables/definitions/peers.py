"""The default method against other libraries' models, on streams and in WHAR Arena."""

from typing import Any, NamedTuple

from har_jax.tables.table import Cell, Experiment, Quoted, Row, Table

_SCRIPT = "benchmarks/peers.py"
_STREAMS = {
    "HAPT": "hapt",
    "tug": "tug",
    "chest_accel": "chest_accel",
    "actrectut": "actrectut",
    "watch, spliced": "watch/spliced",
    "USC-HAD, spliced": "usc_had/spliced",
}
_PEERS = {
    "extra trees": "extra_trees",
    "LightGBM": "lightgbm",
    "MiniRocket": "minirocket",
    "QUANT": "quant",
}
_SCORES = {
    "per sample": "macro_f1",
    "per sample, smoothed": "smoothed_macro_f1",
    "per bout": "bout_f1",
    "per bout, smoothed": "smoothed_bout_f1",
}
_LOOKAHEADS = {"0 s": 0.0, "1 s": 1.0}
# As on a user's files, the training data decides the window.
_DEFAULT_WINDOW = {"data.window": 0, "data.stride": 0}


class _ArenaSet(NamedTuple):
    label: str
    data: str
    rate_hz: int
    best: str
    forest: str


_ARENA = (
    _ArenaSet("DSADS", "dsads", 25, "89.3", "89.3"),
    _ArenaSet("USC-HAD", "usc_had", 100, "78.8", "72.7"),
    _ArenaSet("UTD-MHAD", "utd_mhad/all", 50, "68.2", "51.2"),
    _ArenaSet("HAPT", "hapt/intervals", 50, "84.8", "67.1"),
)
_ARENA_SECONDS = 3


def on_stream(data: str, method: str, **options: Any) -> Experiment:
    """Returns a method on the window that a user's files would get."""
    settings = _DEFAULT_WINDOW | options.pop("settings", {})
    return Experiment(data, method, settings=settings, **options)


def recommended_on_stream(data: str) -> Experiment:
    """Returns the default's runs, which several tables share."""
    return on_stream(data, "recommended", settings={"num_seeds": 3, "train.models_at_once": 1})


def _stream_row(scored: str, label: str) -> Row:
    data = _STREAMS[label]
    peers = [on_stream(data, method, script=_SCRIPT) for method in _PEERS.values()]
    return Row(
        [scored, label], [Cell(e, _SCORES[scored]) for e in (recommended_on_stream(data), *peers)]
    )


def _lookahead_row(label: str) -> Row:
    data = _STREAMS[label]
    shorter = [
        on_stream(data, "recommended", variant={"model.lookahead": seconds})
        for seconds in _LOOKAHEADS.values()
    ]
    return Row([label], [Cell(e, "macro_f1") for e in (*shorter, recommended_on_stream(data))])


def _arena_row(task: _ArenaSet) -> Row:
    def cell(method: str, published: str = "", script: str = "") -> Cell:
        window = {"data.window": _ARENA_SECONDS * task.rate_hz}
        experiment = Experiment(task.data, method, "whar_arena", variant=window, script=script)
        return Cell(experiment, "declared_macro_f1", published)

    forest = cell("arena_forest", task.forest, _SCRIPT)
    return Row([task.label], [Quoted(task.best), cell("recommended"), forest])


TABLES = (
    Table(
        "streams",
        "Labelling the streams of unseen people",
        "Macro-F1 on each data set's fixed test subjects, as mean ± standard deviation over seeds. "
        "Per sample, Null is a class. Per bout, a predicted bout is right if it overlaps a true "
        "one by half of their union. The peers are window models with the same folds, windows, "
        "centring and smoothing.",
        ["score", "data"],
        ["recommended", *_PEERS],
        [_stream_row(scored, label) for scored in _SCORES for label in _STREAMS],
    ),
    Table(
        "lookahead",
        "What looking ahead is worth",
        "Macro-F1 per sample of `recommended` on the same streams, by `model.lookahead`.",
        ["data"],
        [*_LOOKAHEADS, "4 s (default)"],
        [_lookahead_row(label) for label in ("HAPT", "tug", "watch, spliced")],
    ),
    Table(
        "whar_arena",
        "WHAR Arena",
        "That benchmark's protocol: windows of 3 s within one activity, up to ten folds of whole "
        "subjects, and F1 averaged over all declared classes, an absent one counting as zero. Mean "
        "± standard deviation over folds. Its random forest, run here, checks the protocol.",
        ["data"],
        ["its best model", "recommended", "its forest"],
        [_arena_row(task) for task in _ARENA],
    ),
)
