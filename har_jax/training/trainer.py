"""A method's compiled functions, which every fold and seed of a run shares."""

import functools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

from har_jax.data.folds import Part
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import Batch, Plan, ShuffledWindows, Store, gather, pad_rows
from har_jax.objectives.classification import Classification, Losses
from har_jax.training import devices
from har_jax.training.options import TrainOptions
from har_jax.training.state import TrainState, create_state
from har_jax.training.step import train_step

_PLAN_STREAM = 2**32 - 1  # No step has this number, so plans and steps share no key.


class Trainer:
    """Runs the train step over a data set that lies on the devices."""

    def __init__(
        self,
        objective: Classification,
        sampler: ShuffledWindows,
        options: TrainOptions,
        data: DataSet,
    ) -> None:
        self.options = options
        self._sampler, self._data = sampler, data
        self._mesh = devices.make_mesh()
        self._store = Store(*devices.replicate((data.signal, data.labels), self._mesh))
        method = {"objective": objective, "optimiser": options.optimiser()}

        def step(
            state: TrainState,
            share: tuple[Plan, jax.Array],
            store: Store,
            normalisation: Normalisation,
        ) -> tuple[TrainState, Losses]:
            return train_step(state, gather(store, normalisation, *share, sampler.window), **method)

        self._create_state = jax.jit(functools.partial(create_state, **method))
        self._step = devices.data_parallel(step, self._mesh)
        # A model that cannot take these windows says so now, before a run directory is made.
        jax.eval_shape(lambda: self.initial_state(0))

    def initial_state(self, seed: int) -> TrainState:
        signal = jnp.zeros((1, self._sampler.window, self._data.signal.shape[1]))
        example = Batch(signal, jnp.zeros(1, int), jnp.ones(1), jnp.zeros(1, int))
        return self._create_state(jax.random.key(seed), example, self.options.learning_rate)

    def plan(self, state: TrainState, part: Part) -> Plan:
        """Plans the epoch that starts from `state`."""
        key = jax.random.fold_in(jax.random.fold_in(state.key, _PLAN_STREAM), state.step)
        return pad_rows(self._sampler.plan(key, self._data, part), self._mesh.size)

    def steps(
        self, state: TrainState, plan: Plan, normalisation: Normalisation
    ) -> Iterator[tuple[TrainState, Losses]]:
        """Yields the state and losses after each step. Each step consumes the state before it."""
        state, normalisation = devices.replicate((state, normalisation), self._mesh)
        rows = np.arange(plan.start.shape[1], dtype=np.int32)
        for step in zip(*plan, strict=True):
            state, losses = self._step(state, (Plan(*step), rows), self._store, normalisation)
            yield state, losses
