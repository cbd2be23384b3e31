"""Brings a network's convolutions and dense layers to 8 bits, with ONNX Runtime's quantiser.

Dense layers are written as convolutions for that, because the C generator's quantised matrix
product needs doubles and has one scale for all outputs.
"""

import contextlib
import io
import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx
from jaxtyping import Int

from har_jax import files
from har_jax.deployment.graph import NETWORK
from har_jax.errors import HarError, relying_on
from har_jax.metrics.scores import confusion_matrix, headline_scores

_WEIGHTS, _WEIGHTS_ZERO_POINT = 3, 5  # Their places among the inputs of a QLinearConv.


class Examples(NamedTuple):
    """Inputs of a model: batches of windows, or signals for its sequence form.

    Attributes:
        training: They set the range of each layer's values.
        validation: They are only scored.
        labels: The class of each row that the validation inputs give.
        true_only: As in `macro_f1`.
    """

    training: Sequence[np.ndarray]
    validation: Sequence[np.ndarray]
    labels: Int[np.ndarray, " rows"]
    true_only: bool = False


def quantise(model: onnx.ModelProto, inputs: Iterable[np.ndarray]) -> onnx.ModelProto:
    """Returns the model with 8-bit weights, and with 8-bit values between its layers.

    Recurrent cells, attention weights and hand-made features stay float32.
    """
    layers = [n for n in model.graph.node if n.op_type == "Conv" and n.name.startswith(NETWORK)]
    if not layers:
        raise HarError("This model has no network to quantise. Export it without --int8.")
    outputs = {layer.output[0] for layer in layers}
    activations = [n for n in model.graph.node if n.op_type == "Relu" and n.input[0] in outputs]
    with relying_on("onnxruntime", "quantise"), _quietly(), files.scratch_folder() as folder:
        from onnxruntime import quantization

        class Reader(quantization.CalibrationDataReader):
            feeds = ({model.graph.input[0].name: each} for each in inputs)

            def get_next(self) -> Any:
                return next(self.feeds, None)

        onnx.save(model, source := Path(folder, "float.onnx"))
        quantization.quantize_static(
            source,
            target := Path(folder, "int8.onnx"),
            Reader(),
            quant_format=quantization.QuantFormat.QOperator,
            op_types_to_quantize=["Conv", "Relu"],
            nodes_to_quantize=[node.name for node in (*layers, *activations)],
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            extra_options={"WeightSymmetric": True},
        )
        quantised = onnx.load(target)
    quantised.ClearField("opset_import")  # It adds its own domain, whether it uses that or not.
    quantised.opset_import.extend(model.opset_import)
    _make_weights_unsigned(quantised.graph)
    return quantised


def _make_weights_unsigned(graph: onnx.GraphProto) -> None:
    """Adds 128 to the weights and to their zero points, which leaves every product as it is.

    With signed weights, ONNX Runtime's sums overflow on x86 processors without VNNI. Its quantiser
    makes them signed whenever each output has a scale of its own, whatever it is asked for.
    """
    layers = [node for node in graph.node if node.op_type == "QLinearConv"]
    names = {layer.input[place] for layer in layers for place in (_WEIGHTS, _WEIGHTS_ZERO_POINT)}
    for tensor in graph.initializer:
        if tensor.name in names:
            shifted = onnx.numpy_helper.to_array(tensor).astype(np.int16) + 128
            tensor.CopyFrom(onnx.numpy_helper.from_array(shifted.astype(np.uint8), tensor.name))


def macro_f1(rows: np.ndarray, examples: Examples) -> float:
    """Scores a model's probabilities for the validation examples."""
    confusion = confusion_matrix(examples.labels, rows.argmax(axis=1), rows.shape[1])
    return headline_scores(confusion, true_only=examples.true_only)["macro_f1"]


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The quantiser prints and logs advice that is meant for the author of the graph."""
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logging.disable(level)
