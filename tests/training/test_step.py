import functools

import chex
import jax
import numpy as np
import optax
import pytest
from jax.sharding import Mesh, PartitionSpec

from har_jax import models
from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS
from har_jax.objectives.discriminative import Discriminative
from har_jax.training.state import create_state
from har_jax.training.step import train_step

OBJECTIVE = Discriminative(
    models.create("attend", num_classes=3, filters=4, conv_layers=2, hidden_size=8),
    centre_weight=0.3,
    centre_rate=0.5,
)
DESCENT = optax.sgd(0.1, momentum=0.9)  # Adam would hide a gradient that is wrong by a factor.
STEP = functools.partial(train_step, axis_name=DEVICE_AXIS)
PLAIN_STEP = jax.jit(train_step)
CREATE = jax.jit(
    lambda: create_state(jax.random.key(0), OBJECTIVE, DESCENT, np.zeros((10, 12, 3), "f"))
)


def make_batch(rows, real=10):
    rng = np.random.default_rng(0)
    signal, label = rng.normal(size=(16, 12, 3)), rng.integers(3, size=16)
    weight = (np.arange(rows) < real) / real
    return jax.device_put(Batch(signal[:rows], label[:rows], weight, np.arange(rows)))


@functools.cache
def sharded_step(devices):
    mesh, whole = Mesh(jax.devices()[:devices], (DEVICE_AXIS,)), PartitionSpec()
    specs = {"in_specs": (whole, PartitionSpec(DEVICE_AXIS)), "out_specs": whole}
    return jax.jit(jax.shard_map(STEP, mesh=mesh, check_vma=False, **specs))


def fresh_state():
    return jax.device_get(CREATE())


def two_steps(step, batch):
    state, _ = step(fresh_state(), batch)
    state, losses = step(jax.device_get(state), batch)
    return jax.device_get((state.variables, losses))


@pytest.fixture(scope="module")
def on_one_device():
    return two_steps(PLAIN_STEP, make_batch(10))


def test_a_step_moves_weights_and_centres(on_one_device):
    before, (after, _) = fresh_state().variables, on_one_device
    assert np.abs(after["centres"]["centres"] - before["centres"]["centres"]).min() > 0
    kernels = [v["params"]["model"]["conv_0"]["kernel"] for v in (before, after)]
    assert np.abs(kernels[0] - kernels[1]).max() > 1e-4


@pytest.mark.slow
def test_shard_map_gives_the_same_update_even_with_a_device_of_padding(on_one_device):
    assert jax.local_device_count() == 4
    sharded = two_steps(sharded_step(4), make_batch(16))
    chex.assert_trees_all_close(sharded, on_one_device, atol=1e-6, rtol=1e-5)


@pytest.mark.slow
def test_pmap_gives_the_same_update(on_one_device):
    mapped = jax.pmap(STEP, DEVICE_AXIS, in_axes=(None, 0), out_axes=None)
    shares = jax.tree.map(lambda x: x.reshape(4, -1, *x.shape[1:]), make_batch(12))
    chex.assert_trees_all_close(two_steps(mapped, shares), on_one_device, atol=1e-6, rtol=1e-5)


@pytest.mark.slow
def test_plain_arrays_give_the_same_update_on_several_devices(on_one_device):
    batch = make_batch(10)
    sharded = two_steps(sharded_step(2), (batch.signal, batch.label))
    chex.assert_trees_all_close(sharded, on_one_device, atol=1e-6, rtol=1e-5)


def test_randomness_comes_from_the_step_number():
    step = PLAIN_STEP
    losses = [
        float(step(fresh_state().replace(step=np.int32(n)), make_batch(10))[1]["loss"])
        for n in (0, 0, 1)
    ]
    assert losses[0] == losses[1] != losses[2]
