"""Both continuous attentions on PAMAP2, with the paper's settings.

The paper's learning rate is very high for Adam. The method's default of 1e-3 is the safer choice.
"""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("pamap2/continuous_attention", "continuous_attention")
    config.objective.temporal_weight = 0.1
    config.objective.sensor_weight = 0.5
    config.train.learning_rate = 0.05
    config.train.clip_norm = 1.0
    return config
