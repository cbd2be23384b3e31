"""The smoother of `inference/smoothing.py` as ONNX nodes, for a whole signal at once."""

import numpy as np
import onnx
import onnx.parser
from onnx import numpy_helper

from har_jax.deployment.translation import OUTPUT
from har_jax.inference.smoothing import FLOOR, Hmm


def with_smoothing(model: onnx.ModelProto, hmm: Hmm) -> onnx.ModelProto:
    """Returns a copy of a model of the sequence form, whose rows are smoothed."""
    transitions, classes = hmm.transitions(), len(hmm.priors)
    constants = {
        "hmm_floor": FLOOR,
        "hmm_priors": hmm.priors,
        "hmm_power": 1 / hmm.rows_per_window,
        "hmm_start": hmm.start,
        "hmm_onward": transitions,
        "hmm_backward": transitions.T,
        "hmm_coolness": 1 / hmm.temperature,
    }
    nodes = onnx.parser.parse_graph(f"""
        smoothing (float[time, {classes}] unsmoothed) => (float[time, {classes}] {OUTPUT})
        <int64 hmm_zero = {{0}}, int64 hmm_down = {{-1}}, int64 hmm_block = {{{hmm.block}}},
         int64 hmm_delay = {{{hmm.delay}}}, int64[1] hmm_first = {{0}}, int64[1] hmm_last = {{-1}},
         int64[4] hmm_pads = {{0, 0, {hmm.delay}, 0}}, float hmm_one = {{1}},
         int64[1] hmm_hold = {{{hmm.hold}}}, int64 hmm_up = {{1}},
         int64[1] hmm_stop = {{{-hmm.block - 1}}}, int64[2] hmm_rows = {{-1, {classes}}}>
        {{
            hmm_length = Shape<end = 1>(unsmoothed)
            hmm_distinct = Slice(unsmoothed, hmm_first, hmm_length, hmm_first, hmm_hold)
            hmm_floored = Max(hmm_distinct, hmm_floor)
            hmm_likelihoods = Div(hmm_floored, hmm_priors)
            hmm_evidence = Pow(hmm_likelihoods, hmm_power)
            hmm_end, hmm_past = Scan(hmm_start, hmm_evidence) <num_scan_inputs = 1, body =
                forward (hmm_expected, hmm_row) => (hmm_next, hmm_belief) {{
                    hmm_joint = Mul(hmm_expected, hmm_row)
                    hmm_total = ReduceSum(hmm_joint)
                    hmm_belief = Div(hmm_joint, hmm_total)
                    hmm_next = MatMul(hmm_belief, hmm_onward)
                }}>

            hmm_shape = Shape<end = 1>(hmm_distinct)
            hmm_count = Squeeze(hmm_shape)
            hmm_blocks = Range(hmm_zero, hmm_count, hmm_block)
            hmm_steps = Range(hmm_delay, hmm_zero, hmm_down)
            hmm_column = Unsqueeze(hmm_steps, hmm_last)
            hmm_places = Add(hmm_column, hmm_blocks)
            hmm_padded = Pad(hmm_evidence, hmm_pads, hmm_one)
            hmm_ahead = Gather(hmm_padded, hmm_places)
            hmm_firsts = Gather(hmm_evidence, hmm_blocks)
            hmm_size = Shape(hmm_firsts)
            hmm_even = Expand(hmm_one, hmm_size)
            hmm_done, hmm_futures = Scan(hmm_even, hmm_ahead) <num_scan_inputs = 1, body =
                backward (hmm_later, hmm_seen) => (hmm_sooner, hmm_kept) {{
                    hmm_weighed = Mul(hmm_later, hmm_seen)
                    hmm_reached = MatMul(hmm_weighed, hmm_backward)
                    hmm_sums = ReduceSum(hmm_reached, hmm_last)
                    hmm_sooner = Div(hmm_reached, hmm_sums)
                    hmm_kept = Identity(hmm_sooner)
                }}>
            hmm_by_step = Slice(hmm_futures, hmm_last, hmm_stop, hmm_first, hmm_last)
            hmm_by_block = Transpose<perm = [1, 0, 2]>(hmm_by_step)
            hmm_flat = Reshape(hmm_by_block, hmm_rows)
            hmm_future = Slice(hmm_flat, hmm_first, hmm_shape)

            hmm_both = Mul(hmm_past, hmm_future)
            hmm_tempered = Pow(hmm_both, hmm_coolness)
            hmm_mass = ReduceSum(hmm_tempered, hmm_last)
            hmm_settled = Div(hmm_tempered, hmm_mass)
            hmm_samples = Squeeze(hmm_length)
            hmm_times = Range(hmm_zero, hmm_samples, hmm_up)
            hmm_owners = Div(hmm_times, hmm_hold)
            {OUTPUT} = Gather(hmm_settled, hmm_owners)
        }}""")
    smoothed = onnx.ModelProto()
    smoothed.CopyFrom(model)
    graph = smoothed.graph
    (last,) = (node for node in graph.node if OUTPUT in node.output)
    last.output[0] = "unsmoothed"
    graph.node.extend(nodes.node)
    graph.initializer.extend(nodes.initializer)
    graph.initializer.extend(
        numpy_helper.from_array(np.asarray(value, np.float32), name)
        for name, value in constants.items()
    )
    return smoothed
