"""Trained networks as classifiers."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from har_jax.data.normalisation import Normalisation
from har_jax.data.windows import cut_windows
from har_jax.inference import sequences
from har_jax.inference.classifier import Classifier, Embeddings, Head, Probabilities, Signal, Spans
from har_jax.layers.context import DEVICE_AXIS, Context
from har_jax.layers.network import Network
from har_jax.layers.platform import prediction_jit, tuned_for_cpu
from har_jax.training import devices
from har_jax.training.layout import eval_batch_size, rows_in_cache
from har_jax.training.state import Variables

_STREAM_BLOCK = 256  # Hammerla et al. test in chunks of this many samples.
_FEW = 8  # Up to this many new samples take a small program, to keep a live stream quick.
_SEQUENCES = 32  # To embed at once.


class NetworkClassifier(Classifier):
    """Averages the probabilities of one or more snapshots of a network."""

    def __init__(
        self,
        model: Network,
        snapshots: Sequence[Variables],
        normalisation: Normalisation,
        window: int,
        batch_size: int = 0,
    ) -> None:
        self.window, self.per_sample = window, model.PER_SAMPLE
        self.block = 1 if model.CAUSAL else _STREAM_BLOCK
        self.field, self.hold = model.receptive_field(), model.hold()
        self.model, self.normalisation = model, normalisation
        self.snapshots, self._batch_size = list(snapshots), batch_size

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out what belongs to this machine's devices."""
        local = ("_mesh", "_placed", "_on_one_device", "_share")
        return {key: value for key, value in vars(self).items() if key not in local}

    @functools.cached_property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(jax.local_devices()), (DEVICE_AXIS,))

    @functools.cached_property
    def _placed(self) -> list[Variables]:
        return devices.place(self.snapshots, self._mesh, PartitionSpec())

    @functools.cached_property
    def _on_one_device(self) -> list[Variables]:
        return jax.tree.map(lambda x: x.addressable_data(0), self._placed)

    @functools.cached_property
    def _share(self) -> int:
        """A device's share of one call. Every call is padded to it, so one compilation serves."""
        channels = len(self.normalisation.mean)
        return self._batch_size or eval_batch_size(self.model, self.window, channels)

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return self._on_windows(_window_probabilities, signal, starts)

    def embed(self, signal: Signal, starts: Int[np.ndarray, " n"], spans: Spans) -> Embeddings:
        """Returns the embeddings of windows, or of their last samples as a stream shows them."""
        if not self.field:
            return self._on_windows(_window_features, signal, starts)
        rows, valid, places = sequences.surroundings(self.field, starts + self.window - 1, spans)
        padded = np.pad(np.arange(len(starts)), (0, -len(starts) % _SEQUENCES), mode="edge")
        features = [
            _sample_features(
                self.model,
                self._on_one_device[0],
                self.normalisation(signal[rows[block]]),
                valid[block],
                places[block],
            )
            for block in padded.reshape(-1, _SEQUENCES)
        ]
        return np.concatenate(features)[: len(starts)]

    def backbone(self) -> "NetworkClassifier":
        # Each snapshot has its own embeddings, so the best stands for all.
        return NetworkClassifier(
            self.model, self.snapshots[:1], self.normalisation, self.window, self._share
        )

    def head(self) -> Head | None:
        """Returns the best snapshot's head, if it is linear."""
        if self.model.head != "linear":
            return None
        head = self.snapshots[0]["params"]["classifier"]
        return np.asarray(head["kernel"]), np.asarray(head["bias"])

    def with_head(
        self, weights: Float[np.ndarray, "features classes"], bias: Float[np.ndarray, " classes"]
    ) -> "NetworkClassifier":
        """Returns a classifier whose logits are `features @ weights + bias`."""
        model = self.model.clone(head="linear", num_classes=len(bias))
        head = {"classifier": {"kernel": weights, "bias": bias}}
        snapshots = [old | {"params": old["params"] | head} for old in self.snapshots]
        classifier = NetworkClassifier(
            model, snapshots, self.normalisation, self.window, self._share
        )
        if not self.field:  # The head was made for the embeddings of lone windows.
            classifier.per_sample, classifier.block = False, 1
        return classifier

    def slide(self, signal: Signal) -> Probabilities:
        count = len(signal) - self.window + 1
        # On a CPU, sharing the encoded samples leaves room in the cache for more windows.
        share = _FEW if count <= _FEW else self._share * (2 if tuned_for_cpu() else 1)
        function = _spread(sliding_probabilities, self.model, self._mesh, self.window)
        rows = []
        for first in range(0, count, share * self._mesh.size):
            starts = first + share * np.arange(self._mesh.size)
            wanted = starts[:, None] + np.arange(share + self.window - 1)
            rows.append(self._average(function, signal.take(wanted, axis=0, mode="clip")))
        return np.concatenate(rows)[:count]

    def advance(self, signal: Signal, carry: Any) -> tuple[Probabilities, Any]:
        if self.field:
            history = carry or sequences.History(signal[:0])
            longer = np.concatenate([history.signal, signal])
            history = sequences.History(longer, history.labelled)
            return self._label_sequence(history, self.model.settled(len(longer)))
        size = _FEW if self.model.CAUSAL and len(signal) <= _FEW else _STREAM_BLOCK
        snapshots = self._on_one_device
        carries, rows = carry or [None] * len(snapshots), []
        for first in range(0, len(signal), size):
            wanted = first + np.arange(size)
            block = self.normalisation(signal.take(wanted, axis=0, mode="clip"))
            probabilities, carries = zip(
                *(
                    _stream_probabilities(self.model, variables, block, wanted < len(signal), state)
                    for variables, state in zip(snapshots, carries, strict=True)
                ),
                strict=True,
            )
            rows.append(np.mean(probabilities, axis=0))
        return np.concatenate(rows)[: len(signal)], carries

    def finish(self, carry: Any) -> Probabilities:
        return self._label_sequence(carry, len(carry.signal))[0]

    def _label_sequence(
        self, history: sequences.History, ready: int
    ) -> tuple[Probabilities, sequences.History]:
        def label(signal: Signal, valid: np.ndarray) -> Probabilities:
            block = self.normalisation(signal)
            each = (
                _stream_probabilities(self.model, v, block, valid, None)
                for v in self._on_one_device
            )
            return np.mean([rows for rows, _ in each], axis=0)

        assert self.field
        rows, history = sequences.advance(label, self.field, history, ready)
        return np.concatenate([np.empty((0, self.model.num_classes), np.float32), *rows]), history

    def _on_windows(
        self, function: Callable[..., Array], signal: Signal, starts: np.ndarray
    ) -> np.ndarray:
        share = rows_in_cache(self.model, self.window, signal.shape[1]) or self._share
        share = min(share, self._share)
        spread = _spread(function, self.model, self._mesh)
        size = share * self._mesh.size
        rows = []
        for block in np.pad(starts, (0, -len(starts) % size), mode="edge").reshape(-1, size):
            windows = cut_windows(signal, block, self.window)
            rows.append(self._average(spread, windows.reshape(-1, share, *windows.shape[1:])))
        return np.concatenate(rows)[: len(starts)]

    def _average(self, function: Callable[..., Array], shares: np.ndarray) -> np.ndarray:
        shares = self.normalisation(shares)
        return np.mean([function(variables, shares) for variables in self._placed], axis=0)


@functools.cache
def _spread(function: Callable[..., Array], model: Network, mesh: Mesh, *static: Any) -> Any:
    """Compiles `function(model, variables, share, *static)` with one share on each device."""

    def on_device(variables: Variables, shares: Array) -> Array:
        return function(model, variables, shares[0], *static)

    whole, split = PartitionSpec(), PartitionSpec(DEVICE_AXIS)
    specs: Any = {"in_specs": (whole, split), "out_specs": split, "check_vma": False}
    return prediction_jit(jax.shard_map(on_device, mesh=mesh, **specs))


def _window_probabilities(model: Any, variables: Variables, windows: Array) -> Array:
    return jax.nn.softmax(model.apply(variables, windows).logits)


def _window_features(model: Any, variables: Variables, windows: Array) -> Array:
    return model.apply(variables, windows).features


@functools.partial(prediction_jit, static_argnums=0)
def _sample_features(
    model: Any, variables: Variables, signals: Array, valid: Array, places: Array
) -> Float[Array, "batch features"]:
    extras = model.apply(variables, signals, context=Context(valid=valid.T)).extras
    return extras["sample_features"][np.arange(len(places)), places].astype(np.float32)


def sliding_probabilities(
    model: Any, variables: Variables, signal: Float[Array, "time channels"], window: int
) -> Float[Array, "windows classes"]:
    """Encodes each sample once, and repeats only the rest of the network for every window."""
    count = len(signal) - window + 1
    encoded = model.apply(variables, signal[:, None], Context(), method="encode").values[:, 0]
    steps = encoded[np.arange(len(encoded) - count + 1)[:, None] + np.arange(count)]
    return jax.nn.softmax(model.apply(variables, steps, Context(), method="decode").logits)


@functools.partial(prediction_jit, static_argnums=0)
def _stream_probabilities(
    model: Any, variables: Variables, signal: Array, valid: Array, carry: Array | None
) -> tuple[Float[Array, "time classes"], Array | None]:
    context = Context(valid=valid[:, None], carry=carry)
    extras = model.apply(variables, signal[None], context=context).extras
    return jax.nn.softmax(extras["sample_logits"][0]), extras.get("carry")
