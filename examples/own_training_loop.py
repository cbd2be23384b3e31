"""Trains a network in a loop of your own, with mixup and the centre loss.

python examples/own_training_loop.py --data=watch --epochs=5
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import optax

import har_jax
from har_jax import augmentation, metrics, objectives

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", default="watch", help="a benchmark, or a folder of recordings")
parser.add_argument("--epochs", type=int, default=5)
args = parser.parse_args()

BATCH_SIZE = 64
CENTRE_WEIGHT = 0.003

X, names, groups = har_jax.load_dataset(args.data).windows(window=50, stride=25)
classes, y = np.unique(names, return_inverse=True)
is_test = np.isin(groups, np.unique(groups)[-2:])
X = (X - X[~is_test].mean(axis=(0, 1))) / X[~is_test].std(axis=(0, 1))

network = har_jax.models.create("convlstm", num_classes=len(classes))
optimiser = optax.adamw(1e-3)
key, init_key = jax.random.split(jax.random.key(0))
params = network.init(init_key, X[:BATCH_SIZE])["params"]
optimiser_state = optimiser.init(params)
centres = jnp.zeros((len(classes), network.apply({"params": params}, X[:1]).features.shape[1]))


@jax.jit
def train_step(params, optimiser_state, centres, key, x, labels):
    """Returns the parameters, optimiser state and class centres after one batch, and its loss."""
    mixup_key, dropout_key = jax.random.split(key)
    x, targets = augmentation.mixup(mixup_key, x, jax.nn.one_hot(labels, len(classes)), 0.4)

    def loss_of(params):
        output = network.apply({"params": params}, x, train=True, rngs={"dropout": dropout_key})
        embeddings = objectives.unit_length(output.features)
        losses = optax.softmax_cross_entropy(output.logits, targets)
        losses += CENTRE_WEIGHT * objectives.centre_loss(embeddings, labels, centres)
        return losses.mean(), embeddings

    (loss, embeddings), gradients = jax.value_and_grad(loss_of, has_aux=True)(params)
    updates, optimiser_state = optimiser.update(gradients, optimiser_state, params)
    centres = objectives.update_centres(centres, embeddings, labels, 0.5)
    return optax.apply_updates(params, updates), optimiser_state, centres, loss


rng = np.random.default_rng(0)
for epoch in range(1, args.epochs + 1):
    order = rng.permutation(np.flatnonzero(~is_test))
    losses = []
    # The last short batch is dropped, so that the step compiles once.
    for rows in order[: len(order) // BATCH_SIZE * BATCH_SIZE].reshape(-1, BATCH_SIZE):
        key, step_key = jax.random.split(key)
        params, optimiser_state, centres, loss = train_step(
            params, optimiser_state, centres, step_key, X[rows], y[rows]
        )
        losses.append(loss)
    print(f"Epoch {epoch}: loss {np.mean(losses):.3f}")

predicted = network.apply({"params": params}, X[is_test]).logits.argmax(axis=1)
confusion = metrics.confusion_matrix(y[is_test], predicted, len(classes))
print(f"Macro-F1 per window on two unseen people: {metrics.macro_f1(confusion):.3f}")
