"""A layer in 8 bits gives the same on every processor."""

import numpy as np
import onnx

from har_jax.deployment.checking import run_onnx
from har_jax.deployment.graph import NETWORK
from har_jax.deployment.quantising import quantise

CHANNELS = 64


def adding_and_subtracting():
    """One convolution, whose outputs are the sum of the channels and minus that sum."""
    weights = np.float32([1, -1])[:, None, None] * np.ones((2, CHANNELS, 1), np.float32)
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node("Conv", ["x", "weights"], ["y"], name=f"{NETWORK}sum")],
        "sums",
        [onnx.helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [1, CHANNELS, 1])],
        [onnx.helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, [1, 2, 1])],
        [onnx.numpy_helper.from_array(weights, "weights")],
    )
    opset = onnx.helper.make_opsetid("", 18)
    return onnx.helper.make_model(graph, opset_imports=[opset], ir_version=8)


def test_the_largest_weights_and_inputs_do_not_overflow():
    ones = np.ones((1, CHANNELS, 1), np.float32)
    model = quantise(adding_and_subtracting(), [ones, 0 * ones])
    np.testing.assert_allclose(run_onnx(model, [ones]).ravel(), [CHANNELS, -CHANNELS], rtol=0.01)
    # Processors with VNNI get that right with signed weights too.
    types = {tensor.data_type for tensor in model.graph.initializer}
    assert onnx.TensorProto.UINT8 in types
    assert onnx.TensorProto.INT8 not in types
