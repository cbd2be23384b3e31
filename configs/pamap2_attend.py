"""Attend and Discriminate on PAMAP2, with the paper's settings."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("pamap2", "attend")
    config.model.feature_dropout = 0.9
    config.model.recurrent_dropout = 0.0
    config.model.classifier_dropout = 0.5
    config.model.init_scheme = "pytorch"
    config.objective.centre_weight = 3e-3
    config.train.epochs = 300
    return config
