"""The features, attention and class centres of whatever network a trained model holds."""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from har_jax.data.folds import Fold, Part
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.experiments.restoring import restore_classifier
from har_jax.experiments.run_directory import RunDirectory
from har_jax.files import AnyPath
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.reporting.evidence import Insides
from har_jax.training import checkpoints
from har_jax.training.options import TrainOptions
from har_jax.training.schedule import best_epochs
from har_jax.training.state import Variables

_BLOCK = 16  # Channel attention takes steps * channels**2 values for each window.
_MOST_WINDOWS = 480
_MOST_VALUES = 500_000  # Of all those windows, which is a second or so of work.
_FEWEST_PER_CLASS = 8


def look_inside(
    run: RunDirectory, data: DataSet, fold: Fold, examples: Int[np.ndarray, " n"]
) -> Insides | None:
    """Runs the first seed's network, if there is one, on the examples and on a test sample."""
    directory = run.job_path(fold.name, run.settings.seed)
    if not checkpoints.saved_epochs(directory):  # Trees take long to read, and have no insides.
        return None
    network = restore_classifier(run, fold.name, run.settings.seed).backbone()
    if isinstance(network, BlendedClassifier):
        network = network.network
    if not isinstance(network, NetworkClassifier):
        return None
    variables = jax.tree.map(lambda x: x.addressable_data(0), network.snapshots[0])
    sample = _balanced_sample(data, fold.test)
    labels = data.labels[sample + network.window - 1]
    features, attention = _run(network, variables, data, np.concatenate([sample, examples]))
    features = features[: len(sample)]

    centres = _prototypes(variables) or _centres(directory, run.settings.train)
    if "unit centres" in centres:
        features = features / np.maximum(np.linalg.norm(features, axis=1, keepdims=True), 1e-6)
    return Insides(
        features=features,
        labels=labels,
        attention={
            kind: np.stack(
                [own[: len(sample)][labels == k].mean(axis=0) for k in np.unique(labels)]
            )
            for kind, own in _per_window(attention).items()
        },
        examples={kind: own[len(sample) :] for kind, own in attention.items() if kind != "channel"},
        centres={name.removeprefix("unit "): np.asarray(own) for name, own in centres.items()},
    )


def _balanced_sample(data: DataSet, part: Part) -> Int[np.ndarray, " n"]:
    starts, labels = part.windows, part.labels(data)
    present, size = np.unique(labels), part.windowing.window * data.signal.shape[1]
    each = max(min(_MOST_WINDOWS, _MOST_VALUES // size) // len(present), _FEWEST_PER_CLASS)
    rng = np.random.default_rng(0)
    return np.concatenate([rng.permutation(starts[labels == k])[:each] for k in present])


def _run(
    network: NetworkClassifier, variables: Variables, data: DataSet, starts: Int[np.ndarray, " n"]
) -> tuple[Float[np.ndarray, "n features"], dict[str, np.ndarray]]:
    blocks = np.pad(starts, (0, -len(starts) % _BLOCK), mode="edge").reshape(-1, _BLOCK)
    windows = (network.normalisation(cut_windows(data.signal, b, network.window)) for b in blocks)
    answers = [_apply(network.model, variables, block) for block in windows]
    return jax.tree.map(lambda *parts: np.concatenate(parts, dtype="f")[: len(starts)], *answers)


@functools.partial(jax.jit, static_argnums=0)
def _apply(model: Any, variables: Variables, windows: Array) -> tuple[Array, dict[str, Array]]:
    output = model.apply(variables, windows)
    attention = output.attention
    if "channel" in attention:
        attention = attention | {"channel": attention["channel"].mean(axis=1)}
    return output.features, attention


def _per_window(attention: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Averages over hops, and sensors' weights over time."""
    return {
        "temporal" if kind == "hops" else kind: own.mean(axis=1)
        if kind in ("hops", "sensor")
        else own
        for kind, own in attention.items()
    }


def _prototypes(variables: Variables) -> dict[str, np.ndarray]:
    if "prototypes" not in variables:
        return {}
    stored = jax.device_get(variables["prototypes"]["classifier"])
    counts = stored["counts"][:, None]
    return {"prototypes": stored["sums"] / np.where(counts > 0, counts, np.nan)}


def _centres(directory: AnyPath, options: TrainOptions) -> dict[str, np.ndarray]:
    """Returns the objective's centres, of which the running kind follow unit-length features."""
    epoch = best_epochs(checkpoints.read_history(directory), options)[0]
    variables = checkpoints.read_variables(directory, epoch)
    kinds = {"centres": "unit centres", "params": "centres"}
    return {
        name: variables[collection]["centres"]
        for collection, name in kinds.items()
        if "centres" in variables.get(collection, {})
    }
