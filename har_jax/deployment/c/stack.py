"""A sequence network as a plain stack of convolutions, in floats or in 8 bits.

The C is written from this form. Running it in NumPy gives the ranges to quantise with, and the
answers that the 8-bit C must match.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from har_jax.data.normalisation import Normalisation
from har_jax.inference.classifier import CalibratedClassifier, Classifier, Probabilities, Signal
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.batch_norm import EPSILON
from har_jax.models.unet import Layer, UNet

Steps = Float[np.ndarray, "steps width"]

_MOST_INT16, _MOST_INT8, _MOST_UINT8 = 32767, 127, 255
_LEAST_INPUT_RANGE = 32.0  # In standard deviations. An impact may exceed all of the examples.
_LEAST_SHARE = 1 / 8  # Of a layer's range, for a filter that the examples hardly excite.


class Stage(NamedTuple):
    """A layer, whose output is `patch @ kernel * gain + bias`. In 8 bits, the kernel is whole."""

    layer: Layer
    kernel: Float[np.ndarray, "taps inputs filters"]
    gain: Float[np.ndarray, " filters"]
    bias: Float[np.ndarray, " filters"]

    @property
    def period(self) -> int:
        """The samples between its outputs."""
        return self.layer.period * self.layer.stride


def can_stream(classifier: Classifier) -> bool:
    """Tells whether a classifier has the streaming C form."""
    if not (isinstance(classifier, NetworkClassifier) and isinstance(classifier.model, UNet)):
        return False
    model = classifier.model
    is_plain = model.head != "prototypes" and model.window_answer != "mean"
    return is_plain and len(classifier.snapshots) == 1


@dataclasses.dataclass(frozen=True, eq=False)
class Stack:
    """The layers of a network, with its batch norms and temperature folded in.

    Attributes:
        input_gain: In 8 bits, the inputs are multiplied by this, and rounded to 16 bits.
    """

    model: UNet
    normalisation: Normalisation
    stages: Sequence[Stage]
    input_gain: float | None = None

    @classmethod
    def of(cls, classifier: CalibratedClassifier) -> "Stack":
        """Takes a classifier that `can_stream`."""
        network: Any = classifier.inner
        variables = jax.tree.map(lambda x: np.asarray(x, float), network.snapshots[0])
        weights, stages = variables["params"], []
        for index, layer in enumerate(network.model.layers()[0]):
            convolution, norm = weights[f"conv_{index}"], weights[f"norm_{index}"]
            mean, variance = variables["batch_stats"][f"norm_{index}"]["moments"]
            gain = norm["scale"] / np.sqrt(variance + EPSILON)
            bias = (convolution["bias"] - mean) * gain + norm["bias"]
            stages.append(Stage(layer, convolution["kernel"][:, 0] * gain, gain**0, bias))
        head = {"classifier_hidden": 1.0} if network.model.head == "mlp" else {}
        for name, temperature in (head | {"classifier": classifier.temperature}).items():
            kernel, bias = (weights[name][key] / temperature for key in ("kernel", "bias"))
            layer = Layer(stages[-1].period, taps=1, filters=len(bias))
            stages.append(Stage(layer, kernel[None], bias**0, bias))
        return cls(network.model, network.normalisation, stages)

    @property
    def input_limit(self) -> int:
        """The largest whole input, at which the first layer's sums still fit 32 bits."""
        return min(_MOST_INT16, (2**31 - 1) // (_MOST_INT8 * self.stages[0].kernel[..., 0].size))

    def run(self, signals: Sequence[Signal]) -> Probabilities:
        """Returns a row for each sample of some whole signals."""
        return np.concatenate([*map(self._probabilities, signals)])

    def _probabilities(self, signal: Signal) -> Probabilities:
        *_, logits = self._outputs(signal)
        steps, offsets = np.divmod(np.arange(len(signal)), self.stages[-1].period)
        rows = logits[steps]
        if self.model.layers()[1]:
            later = logits[np.minimum(steps + 1, len(logits) - 1)]
            rows = rows + (offsets / self.stages[-1].period)[:, None] * (later - rows)
        powers = np.exp(rows - rows.max(axis=1, keepdims=True))
        return (powers / powers.sum(axis=1, keepdims=True)).astype(np.float32)

    def quantised(self, signals: Sequence[Signal]) -> "Stack":
        """Returns it with 8-bit weights and values, whose ranges are those on these signals."""
        peaks = ([abs(x).max(axis=0) for x in self._outputs(signal)] for signal in signals)
        inputs, *hidden, logits = (np.max(each, axis=0) for each in zip(*peaks, strict=True))
        input_gain = np.float32(self.input_limit / max(2 * inputs.max(), _LEAST_INPUT_RANGE))
        units = [
            np.full(len(inputs), 1 / input_gain),
            *(np.maximum(peak, _LEAST_SHARE * (peak.max() or 1)) / _MOST_UINT8 for peak in hidden),
            np.ones(len(logits)),
        ]
        stages = []
        for index, (layer, kernel, _, bias) in enumerate(self.stages):
            taken = np.concatenate([units[source] for source in sources(index, layer)])
            scaled = kernel * taken[None, :, None] / units[index + 1][None, None]
            wanted = abs(scaled).max(axis=(0, 1)) / _MOST_INT8
            unit = in_units(wanted, np.uint8)[1]  # Rounded up, so that no weight is clipped.
            gain = np.ceil(wanted / unit).clip(1, _MOST_UINT8) * unit
            whole = np.rint(scaled / gain[None, None])
            bias = np.multiply(*in_units(bias / units[index + 1], np.int16))
            stages.append(Stage(layer, whole, gain, bias))
        return dataclasses.replace(self, stages=stages, input_gain=float(input_gain))

    def _outputs(self, signal: Signal) -> Iterator[Steps]:
        """Yields the inputs, and then each layer's output."""
        # Inputs depend on earlier samples only, so a few padded lengths serve for all.
        padded = np.pad(
            signal, ((0, max(1 << len(signal).bit_length(), 4096) - len(signal)), (0, 0))
        )
        period = self.stages[0].layer.period
        x = np.asarray(_inputs(self.model, self.normalisation(padded)), float)
        x = x[: -(-len(signal) // period)]
        if self.input_gain:
            x = np.floor(x * self.input_gain + 0.5).clip(-self.input_limit, self.input_limit)
        outputs = [x]
        yield x
        for index, (layer, kernel, gain, bias) in enumerate(self.stages):
            if layer.skip is not None:
                finer = outputs[layer.skip + 1]
                x = np.hstack([x.repeat(2, axis=0)[: len(finer)], finer])
            wide = np.pad(x, ((layer.taps - 1 - layer.ahead, layer.ahead), (0, 0)))
            sums = sum(wide[k : k + len(x) : layer.stride] @ tap for k, tap in enumerate(kernel))
            x = sums * gain[None] + bias[None]
            if index < len(self.stages) - 1:
                x = np.floor(x.clip(0, _MOST_UINT8) + 0.5) if self.input_gain else np.maximum(x, 0)
            outputs.append(x)
            yield x


def sources(index: int, layer: Layer) -> list[int]:
    """Returns what the layer of this index reads, where 0 is the inputs and 1 the first layer."""
    return [index] if layer.skip is None else [index, layer.skip + 1]


def in_units(values: np.ndarray, kind: type[np.integer]) -> tuple[np.ndarray, float]:
    """Returns whole numbers of this kind, and the unit in which they give the values."""
    unit = float(abs(values).max() or 1) / np.iinfo(kind).max
    return np.rint(values / unit).astype(kind), unit


@functools.partial(jax.jit, static_argnums=0)
def _inputs(model: UNet, standard: jax.Array) -> jax.Array:
    return model.inputs(standard[:, None])[:, 0]
