"""DHARER on DSADS, leaving one subject out, with the paper's settings.

The paper does not say how long it trains. Here a subject validates until the score stops rising,
and the model then trains for that many steps on all seven subjects, as in the paper.
"""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("dsads", "dharer")
    config.data.protocol = "loso"
    config.train.batch_size = 240
    config.train.supports = 5
    config.train.learning_rate = 5e-4
    config.train.steps_per_epoch = 100
    config.train.patience = 3
    config.train.include_validation = True
    config.train.prototype_examples = 50  # The five of an episode make a noisy prototype.
    return config
