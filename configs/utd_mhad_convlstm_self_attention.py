"""ConvLSTM with self-attention on UTD-MHAD's wrist half under LOTO, with the paper's settings."""

from ml_collections import ConfigDict

from har_jax import default_config


def get_config() -> ConfigDict:
    config = default_config("utd_mhad", "convlstm_self_attention")
    config.data.protocol = "loto"
    config.train.batch_size = 32
    config.train.learning_rate = 1e-3  # As in the authors' code. The paper says 1e-4.
    return config
