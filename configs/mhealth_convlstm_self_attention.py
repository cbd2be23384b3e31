"""ConvLSTM with self-attention on MHEALTH under LOTO, with the paper's settings."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("mhealth", "convlstm_self_attention")
    config.data.window = 250
    config.data.stride = 125
    config.data.window_rule = "strict"
    config.model.filters = 6
    config.data.protocol = "loto"
    config.train.batch_size = 32
    config.train.learning_rate = 1e-3  # As in the authors' code. The paper says 1e-4.
    return config
