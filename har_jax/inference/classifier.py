"""From raw windows to class probabilities."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float, Int

from har_jax.data.normalisation import Normalisation
from har_jax.data.windows import cut_windows
from har_jax.training.state import Variables

_WINDOWS_PER_CALL = 128


@dataclasses.dataclass(frozen=True, eq=False)
class NetworkClassifier:
    """A trained network with the normalisation of its training data."""

    model: nn.Module
    variables: Variables
    normalisation: Normalisation
    window: int

    def classify(
        self, signal: Float[np.ndarray, "rows channels"], starts: Int[np.ndarray, " windows"]
    ) -> Float[np.ndarray, "windows classes"]:
        """Returns the probabilities for the windows of a raw signal that begin at `starts`."""
        variables = jax.device_put(self.variables)
        # Padding the last call to full size avoids a second compilation.
        padded = np.pad(starts, (0, -len(starts) % _WINDOWS_PER_CALL), mode="edge")
        blocks = []
        for block in padded.reshape(-1, _WINDOWS_PER_CALL):
            windows = self.normalisation(cut_windows(signal, block, self.window))
            blocks.append(np.asarray(_probabilities(self.model, variables, windows)))
        return np.concatenate(blocks)[: len(starts)]


@functools.partial(jax.jit, static_argnums=0)
def _probabilities(
    model: nn.Module, variables: Variables, windows: Float[Array, "batch time channels"]
) -> Float[Array, "batch classes"]:
    output: Any = model.apply(variables, windows, train=False)
    return jax.nn.softmax(output.logits)
