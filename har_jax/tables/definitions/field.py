"""The default method in the field: worn another way, and shown activities that it never learnt."""

from typing import Any

from har_jax.tables.table import Cell, Experiment, Row, Table

# Each data set, and an activity of it that has no near twin.
_DATA = {
    "watch": ("watch/spliced", "PEN"),
    "HAPT": ("hapt", "LAYING"),
    "tug": ("tug", "SEATED"),
    "USC-HAD": ("usc_had/spliced", "Jump"),
    "DSADS": ("dsads/spliced", "Rowing"),
}
_SCORES = {
    "without the stages": "unrotated_macro_f1",
    "as trained": "macro_f1",
    "upside down": "upside_down",
    "other side": "other_side",
    "any angle": "any_angle",
}
_UNKNOWN = {"trained, lost": "unknown_share", "left out, AUROC": "left_out_auroc"}
_SETTINGS = {"data.window": 0, "data.stride": 0, "num_seeds": 3}


def _experiment(data: str, method: str, variant: dict[str, Any], script: str = "") -> Experiment:
    settings = _SETTINGS if script else _SETTINGS | {"train.models_at_once": 1}
    return Experiment(data, method, variant=variant, settings=settings, script=script)


def _default(data: str) -> Experiment:
    return _experiment(data, "recommended", {"pipeline.mounting": True, "pipeline.unknown": True})


def _row(label: str, data: str, unlike: str) -> Row:
    trees = _experiment(data, "magnitude_trees", {}, "benchmarks/peers.py")
    unet = _experiment(data, "unet", {"objective.rotation": 180.0})
    cells = [Cell(_default(data), score) for score in _SCORES.values()]
    cells += [Cell(trees, "macro_f1"), Cell(unet, "macro_f1")]
    cells += [Cell(_default(data), score) for score in (*_UNKNOWN.values(), f"caught_{unlike}")]
    return Row([label], cells)


TABLES = (
    Table(
        "field",
        "Another mounting, and untrained activities",
        "Unsmoothed macro-F1 per sample of `recommended` on unseen people, as mean ± standard "
        "deviation over seeds. Each test recording and device gets a mounting of its own. The two "
        "peers ignore the mounting, and are scored as trained. *Lost* is the share of test samples "
        "called unknown. The AUROC is the mean over the classes, each left out of the novelty and "
        "its threshold in turn. *Caught* is the share called unknown of one without a twin: "
        + ", ".join(unlike for _, unlike in _DATA.values())
        + ".",
        ["data"],
        [*_SCORES, "trees on magnitudes", "rotated U-Net", *_UNKNOWN, "no twin, caught"],
        [_row(label, *entry) for label, entry in _DATA.items()],
        mean_of="columns",
    ),
    Table(
        "field_arm",
        "The other arm",
        "The same score on watch's real recordings, when the model has seen only right arms.",
        ["tested on"],
        ["without the stages", "recommended"],
        [
            Row([arm], [Cell(_default(data), s) for s in ("unrotated_macro_f1", "macro_f1")])
            for arm, data in (("right arm", "watch/same_arm"), ("left arm", "watch/other_arm"))
        ],
    ),
)
