"""The field stages in an ONNX graph: a mounting before its input, and novelty beside its output."""

import numpy as np
import onnx
import onnx.compose
from jaxtyping import Float
from onnx import helper, numpy_helper

NOVELTY = "novelty"

Matrix = Float[np.ndarray, "channels channels"]


def with_mounting(model: onnx.ModelProto, matrix: Matrix | None) -> onnx.ModelProto:
    """Returns a model that first multiplies its samples by the matrix, if there is one."""
    if matrix is None:
        return model
    rotating = onnx.ModelProto()
    rotating.CopyFrom(model)
    graph, raw = rotating.graph, model.graph.input[0].name
    for node in graph.node:
        node.input[:] = ["as_trained" if name == raw else name for name in node.input]
    graph.node.insert(0, helper.make_node("MatMul", [raw, "mounting"], ["as_trained"]))
    graph.initializer.append(numpy_helper.from_array(matrix.astype(np.float32), "mounting"))
    return rotating


def with_novelty(model: onnx.ModelProto, scorer: onnx.ModelProto) -> onnx.ModelProto:
    """Returns a model whose second output is the one column of `scorer`, for the same input."""
    joined, branch = onnx.ModelProto(), onnx.compose.add_prefix(scorer, f"{NOVELTY}_").graph
    joined.CopyFrom(model)
    graph, rows = joined.graph, model.graph.output[0].type.tensor_type.shape.dim[0].dim_param
    graph.node.append(helper.make_node("Identity", [graph.input[0].name], [branch.input[0].name]))
    graph.node.extend(branch.node)
    graph.node.append(helper.make_node("Reshape", [branch.output[0].name, "flat"], [NOVELTY]))
    graph.initializer.extend(
        [*branch.initializer, numpy_helper.from_array(np.array([-1], np.int64), "flat")]
    )
    graph.output.append(helper.make_tensor_value_info(NOVELTY, onnx.TensorProto.FLOAT, [rows]))
    return joined
