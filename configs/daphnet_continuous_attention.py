"""Both continuous attentions on Daphnet, with the paper's penalties, over three seeds."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("daphnet", "continuous_attention")
    config.num_seeds = 3
    config.objective.temporal_weight = 0.1
    config.objective.sensor_weight = 0.5
    config.train.learning_rate = 1e-3  # Adam diverges at the paper's 0.05.
    config.train.clip_norm = 1.0
    return config
