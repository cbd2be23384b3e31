"""The ONNX form that labels a whole signal of any length.

The translator knows fixed lengths only. So the file cuts the signal into overlapping chunks, labels
them as one batch, and keeps of each chunk the rows whose whole receptive field lies within it.
"""

from typing import Any

import onnx
import onnx.parser
from jaxtyping import Array

from har_jax.deployment import functions
from har_jax.deployment.translation import INPUT, OUTPUT, translate
from har_jax.inference.classifier import Classifier
from har_jax.layers.network import ReceptiveField

SIGNAL = "signal"

_KEPT_PER_OVERLAP = 4


def chunk_step(field: ReceptiveField) -> int:
    """Returns how many rows are kept of each chunk."""
    return _aligned(_KEPT_PER_OVERLAP * (field.before + field.after), field)


def translate_sequence(
    classifier: Classifier, channels: int, *, dense_as_convolution: bool = False
) -> onnx.ModelProto:
    """Returns the model that maps float32 `[time, channels]` to `[time, classes]`."""
    field = classifier.field
    assert field
    before, step = _aligned(field.before, field), chunk_step(field)
    length = before + step + field.after

    def label_chunk(chunks: Array) -> Any:  # A last channel tells samples from padding.
        return functions.label(classifier, chunks[0, :, :-1], chunks[0, :, -1] > 0)[None]

    model = translate(label_chunk, length, channels + 1, dense_as_convolution=dense_as_convolution)
    graph = model.graph
    classes = graph.output[0].type.tensor_type.shape.dim[-1].dim_value
    graph.node[-1].output[0] = "labelled"
    frame = onnx.parser.parse_graph(f"""
        frame (float[time, {channels}] {SIGNAL}) => (float[time, {classes}] {OUTPUT})
        <int64 zero = {{0}}, int64 one = {{1}}, int64[1] second = {{1}}, int64[1] third = {{2}},
         int64 before = {{{before}}}, int64 step = {{{step}}}, int64 length = {{{length}}},
         int64[2] by_row = {{-1, {classes}}}>
        {{
            sizes = Shape({SIGNAL})
            total = Gather(sizes, zero)
            firsts_kept = Range(zero, total, step)
            unclipped = Sub(firsts_kept, before)
            starts = Max(unclipped, zero)
            column = Unsqueeze(starts, second)
            offsets = Range(zero, length, one)
            wanted = Add(column, offsets)
            last = Sub(total, one)
            inside = Min(wanted, last)
            samples = Gather({SIGNAL}, inside)
            is_real = Less(wanted, total)
            real = Cast<to = {onnx.TensorProto.FLOAT}>(is_real)
            mask = Unsqueeze(real, third)
            {INPUT} = Concat<axis = 2>(samples, mask)

            times = Range(zero, total, one)
            owners = Div(times, step)
            owners_start = Gather(starts, owners)
            in_chunk = Sub(times, owners_start)
            chunk_row = Mul(owners, length)
            places = Add(chunk_row, in_chunk)
            rows = Reshape(labelled, by_row)
            {OUTPUT} = Gather(rows, places)
        }}""")
    *cutting, flatten, pick = frame.node
    nodes = [*cutting, *graph.node, flatten, pick]
    for name, parts in (("node", nodes), ("input", frame.input), ("output", frame.output)):
        graph.ClearField(name)
        getattr(graph, name).extend(parts)
    graph.initializer.extend(frame.initializer)
    return model


def _aligned(samples: int, field: ReceptiveField) -> int:
    return -(-samples // field.alignment) * field.alignment
