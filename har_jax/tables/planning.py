"""From a table and a budget to the runs that they need."""

import collections
import dataclasses
import functools
import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from har_jax.config.loading import load_config
from har_jax.config.settings import Settings, flatten, nest, resolve
from har_jax.errors import HarError, warn
from har_jax.files import AnyPath
from har_jax.inference.options import STAGES
from har_jax.models.registry import method_names
from har_jax.runs.directory import default_workdir
from har_jax.tables.results import Result, read_result
from har_jax.tables.supplies import find_shortfall
from har_jax.tables.table import Experiment, Table


@dataclasses.dataclass(frozen=True)
class Request:
    """One invocation of `reproduce`.

    Attributes:
        workdir: Holds a run directory for each distinct config.
        results: Holds a result for each experiment.
        shard: `I/N` takes every N-th experiment, from the I-th.
    """

    table: Table
    workdir: AnyPath
    results: AnyPath
    filters: Sequence[str] = ()
    overrides: Mapping[str, str] = dataclasses.field(default_factory=dict)
    shard: str = "0/1"

    def command(self, experiment: Experiment) -> str:
        """Returns the command that gives an experiment's result again on any machine."""
        script = [f"--config={experiment.script}"] if experiment.script else []
        filters = (f"--only={shlex.quote(text)}" for text in self.filters)
        flags = (f"--config.{key}={shlex.quote(value)}" for key, value in self.overrides.items())
        return " ".join([f"har-jax reproduce --table={self.table.name}", *script, *filters, *flags])


@dataclasses.dataclass(frozen=True)
class Run:
    """An experiment with its overrides, such as fewer epochs or seeds.

    Attributes:
        scores: What the table wants of it.
        overrides: Those of the request that bear on it.
        held: The result stored for the experiment, at whatever budget.
        obstacle: Why it cannot be run here, if it cannot.
    """

    experiment: Experiment
    scores: frozenset[str]
    settings: Settings
    overrides: Mapping[str, str]
    directory: AnyPath
    held: Result | None
    obstacle: str

    @property
    def config(self) -> dict[str, Any]:
        """The config as a result stores it."""
        return _as_stored(self.settings)

    @property
    def epochs(self) -> int | None:
        """The most epochs, if the method has any."""
        return self.settings.train.epochs if self.settings.method.is_network else None

    @property
    def has_result(self) -> bool:
        """Tells whether the stored result is of this very config."""
        if self.held is None:
            return False
        names = {"data.name": self.experiment.data, "model.name": self.experiment.method}
        stored = {**_as_stored(resolve(nest(names))), **self.held.config}
        return self.config.items() <= stored.items()

    @property
    def is_done(self) -> bool:
        return bool(self.held and self.has_result and all(map(self.held.has, self.scores)))


def plan(request: Request) -> list[Run]:
    """Returns the distinct runs of a request, in the table's order. It writes nothing."""
    table = request.table
    for *_, cell in table.cells():
        for key in cell.experiment.fixed.keys() & request.overrides.keys():
            raise HarError(
                f"{table.name} sets {key} itself, and its labels would no longer be true. "
                "Pick cells with --only, or use `har-jax train`."
            )
    chosen = _registered([cell.experiment for cell in table.select(request.filters)])
    index, count = _parse_shard(request.shard)
    shortfall = functools.cache(find_shortfall)
    scores = collections.defaultdict(set)
    for *_, cell in table.cells():
        scores[cell.experiment.name].add(cell.score)
    runs = []
    for name, experiment in list(chosen.items())[index::count]:
        settings, overrides = make_settings(experiment, request.overrides)
        lack = shortfall(experiment.data)
        is_blocked = lack and not (lack.is_partial and settings.data.allow_partial)
        runs.append(
            Run(
                experiment,
                frozenset(scores[name]),
                settings,
                overrides,
                request.workdir / default_workdir(settings).name,
                read_result(request.results, experiment),
                lack.words if lack and is_blocked else "",
            )
        )
    return runs


def _registered(experiments: Sequence[Experiment]) -> dict[str, Experiment]:
    """Returns the experiments by name, without those whose script has not been run."""
    known = method_names()
    chosen = {each.name: each for each in experiments if not each.script or each.method in known}
    if absent := {each.method: each.script for each in experiments if each.name not in chosen}:
        flags = " ".join(f"--config={script}" for script in dict.fromkeys(absent.values()))
        words = f"To run {', '.join(absent)}, add {flags} in a checkout of har-jax."
        if not chosen:
            raise HarError(words)
        warn(f"Methods that are not shipped are left out. {words}")
    return chosen


def make_settings(
    experiment: Experiment, overrides: Mapping[str, str]
) -> tuple[Settings, Mapping[str, str]]:
    """Returns an experiment's settings under some overrides, and those that bear on it."""
    preset = flatten(load_config(experiment.preset)) if experiment.preset else {}
    as_published = {f"pipeline.{stage}": False for stage in STAGES}
    defined = {**preset, **as_published, **experiment.settings}

    def with_overrides() -> Settings:
        return resolve(nest({**defined, **overrides, **experiment.fixed}))

    try:
        settings = with_overrides()
    except HarError as error:
        raise HarError(f"For {experiment.method} on {experiment.data}: {error}") from error
    if not settings.method.is_network:  # It ignores these keys, so every budget shares one fit.
        overrides = {key: value for key, value in overrides.items() if not key.startswith("train.")}
        settings = with_overrides()
    return settings, overrides


def _as_stored(settings: Settings) -> dict[str, Any]:
    return json.loads(json.dumps(flatten(settings.to_dict())))


def _parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise HarError(f"--shard must be I/N with I from 0 to N - 1, such as 0/2, not {text!r}.")
    return int(match[1]), int(match[2])
