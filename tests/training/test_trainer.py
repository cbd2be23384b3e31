"""However the work is laid out, the same model comes of it."""

import chex
import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params
from jax.sharding import Mesh

from har_jax.config.settings import nest, resolve
from har_jax.data.folds import Split
from har_jax.data.normalisation import fit_normalisation
from har_jax.data.tfds.benchmarks import load_benchmark
from har_jax.data.windows import Windowing
from har_jax.experiments.fitting import make_trainer
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.platform import target_platform
from har_jax.training import devices, layout
from har_jax.training.trainer import Epoch, _compile, _initial_state
from tests import toy

# Plain descent, since Adam would hide a gradient that is wrong by a factor.
COMMON = {"data.name": "hospital", "train.optimiser": "sgd", "train.batch_size": 18}
ATTEND = toy.SETTINGS | {"model.filters": 16, "model.conv_layers": 2}
METHODS = {
    "batch norm and episodes": {"model.name": "dharer", "model.filters": 4},
    "carried state": {"model.name": "lstm_learner", "model.hidden_size": 4},
}


def prepare(values, models=1):
    settings, data = resolve(nest(values | COMMON)), load_benchmark("hospital")
    trainer = make_trainer(settings, settings.build(data.description), data, 24, models)
    split = Split.of_recordings(data, settings.data.windowing, [1])
    normalisation = fit_normalisation(data.signal, split.spans)

    def epoch(seed=0, steps=3):
        state = trainer.initial_state(seed)
        return Epoch(
            state,
            trainer.plan(state, split).during(0, steps),
            normalisation,
            settings.train.learning_rate,
        )

    return trainer, epoch


def run(trainer, *epochs):
    return [(state.variables, losses) for state, losses in trainer.run(epochs, lambda *_: True)]


def assert_same(first, second):
    chex.assert_trees_all_close(first, second, rtol=1e-4, atol=2e-6)


@pytest.fixture
def one_device(monkeypatch):
    mesh = Mesh(np.array(jax.devices()[:1])[None], (devices.MODEL_AXIS, DEVICE_AXIS))
    return lambda: monkeypatch.setattr(devices, "make_mesh", lambda models: mesh)


@pytest.mark.slow
def test_the_tuned_path_fed_from_the_host_equals_the_plain_one(monkeypatch, one_device):
    monkeypatch.setattr(layout, "_VALUES_IN_CACHE", 1)
    monkeypatch.setattr(layout, "_FEWEST_ROWS", 2)
    monkeypatch.setattr(layout, "_MOST_STEPS_PER_DISPATCH", 2)
    tuned, epoch = prepare(ATTEND | {"train.feed": "host"})
    assert (tuned.layout.pieces, tuned.layout.rows, tuned.layout.data_on_device) == (3, 24, False)
    start = epoch()
    one_device()
    with target_platform("tpu"):
        plain, _ = prepare(ATTEND)
        assert (plain.layout.pieces, plain.layout.data_on_device) == (1, True)
        expected = run(plain, start)
    assert_same(run(tuned, start), expected)


@pytest.mark.slow
def test_batch_norm_sees_the_whole_batch_however_small_the_cache(monkeypatch):
    values = METHODS["batch norm and episodes"] | {"model.head": "mlp"}
    roomy, epoch = prepare(values)
    start = epoch()
    monkeypatch.setattr(layout, "_VALUES_IN_CACHE", 1)
    monkeypatch.setattr(layout, "_FEWEST_ROWS", 2)
    assert_same(run(prepare(values)[0], start), run(roomy, start))


@pytest.mark.slow
@pytest.mark.parametrize("case", METHODS)
def test_four_devices_equal_one(case, one_device):
    on_four, epoch = prepare(METHODS[case])
    start = epoch()
    one_device()
    assert_same(run(on_four, start), run(prepare(METHODS[case])[0], start))


@pytest.mark.slow
def test_models_trained_together_equal_one_by_one():
    _compile.cache_clear()  # Trainers of one layout share a program, and so its count.
    values = {"model.name": "convlstm", "model.hidden_size": 4}
    together, epoch = prepare(values | {"train.models_at_once": 6}, models=6)
    alone, _ = prepare(values)
    assert (together.layout.models, alone.layout.models) == (8, 1)  # Two on each device, by vmap.
    epochs = [epoch(seed, steps) for seed, steps in enumerate([3, 1, 4, 2, 3])]
    assert_same(run(together, *epochs), [run(alone, one)[0] for one in epochs])
    assert (together._dispatch._cache_size(), alone._dispatch._cache_size()) == (1, 1)


@pytest.mark.slow
def test_bfloat16_computes_narrowly_and_stores_float32():
    narrow, epoch = prepare(ATTEND | {"train.precision": "bfloat16"})
    ((variables, losses),) = run(narrow, epoch())
    assert {leaf.dtype for leaf in jax.tree.leaves(variables)} == {np.dtype("float32")}
    exact = run(prepare(ATTEND)[0], epoch())[0][1]["loss"]
    assert 0 < abs(losses["loss"] - exact) < 0.02 * exact


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("values", [ATTEND, *METHODS.values()], ids=["attend", *METHODS])
def test_the_step_lowers_for_accelerators_without_cpu_tricks(values, precision):
    with target_platform("tpu"):
        trainer, epoch = prepare(values | {"train.precision": precision})
        arguments = (*trainer._stage([epoch()]), *trainer._feed([epoch()], 0))
        exported = jax.export.export(trainer._dispatch, platforms=["cuda", "tpu"])(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda", "tpu")
    assert ("stablehlo.convolution" in text) == ("model.filters" in values)
    assert "optimization_barrier" not in text
    assert "jax.buffer_donor" in text or "tf.aliasing_output" in text
    assert ("xbf16>" in text) == (precision == "bfloat16")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["attend", "continuous_attention", "dharer", "recommended"])
def test_a_gpu_need_not_wait_for_the_host_or_sum_by_atomics(method):
    with target_platform("gpu"):
        trainer, _ = prepare({"model.name": method})
        shapes = _initial_state.eval_shape(*trainer._create_state.args, 0)
        state = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)
        data = trainer._data
        split = Split.of_recordings(data, Windowing(24, 12), [1])
        normalisation = fit_normalisation(data.signal, split.spans)
        program = trainer.trace([Epoch(state, trainer.plan(state, split), normalisation, 0.1)])
    found = [*equations(program.jaxpr)]
    assert dict(program._params["compiler_options_kvs"]) == {"xla_gpu_deterministic_ops": True}
    # Only a scan has a fixed length, and a deterministic scatter is a slow loop.
    assert not {e.primitive.name for e in found} & {"while", "cond", "scatter-add"}
    loops = [(e.params["length"], e.params["unroll"]) for e in found if e.primitive.name == "scan"]
    assert loops[0] == (10, 1)
    assert all(length == unroll for length, unroll in loops[1:]), loops


def equations(jaxpr):
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from equations(inner)


@pytest.mark.slow
def test_no_more_models_train_together_than_fit_the_memory(monkeypatch):
    values, at_once = {"model.name": "convlstm", "model.hidden_size": 64}, []
    gates = 4 * 24 * 18 * 4 * 64  # The bytes that the backward pass needs at the least.
    monkeypatch.setattr("har_jax.layers.platform._UNROLLED_STEPS", 1)  # It compiles sooner.
    for limit in (gates, 100 * gates, 10_000 * gates):
        monkeypatch.setattr(devices, "memory_limit", lambda limit=limit: limit)
        with target_platform("gpu"):
            at_once.append(prepare(values, models=64)[0].layout.models)
    assert (at_once[0], at_once[2]) == (1, 64)
    assert 4 <= at_once[1] < 64
