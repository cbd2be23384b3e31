"""REINFORCE with a learnt baseline, for a model that samples where to look."""

import jax
import jax.numpy as jnp

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses


class PolicyGradient(Classification):
    """Rewards the choices that led to a right answer, and fits the baseline to that reward."""

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        losses, output = super().__call__(batch)
        reward = (output.logits.argmax(axis=-1) == batch.label).astype(jnp.float32)
        advantage = reward[:, None] - output.extras["baseline"]
        gain = output.extras["log_density"] * jax.lax.stop_gradient(advantage)
        terms = {
            "cross_entropy": losses["loss"],
            "policy_loss": -jnp.sum(batch.weight * gain.mean(axis=1)),
            "baseline_loss": jnp.sum(batch.weight * (advantage**2).mean(axis=1)),
        }
        return {"loss": jnp.asarray(sum(terms.values())), **terms}, output
