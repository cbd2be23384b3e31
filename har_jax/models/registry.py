"""The methods by name."""

import importlib
from collections.abc import Hashable, Sequence
from typing import Any

from har_jax import options
from har_jax.errors import unknown_name
from har_jax.layers.network import Network
from har_jax.models.method import FeatureModel, Method

# The file that holds each method, under its name in capitals. It is imported on first use.
METHODS = {
    "recommended": "recommended",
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


def find_method(name: str) -> Method:
    """Returns the method of that name, or raises an error that suggests one."""
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return getattr(importlib.import_module(f"har_jax.models.{METHODS[name]}"), name.upper())


def build(
    name: str, num_classes: int, sensor_groups: Sequence[Hashable], values: dict[str, Any]
) -> Network | FeatureModel:
    """Returns a method's model, with `values` checked and put over its defaults."""
    method = find_method(name)
    parsed = options.parse(method.model, {**method.options, **values}, "model.")
    sensors = list(dict.fromkeys(sensor_groups))
    groups = tuple(sensors.index(sensor) for sensor in sensor_groups)
    return method.model(num_classes=num_classes, sensor_groups=groups, **parsed)
