"""The embeddings, attention and class centres of a trained model's network."""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from har_jax.data.folds import Split, balanced_sample
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.platform import prediction_jit
from har_jax.reporting.evidence import Embeddings
from har_jax.training.state import Variables

_BLOCK = 16  # Channel attention takes steps * channels**2 values for each window.
_MOST_WINDOWS = 480
_MOST_VALUES = 500_000  # Of all those windows, which is a second or so of work.
_FEWEST_PER_CLASS = 8


def embed_test_windows(
    model: TrainedModel, data: DataSet, test: Split, examples: Int[np.ndarray, " n"]
) -> Embeddings | None:
    """Runs the model's network, if it has one, on a sample of test windows and on the examples."""
    network = model.classifier
    network = network.network if isinstance(network, BlendedClassifier) else network
    if not isinstance(network, NetworkClassifier):
        return None
    labels = test.labels(data)
    budget = min(_MOST_WINDOWS, _MOST_VALUES // (network.window * data.signal.shape[1]))
    per_class = max(budget // len(np.unique(labels)), _FEWEST_PER_CLASS)
    chosen = balanced_sample(labels, per_class=per_class)
    labels, count = labels[chosen], len(chosen)
    features, attention = _run(network, data, np.concatenate([test.windows[chosen], examples]))
    features = features[:count]
    if network.field:  # A lone window would hide most of what it sees along a recording.
        features = network.embed(data.signal, test.windows[chosen], test.spans)

    centres = _prototypes(network.snapshots[0]) or model.centres
    if "unit centres" in centres:
        features = features / np.maximum(np.linalg.norm(features, axis=1, keepdims=True), 1e-6)
    by_class = {}
    for kind, weights in attention.items():
        # Hops count as one temporal attention, and sensors' weights are averaged over time.
        weights = weights[:count].mean(axis=1) if kind in ("hops", "sensor") else weights[:count]
        means = [weights[labels == k].mean(axis=0) for k in np.unique(labels)]
        by_class["temporal" if kind == "hops" else kind] = np.stack(means)
    return Embeddings(
        features=features,
        labels=labels,
        attention=by_class,
        examples={
            kind: weights[count:] for kind, weights in attention.items() if kind != "channel"
        },
        centres={name.removeprefix("unit "): points for name, points in centres.items()},
    )


def _run(
    network: NetworkClassifier, data: DataSet, starts: Int[np.ndarray, " n"]
) -> tuple[Float[np.ndarray, "n features"], dict[str, np.ndarray]]:
    blocks = np.pad(starts, (0, -len(starts) % _BLOCK), mode="edge").reshape(-1, _BLOCK)
    windows = (network.normalisation(cut_windows(data.signal, b, network.window)) for b in blocks)
    outputs = [_apply(network.model, network.snapshots[0], block) for block in windows]
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, dtype="f")[: len(starts)], *outputs)


@functools.partial(prediction_jit, static_argnums=0)
def _apply(model: Any, variables: Variables, windows: Array) -> tuple[Array, dict[str, Array]]:
    output = model.apply(variables, windows)
    attention = output.attention
    if "channel" in attention:
        attention = attention | {"channel": attention["channel"].mean(axis=1)}
    return output.features, attention


def _prototypes(variables: Variables) -> dict[str, np.ndarray]:
    if "prototypes" not in variables:
        return {}
    stored = jax.device_get(variables["prototypes"]["classifier"])
    counts = stored["counts"][:, None]
    return {"prototypes": stored["sums"] / np.where(counts > 0, counts, np.nan)}
