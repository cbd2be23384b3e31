"""The result of one experiment: a small file that can be copied, gathered and kept."""

import dataclasses
import statistics
from collections.abc import Iterable, Mapping
from typing import Any

from har_jax import files
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.metrics.statistics import repeats, summarise
from har_jax.runs import migrations
from har_jax.tables.table import Experiment, Table

FORMAT_VERSION = 2


@dataclasses.dataclass(frozen=True)
class Result:
    """What a run scored, and at what budget. It names no path.

    Attributes:
        command: The command that made it, without the flags that name folders or a shard.
        overrides: Those of its `--config` flags that bear on this run.
        config: The whole config, under dotted keys.
        seconds: The wall time of training and testing, or None if some of it went untimed.
        folds: For each fold and seed, its `name`, `seed`, `epochs` and scores from 0 to 1. A
            scikit-learn method has None for its epochs.
    """

    command: str
    overrides: Mapping[str, str]
    config: Mapping[str, Any]
    versions: Mapping[str, str]
    hardware: str
    seconds: float | None
    partial: bool
    warnings: list[str]
    folds: list[dict[str, Any]]

    @property
    def seeds(self) -> list[int]:
        return sorted({entry["seed"] for entry in self.folds})

    @property
    def epochs(self) -> list[int]:
        return [entry["epochs"] for entry in self.folds if entry["epochs"] is not None]

    def has(self, score: str) -> bool:
        is_defined = any(entry.get(f"{score}_of", 1) for entry in self.folds)
        return is_defined and all(entry.get(score) is not None for entry in self.folds)

    def summary(self, score: str) -> dict[str, Any]:
        """Summarises a score over the folds, or over the seeds if there is one fold.

        A share becomes a percentage. The mean of a ratio of counts is the ratio of their sums.
        """
        scale = 1 if score.endswith(("_per_hour", "_s")) else 100
        summary = summarise([scale * value for value in repeats(self.folds, score).values()])
        if f"{score}_of" in self.folds[0]:
            values, weights = (
                [entry[key] for entry in self.folds] for key in (score, f"{score}_of")
            )
            summary["mean"] = scale * statistics.fmean(values, weights)
        return summary


def write_result(folder: AnyPath, experiment: Experiment, result: Result) -> None:
    """Stores a result in place of any earlier one."""
    contents = {"format_version": FORMAT_VERSION, **dataclasses.asdict(result)}
    files.write_json(folder / f"{experiment.name}.json", contents)


def read_result(folder: AnyPath, experiment: Experiment) -> Result | None:
    """Returns the result that a folder holds for an experiment, if any."""
    path = migrations.result_path(folder, experiment)
    if not path.exists():
        return None
    damaged = HarError(f"{path} is damaged. Restore it from a copy, or delete it and run again.")
    try:
        contents = files.read_json(path)
        version = contents["format_version"]
    except (HarError, KeyError, TypeError) as error:
        raise damaged from error
    files.check_version(path, version, FORMAT_VERSION)
    try:
        contents = migrations.upgrade_result(contents)
        result = Result(
            **{field.name: contents[field.name] for field in dataclasses.fields(Result)}
        )
        is_whole = all({"name", "seed", "epochs"} <= entry.keys() for entry in result.folds)
    except (AttributeError, KeyError, TypeError) as error:
        raise damaged from error
    if not (result.folds and is_whole):
        raise damaged
    return result


def read_results(folder: AnyPath, tables: Iterable[Table]) -> dict[str, Result]:
    """Returns the results that a folder holds for some tables, by their experiments' names."""
    wanted = {cell.experiment.name: cell.experiment for t in tables for *_, cell in t.cells()}
    found = {name: read_result(folder, experiment) for name, experiment in wanted.items()}
    return {name: result for name, result in found.items() if result}
