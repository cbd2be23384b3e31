"""From a config, whole or partial, to the settings of a run."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from har_jax import options
from har_jax.data.options import DataOptions, is_own
from har_jax.data.recordings import Description
from har_jax.data.resolving import CHECKS_ARE_GONE, data_name, parse_data, with_defaults
from har_jax.data.samplers import BaggedStreams, SplicedSequences, Streams, WarpedWindows
from har_jax.errors import ConfigWarning, HarError, abridge, unknown_name, warn
from har_jax.inference.options import STAGES, PipelineOptions
from har_jax.layers.network import Network
from har_jax.models import registry
from har_jax.models.method import FeatureModel, Method
from har_jax.options import Count, Natural
from har_jax.training.options import TrainOptions

if TYPE_CHECKING:  # Plain dicts serve without it.
    from ml_collections import ConfigDict

DEFAULT_METHOD = "attend"
OWN_DATA_METHOD = "recommended"

Config: TypeAlias = Union["ConfigDict", Mapping[str, Any]]

_OWN_METHODS = ("recommended", "unet", "tiny")  # No paper fixes how these are scored.
_FALSE_ALARMS = "pipeline.false_alarms_per_hour"
_SECTIONS = ("data", "model", "objective", "train", "pipeline")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """A complete and checked config."""

    seed: Natural = 0
    num_seeds: Count = 1
    data: DataOptions
    method_name: str
    method: Method
    model: Mapping[str, Any]
    objective: Mapping[str, Any]
    train: TrainOptions
    pipeline: PipelineOptions

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.num_seeds)

    @property
    def form(self) -> Method:
        """The method, or the variant of it that these settings ask for."""
        return self.method.form(self.model, self.data.score_per)

    @property
    def stages(self) -> PipelineOptions:
        """The stages that apply. Lone windows have none, and smoothing would break a set delay."""
        if self.data.score_per == "window":
            return PipelineOptions()
        usual = options.defaults(self.method.model).get("lookahead")
        is_hurried = usual and self.model["lookahead"] < usual
        return dataclasses.replace(self.pipeline, smoothing=False) if is_hurried else self.pipeline

    def to_dict(self) -> dict[str, Any]:
        """Returns the config that `parse_settings` turns back into these settings."""
        return {
            "seed": self.seed,
            "num_seeds": self.num_seeds,
            "data": dataclasses.asdict(self.data),
            "model": {"name": self.method_name, **self.model},
            "objective": dict(self.objective),
            "train": dataclasses.asdict(self.train),
            "pipeline": dataclasses.asdict(self.pipeline),
        }

    def build(self, description: Description) -> Network | FeatureModel:
        """Returns the method's model for a data set, untrained."""
        sensors = [channel.sensor for channel in description.channels]
        classes, rate = len(description.classes), description.rate_hz
        return registry.build(self.method, classes, sensors, self.model, rate, self.data.score_per)


def default_config(data: str | os.PathLike[str], method: str | None = None) -> "ConfigDict":
    """Returns the complete config for some data and a method, ready to be edited.

    Its keys are locked, so a misspelt one raises an error.

    Args:
        data: A benchmark's name, or a file or folder of your own.
        method: By default `attend` for a benchmark, and `recommended` for your own data.

    Examples:
        >>> config = har_jax.default_config("watch", "attend")
        >>> config.train.epochs = 5
        >>> config.data.window, config.objective.mixup
        (24, True)
    """
    from ml_collections import ConfigDict

    settings = resolve({"data": {"name": data}, "model": {"name": method} if method else {}})
    return ConfigDict(settings.to_dict()).lock()


def resolve(config: Config) -> Settings:
    """Checks a config, and fills its gaps from the defaults of its data set and method."""
    config = as_dict(config)
    return parse_settings(config | {"data": with_defaults(config["data"])})


def parse_settings(config: Config, method: Method | None = None) -> Settings:
    """Checks a config whose `data` section is complete, without looking up the data set.

    A `method` that is given need not be registered under the config's name for it.
    """
    config = as_dict(config)
    default = OWN_DATA_METHOD if is_own(data_name(config["data"])) else DEFAULT_METHOD
    name = str(config["model"].pop("name", default))
    method = method or registry.find_method(name)
    classes: dict[str, type] = {
        "data": DataOptions,
        "model": method.model,
        "objective": method.objective,
        "train": TrainOptions,
        "pipeline": PipelineOptions,
    }
    # Checked across sections, since a key is as often misplaced as misspelt.
    known = flatten({key: options.defaults(cls) for key, cls in classes.items()})
    known |= options.defaults(Settings)
    if "checks" in config["data"]:
        raise HarError(CHECKS_ARE_GONE)
    for key in flatten(config).keys() - {*known, "data.name"}:
        raise unknown_name("config key", key, [*known, "data.name", "model.name"])

    stages = dict.fromkeys(STAGES, is_own(data_name(config["data"])) or name in _OWN_METHODS)
    defaults = {"model": method.options, "train": method.train, "pipeline": stages}

    def section(key: str) -> dict[str, Any]:
        values = {**defaults.get(key, {}), **config.pop(key)}
        return options.parse(classes[key], values, f"{key}.")

    data, model = parse_data(config.pop("data")), section("model")
    defaults["train"] = {**method.train, **method.form(model, data.score_per).train}
    return Settings(
        data=data,
        method_name=name,
        method=method,
        model=model,
        objective=section("objective"),
        train=TrainOptions(**section("train")),
        pipeline=PipelineOptions(**section("pipeline")),
        **options.parse(Settings, config),
    )


def warn_of_ignored_keys(settings: Settings) -> None:
    """Warns of keys that differ from their defaults, and that the method or protocol ignores."""
    given = flatten(settings.to_dict())
    names = {"data": {"name": settings.data.name}, "model": {"name": settings.method_name}}
    defaults = flatten(parse_settings(names, settings.method).to_dict())
    protocol = f"data.protocol={settings.data.protocol}"
    is_heeded = {
        "data.folds": settings.data.protocol not in ("holdout", "loso", "few_labels"),
        "data.label_seconds": settings.data.protocol == "few_labels",
    }
    for owner, keys in {
        settings.method_name: _ignored_by_method(settings, given),
        protocol: [key for key in is_heeded if not is_heeded[key]],
        "A run without --events": [] if settings.data.events else [_FALSE_ALARMS],
    }.items():
        if changed := [key for key in keys if given[key] != defaults[key]]:
            them = "them" if len(changed) > 1 else "it"
            warn(f"{owner} ignores {abridge(changed)}. Leave {them} out.", ConfigWarning)


def _ignored_by_method(settings: Settings, keys: Iterable[str]) -> list[str]:
    method = settings.form
    if not method.is_network:
        heeded = ("train.track_test", "train.feed")
        return [k for k in keys if k.startswith(("train.", "objective.")) and k not in heeded]
    has_episodes = settings.model.get("head") == "prototypes"
    is_shipped_model = settings.method_name in registry.METHODS
    is_shipped_sampler = method.sampler.__module__ == Streams.__module__

    def may_sample_like(kind: type) -> bool:
        return not has_episodes and (issubclass(method.sampler, kind) or not is_shipped_sampler)

    labels_samples = getattr(method.model, "PER_SAMPLE", False)
    is_heeded = {
        "model.lookahead": labels_samples or not is_shipped_model,
        "train.warping": may_sample_like(WarpedWindows) or may_sample_like(SplicedSequences),
        "train.carry_probability": may_sample_like(Streams) or may_sample_like(BaggedStreams),
        "train.sequence_length": labels_samples and not has_episodes,
        "train.supports": has_episodes,
        "train.prototype_examples": has_episodes,
        "model.classifier_dropout": not has_episodes,
        "objective.mixup_alpha": settings.objective["mixup"],
    }
    return [key for key in keys if not is_heeded.get(key, True)]


def as_dict(config: Config) -> dict[str, Any]:
    """Returns a plain copy of a config that has every section, if only an empty one."""
    if not isinstance(config := _plain(config), Mapping):
        raise HarError(f"A config is a ConfigDict or a dict, not {type(config).__name__}.")
    copy: dict[str, Any] = dict(config)
    for key in _SECTIONS:
        if not isinstance(section := _plain(copy.get(key, {})), Mapping):
            raise HarError(f"{key} is a section of the config. Set one of its keys: {key}.KEY.")
        copy[key] = dict(section)
    return copy


def _plain(config: Any) -> Any:
    if isinstance(config, Mapping):
        return config
    from ml_collections import ConfigDict

    return config.to_dict() if isinstance(config, ConfigDict) else config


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
