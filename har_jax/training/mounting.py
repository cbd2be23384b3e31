"""Fits a mounting network without labels: it learns to prefer the data as it is to any rotation."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray

from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.wearables import SIGNED_PERMUTATIONS, Wearable
from har_jax.data.windows import Windowing, cut_windows
from har_jax.layers.platform import repeatable_jit
from har_jax.models import mounting
from har_jax.models.mounting import MountingNetwork

STEPS = 1000

_BLOCKS, _BATCH, _HIDDEN, _ROTATIONS = 4096, 32, 48, 200
_GAIN = 0.15  # The standard deviation of a random change to the logarithm of a vector's length.
_TILTS, _TILT_RADIANS = 12, 0.6
_LEARNING_RATE, _WEIGHT_DECAY, _EVIDENCE_DECAY = 5e-3, 0.1, 1e-3
_LEAST_GRAVITY = 0.6  # As a share of the root mean square.

Weights = dict[str, Any]


def fit_mounting(
    wearable: Wearable, data: DataSet, split: Split, seed: int
) -> MountingNetwork | None:
    """Returns None if no recording fills a block, or a sensor never measures anything."""
    rng, block = (
        np.random.default_rng(seed),
        round(mounting.BLOCK_SECONDS * data.description.rate_hz),
    )
    starts = Windowing(block, max(block // 16, 1)).starts_in(split.spans)
    if not len(starts):
        return None
    blocks = cut_windows(data.signal, rng.choice(starts, _BLOCKS), block)
    sensors = [blocks[:, :, axes] for axes in (wearable.accelerometer, wearable.gyroscope) if axes]
    # Rotation rates have no steady part, so twice their size is on a par with gravity.
    scales = np.sqrt([3 * np.square(each).mean() for each in sensors]) * [1, 2][: len(sensors)]
    if not scales.all():
        return None
    filtered = mounting.filter_blocks(blocks, wearable, scales := scales.astype(np.float32))
    vectors = mounting.compress(filtered)
    products = mounting.dot_products(vectors)
    is_even = mounting.pair_signs(vectors.shape[2], -1) > 0  # The others must favour no sign.
    fixed = {
        "mean": products.mean(axis=(0, 1), keepdims=True) * is_even,
        "scale": products.std(axis=(0, 1), keepdims=True) + 1e-3,
    }
    initial = _initial_weights(rng, products.shape[2], vectors.shape[2])
    learnt = _descend(initial, fixed, vectors, _candidates(), jax.random.key(seed), STEPS)
    gravity = np.quantile(np.linalg.norm(filtered[:, 0, 0], axis=1), 0.05)
    weights = jax.device_get(learnt) | fixed
    return MountingNetwork(
        wearable, block, scales, weights, has_gravity=bool(gravity > _LEAST_GRAVITY)
    )


def _initial_weights(rng: np.random.Generator, pairs: int, vectors: int) -> Weights:
    shapes = {"step": (pairs, _HIDDEN), "block": (pairs, _HIDDEN), "hidden": (_HIDDEN, _HIDDEN)}
    shapes |= {"output": (_HIDDEN, 3 * vectors + 2)}
    kernels = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    biases = dict.fromkeys(("first_bias", "second_bias"), np.zeros((1, 1, _HIDDEN)))
    return {name: value.astype(np.float32) for name, value in (kernels | biases).items()}


def _candidates() -> Float[np.ndarray, "n 11"]:
    """The identity, and then what it is contrasted with: rotations and their mirror images."""
    from scipy.spatial.transform import Rotation

    rng = np.random.default_rng(1)
    rotations = Rotation.random(_ROTATIONS, rng).as_matrix()
    # Small ones too, in opposite pairs, or nothing would centre the evidence on the identity.
    axes = Rotation.random(_TILTS, rng).apply([_TILT_RADIANS, 0, 0])
    tilts = Rotation.from_rotvec([*axes, *-axes]).as_matrix()
    return mounting.encode(np.concatenate([SIGNED_PERMUTATIONS, tilts, rotations, -rotations]))


@functools.partial(repeatable_jit, static_argnums=5)
def _descend(
    weights: Weights,
    fixed: Weights,
    vectors: Array,
    candidates: Array,
    key: PRNGKeyArray,
    steps: int,
) -> Weights:
    schedule = optax.cosine_decay_schedule(_LEARNING_RATE, steps)
    optimiser = optax.adamw(schedule, weight_decay=_WEIGHT_DECAY)

    def loss(weights: Weights, key: PRNGKeyArray) -> Array:
        choice, gain = jax.random.split(key)
        batch = vectors[jax.random.randint(choice, (_BATCH,), 0, len(vectors))]
        batch *= jnp.exp(_GAIN * jax.random.normal(gain, (_BATCH, 1, batch.shape[2], 1)))
        found = mounting.evidence(weights | fixed, batch)
        scores = found @ candidates.T
        size = jnp.square(found).sum(axis=(1, 2))
        return (
            jax.nn.logsumexp(scores, axis=(1, 2)) - scores[:, 0, 0] + _EVIDENCE_DECAY * size
        ).mean()

    def step(state: tuple[Weights, Any], key: PRNGKeyArray) -> tuple[tuple[Weights, Any], None]:
        weights, moments = state
        updates, moments = optimiser.update(jax.grad(loss)(weights, key), moments, weights)
        return (optax.apply_updates(weights, updates), moments), None

    start = weights, optimiser.init(weights)
    return jax.lax.scan(step, start, jax.random.split(key, steps))[0][0]
