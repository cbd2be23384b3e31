"""Attend and Discriminate on Hospital, with the paper's settings."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("hospital", "attend")
    config.model.feature_dropout = 0.5
    config.model.recurrent_dropout = 0.25
    config.model.classifier_dropout = 0.5
    config.objective.centre_weight = 0.3
    config.train.epochs = 300
    return config
