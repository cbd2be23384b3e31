"""The train state and the train step, for a training loop of your own."""

from har_jax.data.batches import Batch
from har_jax.training.state import TrainState, create_state
from har_jax.training.step import train_step

__all__ = ["Batch", "TrainState", "create_state", "train_step"]
