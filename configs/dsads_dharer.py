"""DHARER on DSADS, leaving one subject out, with the paper's settings."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("dsads", "dharer")
    config.data.protocol = "loso"
    config.train.batch_size = 240
    config.train.supports = 5
    config.train.learning_rate = 5e-4
    return config
