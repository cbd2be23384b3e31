"""The quick start: the paper's Opportunity settings on the watch recordings, for 20 epochs."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("watch", "attend")
    config.train.epochs = 20
    return config
