"""From a config, whole or partial, to the settings of a run."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ml_collections import ConfigDict

from har_jax import options
from har_jax.data import benchmarks
from har_jax.data.options import IN_MEMORY, DataOptions, ReadOptions, is_own
from har_jax.errors import HarError, unknown_name
from har_jax.models.method import Method
from har_jax.models.registry import find_method
from har_jax.options import Count, Natural
from har_jax.training.options import TrainOptions

DEFAULT_METHOD = "attend"
OWN_DATA_METHOD = "recommended"

Config: TypeAlias = ConfigDict | Mapping[str, Any]

_SECTIONS = ("data", "model", "objective", "train")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """A complete and checked config."""

    seed: Natural = 0
    num_seeds: Count = 1
    data: DataOptions
    method_name: str
    model: Mapping[str, Any]
    objective: Mapping[str, Any]
    train: TrainOptions

    @property
    def method(self) -> Method:
        return find_method(self.method_name)

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.num_seeds)

    def to_dict(self) -> dict[str, Any]:
        """Returns the config that `parse_settings` turns back into these settings."""
        config = dataclasses.asdict(self)
        config["model"] = {"name": config.pop("method_name"), **self.model}
        return config


def default_config(data: str | os.PathLike[str], method: str | None = None) -> ConfigDict:
    """Returns the complete config for a data set or a path and a method, ready to be edited.

    Its keys are locked, so a misspelt one raises an error.
    """
    settings = resolve({"data": {"name": data}, "model": {"name": method} if method else {}})
    return ConfigDict(settings.to_dict()).lock()


def resolve(config: Config) -> Settings:
    """Checks a config, and fills its gaps from the defaults of its data set and method."""
    config = as_dict(config)
    name = resolve_data_name(_data_name(config))
    if is_own(name):
        defaults = {"window": 0, "stride": 0}
    else:
        defaults = DataOptions.defaults_for(benchmarks.find_view(name))
    config["data"] = defaults | config["data"] | {"name": name}
    settings = parse_settings(config)
    if not is_own(name):
        _refuse_reading_keys(settings.data)
    return settings


def resolve_data_name(name: str) -> str:
    """Returns a benchmark's full name, or an absolute path. A benchmark comes first."""
    if name == IN_MEMORY:
        return name
    if "://" in name:
        raise HarError(f"Your own recordings must be on a local disk. Copy or mount {name} first.")
    path = Path(name).expanduser()
    if not benchmarks.is_benchmark(name):
        if path.exists():
            return str(path.resolve())
        if path.suffix or (len(path.parts) > 1 and not benchmarks.is_benchmark(path.parts[0])):
            raise HarError(f"{name} does not exist. Pass a file, a folder or a data set's name.")
    try:
        return benchmarks.canonical_name(name)
    except HarError as error:
        raise HarError(f"{error} No file or folder has that name either.") from None


def parse_settings(config: Config) -> Settings:
    """Checks a config whose `data` section is complete, without looking up the data set."""
    config = as_dict(config)
    data_name = _data_name(config)
    name = str(
        config["model"].pop("name", OWN_DATA_METHOD if is_own(data_name) else DEFAULT_METHOD)
    )
    del config["data"]["name"]
    method = find_method(name)
    classes: dict[str, type] = {
        "data": DataOptions,
        "model": method.model,
        "objective": method.objective,
        "train": TrainOptions,
    }
    # Checked across sections, since a key is as often misplaced as misspelt.
    known = flatten({key: options.defaults(cls) for key, cls in classes.items()})
    known |= options.defaults(Settings)
    for key in flatten(config).keys() - known.keys():
        raise unknown_name("config key", key, [*known, "data.name", "model.name"])

    def section(key: str) -> dict[str, Any]:
        values = {
            **{"model": method.options, "train": method.train}.get(key, {}),
            **config.pop(key),
        }
        return options.parse(classes[key], values, f"{key}.")

    return Settings(
        data=DataOptions(data_name, **section("data")),
        method_name=name,
        model=section("model"),
        objective=section("objective"),
        train=TrainOptions(**section("train")),
        **options.parse(Settings, config),
    )


def as_dict(config: Config) -> dict[str, Any]:
    """Returns a plain copy of a config that has every section, if only an empty one."""
    if isinstance(config, ConfigDict):
        config = config.to_dict()
    if not isinstance(config, Mapping):
        raise HarError(f"A config is a ConfigDict or a dict, not {type(config).__name__}.")
    copy: dict[str, Any] = dict(config)
    for key in _SECTIONS:
        if not isinstance(copy.setdefault(key, {}), Mapping | ConfigDict):
            raise HarError(f"{key} is a section of the config. Set one of its keys: {key}.KEY.")
        copy[key] = dict(copy[key])
    return copy


def flatten(config: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a config's values under dotted keys."""
    flat = {key: value for key, value in config.items() if key not in _SECTIONS}
    for section in _SECTIONS:
        flat |= {f"{section}.{key}": value for key, value in config.get(section, {}).items()}
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Undoes `flatten`."""
    config: dict[str, Any] = {section: {} for section in _SECTIONS}
    for key, value in flat.items():
        section, _, name = key.partition(".")
        if section in _SECTIONS and name and isinstance(config[section], dict):
            config[section][name] = value
        else:
            config[key] = value
    return config


def _data_name(config: Mapping[str, Any]) -> str:
    name = config["data"].get("name")
    if isinstance(name, os.PathLike):
        return str(Path(name).absolute())
    if not isinstance(name, str) or not name:
        raise HarError("The config names no data set. Set data.name; `har-jax list` shows them.")
    return name


def _refuse_reading_keys(data: DataOptions) -> None:
    """They would do nothing to a benchmark, which may not be what the name was meant for."""
    unset = DataOptions(data.name)
    for key in (*options.defaults(ReadOptions), "resample", "unlabelled"):
        if getattr(data, key) != getattr(unset, key):
            raise HarError(
                f"data.{key} is for your own files, and {data.name} is a benchmark. "
                "Leave it out, or write a folder of that name as ./NAME."
            )
