"""A small network that tells from a few seconds of movement how a device is worn.

It filters each sensor into a few vectors, and weighs those by their dot products, which no rotation
changes. The weighted sum is a matrix `m` that rotates exactly as the device does, and a rotation
`r` has the log-likelihood `sum(r * m)`: a matrix Fisher distribution. So evidence adds up over
time, the best rotation has a closed form, and every mounting is found equally well.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from har_jax.data.wearables import SIGNED_PERMUTATIONS, Wearable

Vectors = Float[np.ndarray | Array, "blocks steps vectors 3"]
# For each sign of the gyroscope: the matrix, a term for that sign, and one for the handedness.
Evidence = Float[np.ndarray | Array, "*blocks signs 11"]

BLOCK_SECONDS = 2.56
FILTERS = 5  # The mean, and the signal and its slope at two widths.

_STEPS, _EDGE_SECONDS, _WIDTHS_SECONDS = 12, 0.4, (0.05, 0.2)
_LINEAR_BELOW = 0.02  # As a share of a sensor's scale. Longer vectors shrink to their square root.
_MOVING = 0.03  # As a share of gravity.


class Observed(NamedTuple):
    """What each block of a signal shows of one device.

    Attributes:
        weight: From 0 for a still block, whose posture and mounting cannot be told apart, to 1.
        energies: The logarithm of each vector's, which show whether the activity changes.
        steady: The length of each sensor's mean, as a share of its scale.
    """

    evidence: Float[np.ndarray, "blocks signs 11"]
    weight: Float[np.ndarray, " blocks"]
    energies: Float[np.ndarray, "blocks vectors"]
    steady: Float[np.ndarray, "blocks sensors"]


@dataclasses.dataclass(frozen=True, eq=False)
class MountingNetwork:
    """The network of one device.

    Attributes:
        block: The samples in `BLOCK_SECONDS`.
        scales: What divides the accelerometer and any gyroscope.
        doubt: The evidence for another mounting that one activity alone can give by mistake.
        has_gravity: Whether the training data's acceleration always had it.
    """

    wearable: Wearable
    block: int
    scales: Float[np.ndarray, " sensors"]
    weights: Mapping[str, np.ndarray]
    doubt: float = 0.0
    has_gravity: bool = False

    def observe(self, blocks: Float[np.ndarray, "blocks time channels"]) -> Observed:
        filtered = filter_blocks(blocks, self.wearable, self.scales)
        squares = np.square(vectors := compress(filtered)).sum(axis=3).mean(axis=1)
        return Observed(
            np.asarray(evidence(self.weights, vectors)),
            np.tanh(np.square(squares[:, 1] / _MOVING)),
            np.log(squares + _MOVING / 10),
            np.linalg.norm(filtered[:, 0, ::FILTERS], axis=2),
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"wearable": self.wearable._asdict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MountingNetwork":
        name, accelerometer, gyroscope, others = map(stored["wearable"].get, Wearable._fields)
        wearable = Wearable(name, tuple(accelerometer), tuple(gyroscope), (*map(tuple, others),))
        return cls(**{**stored, "wearable": wearable})


def filter_blocks(
    blocks: Float[np.ndarray, "blocks time channels"],
    wearable: Wearable,
    scales: Float[np.ndarray, " sensors"],
) -> Float[np.ndarray, "blocks steps vectors 3"]:
    """Returns the accelerometer's vectors, and then any of the gyroscope."""
    bank, sensors = _bank(blocks.shape[1]), (wearable.accelerometer, wearable.gyroscope)
    filtered = [bank @ (blocks[:, :, axes] / s) for axes, s in zip(sensors, scales, strict=False)]
    return np.concatenate([each.reshape(-1, _STEPS, FILTERS, 3) for each in filtered], axis=2)


def compress(vectors: np.ndarray) -> np.ndarray:
    """Lets gentle and vigorous movement weigh more alike, and keeps each direction."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return (vectors / np.sqrt(lengths + _LINEAR_BELOW)).astype(np.float32)


def dot_products(vectors: Any) -> Any:
    """Returns those of every pair of a step's vectors."""
    first, second = np.triu_indices(vectors.shape[2])
    return (vectors[:, :, first] * vectors[:, :, second]).sum(axis=3)


def pair_signs(count: int, gyroscope_sign: int) -> Float[np.ndarray, " pairs"]:
    """Returns what that sign does to each of `dot_products`."""
    signs = _vector_signs(count, gyroscope_sign)
    return np.outer(signs, signs)[np.triu_indices(count)]


def evidence(weights: Mapping[str, Any], vectors: Any) -> Any:
    """Maps `Vectors` to `Evidence`, with NumPy or JAX as they are."""
    xp, (blocks, steps, count, _) = vectors.__array_namespace__(), vectors.shape
    products, rows = dot_products(vectors), []
    twist = xp.zeros((blocks, steps), vectors.dtype)
    if count > FILTERS:  # Gravity drifts as the rotation rate crossed with it, unless in a mirror.
        rate = vectors[:, :, FILTERS] + vectors[:, :, FILTERS + 3]
        twist = (xp.cross(vectors[:, :, 0], rate) * vectors[:, :, 4]).sum(axis=2)
    for sign in (1, -1)[: count // FILTERS]:
        x = (products * pair_signs(count, sign)[None, None] - weights["mean"]) / weights["scale"]
        x = x @ weights["step"] + x.mean(axis=1, keepdims=True) @ weights["block"]
        x = xp.maximum(x + weights["first_bias"], 0)
        x = xp.maximum(x @ weights["hidden"] + weights["second_bias"], 0) @ weights["output"]
        signed = vectors * _vector_signs(count, sign)[None, None, :, None]
        matrix = x[:, :, :-2].reshape(blocks, steps, 3, count) @ signed
        terms = [
            matrix.reshape(blocks, steps, 9),
            x[:, :, -2:-1],
            x[:, :, -1:] * sign * twist[..., None],
        ]
        rows.append(xp.concatenate(terms, axis=2).mean(axis=1))
    return xp.stack(rows, axis=1)


def encode(rotations: Float[np.ndarray, "n 3 3"]) -> Float[np.ndarray, "n 11"]:
    """Returns the rows whose product with `Evidence` is each rotation's log-likelihood."""
    columns = [rotations.reshape(-1, 9), np.ones(len(rotations)), np.linalg.det(rotations)]
    return np.column_stack(columns).astype(np.float32)


PERMUTATION_CODES = encode(SIGNED_PERMUTATIONS)


def _vector_signs(count: int, gyroscope_sign: int) -> Float[np.ndarray, " vectors"]:
    return np.where(np.arange(count) < FILTERS, 1, gyroscope_sign).astype(np.float32)


@functools.cache
def _bank(samples: int) -> Float[np.ndarray, "steps*filters time"]:
    period = BLOCK_SECONDS / samples
    centres = np.linspace(_EDGE_SECONDS, BLOCK_SECONDS - _EDGE_SECONDS, _STEPS)
    offsets = (np.arange(samples) + 0.5) * period - centres[:, None]
    filters = [mean := np.full_like(offsets, 1 / samples)]
    for width in np.maximum(_WIDTHS_SECONDS, 0.6 * period):
        bell = np.exp(-np.square(offsets / width) / 2)
        bell /= bell.sum(axis=1, keepdims=True)
        slope = bell * (offsets - (bell * offsets).sum(axis=1, keepdims=True)) / width
        filters += [bell - mean, slope]
    return np.stack(filters, axis=1).reshape(-1, samples).astype(np.float32)
