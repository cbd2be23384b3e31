"""Attend and Discriminate on HAPT, with the paper's Opportunity settings, for 20 epochs."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("hapt", "attend")
    config.train.epochs = 20
    return config
