"""The papers' equations in float64 NumPy, one window and one step at a time."""

import jax
import numpy as np
from scipy.special import expit, log_softmax

from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS


def randomised(model, windows):
    """Returns variables in which nothing is zero or one, so that every term counts."""
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(model.init, jax.random.key(0), windows)
    return jax.tree.map(lambda s: rng.uniform(-0.5, 0.5, s.shape).astype(np.float32), shapes)


def count_parameters(model, window, channels):
    shapes = jax.eval_shape(model.init, jax.random.key(0), np.zeros((1, window, channels), "f"))
    return sum(leaf.size for leaf in jax.tree.leaves(shapes["params"]))


def make_batch(signal, label, weight=None, **fields):
    weight = np.full(len(label), 1 / len(label)) if weight is None else weight
    return jax.device_put(Batch(signal, label, weight, np.arange(len(label)), **fields))


def losses_of(objective, variables, *arrays, **fields):
    """Runs an objective as the train step does, on one device."""
    batch, key = make_batch(*arrays, **fields), jax.random.key(0)
    nested = {name: {"model": jax.device_put(held)} for name, held in variables.items()}

    def run():
        rows = objective.augment(key, batch)
        return objective.apply(nested, rows, rngs={"dropout": key}, mutable="batch_stats")[0][0]

    losses = jax.jit(jax.vmap(run, axis_name=DEVICE_AXIS, axis_size=1))()
    return {name: float(value[0]) for name, value in losses.items()}


def affine(x, layer):
    return x.astype(float) @ layer["kernel"] + layer.get("bias", 0)


def lstm(inputs, params, name, gate=expit):
    h = c = np.zeros(len(params[name]["kernel"]))
    states = []
    for x in inputs:
        i, f, g, o = np.split(affine(x, params[f"{name}_input"]) + h @ params[name]["kernel"], 4)
        c = gate(f) * c + gate(i) * np.tanh(g)
        h = gate(o) * np.tanh(c)
        states.append(h)
    return np.array(states)


def cross_entropy(logits, labels):
    return -np.mean([log_softmax(row)[label] for row, label in zip(logits, labels, strict=True)])
