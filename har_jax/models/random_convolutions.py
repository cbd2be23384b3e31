"""Features of windows from fixed random kernels, after MiniRocket (Dempster et al., 2021).

MiniRocket fits its thresholds to the training data. Here each window and each response is
standardised instead, so there is nothing to fit or store. Stored runs rely on these very kernels.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from har_jax.layers.platform import prediction_jit, tuned_for_cpu
from har_jax.models.features import Features, Windows, centre

PER_KERNEL = 2  # Features.

_TAPS = 9
_DILATIONS = 4
_MOST_STEPS = 64  # A longer window is downsampled by averaging.
_MOST_CHANNELS = 9  # That one kernel adds up.
_THRESHOLD_SPREAD = 0.8
_COMPILED_BATCH = 128  # From so many windows on, compiling pays: XLA is three times as fast.
_IN_CACHE = 8  # Windows whose responses fit a CPU's cache.
_STEEPNESS = 4  # A ramp stands in for the threshold, so that rounding cannot change a feature much.


class _Bank(NamedTuple):
    dilation: int
    weights: Float[np.ndarray, "taps*channels kernels"]
    thresholds: Float[np.ndarray, " kernels"]


def responses(windows: Windows, sensor_groups: tuple[int, ...], kernels: int) -> Features:
    """Returns the strength of each kernel's response, and how often it is above a threshold."""
    signal = _standardised(windows, sensor_groups)
    if not isinstance(signal, np.ndarray) or len(signal) < _COMPILED_BATCH:
        return _summaries(signal, kernels).astype(windows.dtype)
    padded = np.pad(signal, ((0, -len(signal) % _COMPILED_BATCH), (0, 0), (0, 0)))
    blocks = padded.reshape(-1, _COMPILED_BATCH, *signal.shape[1:])
    rows = [_compiled(block, kernels) for block in blocks]
    return np.concatenate(rows, dtype=windows.dtype)[: len(signal)]


def _summaries(signal: Windows, kernels: int) -> Features:
    xp, (batch, steps, channels) = signal.__array_namespace__(), signal.shape
    columns = []
    for dilation, weights, thresholds in _banks(steps, channels, kernels):
        taps = np.arange(steps)[:, None] + dilation * (np.arange(_TAPS)[None] - _TAPS // 2)
        patches = signal[:, taps.clip(0, steps - 1)].reshape(batch * steps, -1)
        response = (patches @ weights).reshape(batch, steps, -1)
        strength = xp.sqrt(xp.einsum("btk,btk->bk", response, response) / steps + 1e-4)
        ramp = response * (_STEEPNESS / strength)[:, None] - _STEEPNESS * thresholds[None, None]
        columns += [xp.log(strength), xp.clip(ramp, -1, 1).mean(axis=1)]
    return xp.hstack(columns)


@functools.partial(prediction_jit, static_argnums=1)
def _compiled(signal: Array, kernels: int) -> Features:
    pieces = signal.reshape(-1, _IN_CACHE if tuned_for_cpu() else len(signal), *signal.shape[1:])
    return jax.lax.map(lambda piece: _summaries(piece, kernels), pieces).reshape(len(signal), -1)


def _standardised(windows: Windows, sensor_groups: tuple[int, ...]) -> Any:
    """Removes each channel's mean, and divides a sensor's axes by their common deviation."""
    batch, time, channels = windows.shape
    factor = -(-time // _MOST_STEPS)
    signal = windows[:, time % factor :].reshape(batch, -1, factor, channels).mean(axis=2)
    mean, centred = signal.mean(axis=1, keepdims=True), centre(signal, axis=1)
    groups = np.array(sensor_groups or range(channels))
    together = groups[:, None] == groups[None]
    variance = (centred**2).mean(axis=1) @ (together / together.sum(axis=0)[None])
    # The floor keeps the rounding errors of a constant sensor from being given a shape.
    deviation = variance[:, None] ** 0.5 + 1e-4 * abs(mean) + 1e-9
    return (centred / deviation).astype(np.float32)


@functools.cache
def _banks(steps: int, channels: int, kernels: int) -> list[_Bank]:
    """Each kernel has three taps of 2 and six of -1, and adds up a few channels."""
    rng = np.random.RandomState(0)  # Unlike a Generator's, its draws are the same in every NumPy.
    widest = max((steps - 1) // (_TAPS - 1), 1)
    dilations = np.unique(np.geomspace(1, widest, _DILATIONS).round().astype(int))[:kernels]
    banks = []
    for dilation, share in zip(
        dilations, np.array_split(range(kernels), len(dilations)), strict=True
    ):
        weights = np.zeros((_TAPS, channels, len(share)), np.float32)
        for kernel in range(len(share)):
            count = int(2 ** rng.uniform(0, np.log2(min(channels, _MOST_CHANNELS) + 1)))
            taps = np.where(rng.permutation(_TAPS) < 3, 2, -1)
            weights[:, rng.permutation(channels)[:count], kernel] = taps[:, None]
        thresholds = rng.normal(0, _THRESHOLD_SPREAD, len(share)).astype(np.float32)
        banks.append(_Bank(int(dilation), weights.reshape(-1, len(share)), thresholds))
    return banks
