"""The methods by name: the shipped ones, and those that a user registers."""

import dataclasses
import functools
import importlib
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from flax import linen as nn

from har_jax import options
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError, unknown_name
from har_jax.layers.network import Network
from har_jax.layers.plain import as_network
from har_jax.models.method import FeatureModel, Method, WindowEstimator

# The file that holds each method, under its name in capitals. It is imported on first use.
METHODS = {
    "recommended": "recommended",
    "unet": "unet",
    "tiny": "tiny",
    "attend": "attend",
    "continuous_attention": "continuous_attention",
    "dharer": "dharer",
    "convlstm_self_attention": "convlstm",
    "lstm": "continuous_attention",
    "convlstm": "convlstm",
    "deep_conv_lstm": "deep_conv_lstm",
    "attention_conv_lstm": "deep_conv_lstm",
    "lstm_s": "lstm_s",
    "blstm_s": "lstm_s",
    "lstm_learner": "lstm_learner",
    "ensemble_lstm": "lstm_learner",
    "dense_labeling": "dense_labeling",
    "mc_cnn": "mc_cnn",
    "multi_agent": "multi_agent",
    "chen_xue_cnn": "chen_xue_cnn",
    "tinyhar": "tinyhar",
    "svm": "classical",
    "kwapisz_mlp": "classical",
    "catal_ensemble": "classical",
    "random_forest": "classical",
    "feature_blend": "recommended",
}

_registered: dict[str, Method] = {}


def register_method(name: str, model: Any) -> None:
    """Makes a model of your own available by name, like a shipped method.

    A run stores the name and the fitted values, but no code. So register the method again before
    you open its run in another process. Registering a name twice replaces the first model.

    Args:
        name: Letters, digits and underscores.
        model: One of these:

            - A linen module class with a field `num_classes`, which maps `(x, train)` to logits.
              `x` is standardised, `[batch, time, channels]`. Its other fields need defaults, and
              become `model.*` config keys.
            - A scikit-learn classifier or pipeline that takes raw `[n, time, channels]`. Its
              parameters become `model.*` config keys.
            - A `har_jax.models.Method`, to choose the objective and the training defaults too.

    Raises:
        HarError: The name is that of a shipped method, or the model is none of these.

    Examples:
        >>> from sklearn.neighbors import KNeighborsClassifier
        >>> from sklearn.pipeline import make_pipeline
        >>> from sklearn.preprocessing import FunctionTransformer
        >>> means = FunctionTransformer(lambda x: x.mean(axis=1))
        >>> har_jax.register_method("knn", make_pipeline(means, KNeighborsClassifier()))
        >>> har_jax.default_config("watch", "knn").model.kneighborsclassifier__n_neighbors
        5
    """
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)):
        raise HarError(f"A method's name is letters, digits and underscores, not {name!r}.")
    if name in METHODS:
        raise HarError(f"{name} is a shipped method. Register yours under another name.")
    _registered[name] = as_method(model)


def method_names() -> list[str]:
    """Returns the names of the shipped methods, and then of the registered ones."""
    return [*METHODS, *_registered]


def find_method(name: str) -> Method:
    """Returns the method of that name, or raises an error that suggests one."""
    if name in _registered:
        return _registered[name]
    if name not in METHODS:
        raise unknown_name("method", name, method_names())
    return getattr(importlib.import_module(f"har_jax.models.{METHODS[name]}"), name.upper())


def as_method(model: Any) -> Method:
    """Returns the method for anything that `register_method` takes."""
    if isinstance(model, type) and issubclass(model, nn.Module | FeatureModel):
        model = Method(model)
    if isinstance(model, Method):
        required = {field.name for field in dataclasses.fields(model.model) if _is_required(field)}
        if "num_classes" not in _field_names(model.model) or required - {"num_classes"}:
            raise HarError(
                f"{model.model.__name__} needs a field num_classes, and a default for each of its "
                "other fields."
            )
        return model
    if hasattr(model, "fit") and hasattr(model, "get_params") and not isinstance(model, type):
        return _estimator_method(model)
    raise HarError(
        f"{model!r:.60} is not a method. Pass a linen module class (not an instance), a "
        "scikit-learn estimator (not its class), or a har_jax.models.Method."
    )


def build(
    method: Method | str,
    num_classes: int,
    sensor_groups: Sequence[Hashable],
    values: Mapping[str, Any],
    rate_hz: float | None = None,
    unit: ScoringUnit = "window",
) -> Network | FeatureModel:
    """Returns a method's model, with `values` checked and put over its defaults."""
    method = find_method(method) if isinstance(method, str) else method
    parsed = options.parse(method.model, {**method.options, **values}, "model.")
    method = method.form(parsed, unit)
    if parsed.get("window_answer") == "auto" and unit == "window":
        parsed["window_answer"] = "mean"
    sensors = list(dict.fromkeys(sensor_groups))
    groups = tuple(sensors.index(sensor) for sensor in sensor_groups)
    if "sensor_groups" in _field_names(method.model):
        parsed["sensor_groups"] = groups
    for field in dataclasses.fields(method.model):
        if rate_hz and field.type is options.SamplingRate:
            parsed[field.name] = rate_hz
    model = (method.create or method.model)(num_classes=num_classes, **parsed)
    return as_network(model, groups) if isinstance(model, nn.Module) else model


def _estimator_method(estimator: Any) -> Method:
    """Declares the estimator's numbers, flags and names as config keys."""
    from sklearn.base import clone

    fields = [
        (name, type(value), value)
        for name, value in estimator.get_params().items()
        if type(value) in (bool, int, float, str) and name.isidentifier() and value == value
    ]
    keys = dataclasses.make_dataclass("Parameters", fields, bases=(FeatureModel,), frozen=True)
    return Method(keys, create=functools.partial(WindowEstimator.of, clone(estimator)))


def _field_names(kind: type) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


def _is_required(field: dataclasses.Field) -> bool:
    has_default = (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
    return not has_default and field.name != "sensor_groups"
