"""A method's compiled functions, which every fold and seed of a run shares."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import PartitionSpec

from har_jax.data.batches import Plan, Rows, make_batch
from har_jax.data.folds import Part
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import Sampler
from har_jax.layers.context import DEVICE_AXIS
from har_jax.objectives.classification import Classification
from har_jax.training import devices
from har_jax.training.devices import MODEL_AXIS
from har_jax.training.layout import choose_layout
from har_jax.training.options import TrainOptions
from har_jax.training.state import TrainState, create_state
from har_jax.training.step import train_step

_PER_MODEL = PartitionSpec(MODEL_AXIS)
_PER_ROW = PartitionSpec(MODEL_AXIS, None, DEVICE_AXIS)  # [models, steps, batch, ...]


class Epoch(NamedTuple):
    """One model's next epoch."""

    state: TrainState
    plan: Plan
    normalisation: Normalisation


class Trainer:
    """Runs epochs of the train step: many steps per dispatch, and small models side by side."""

    def __init__(
        self,
        objective: Classification,
        sampler: Sampler,
        options: TrainOptions,
        data: DataSet,
        models: int = 1,
    ) -> None:
        self.options = options
        self._objective, self._sampler, self._data = objective, sampler, data
        rows, self._length = sampler.shape(len(data.description.classes))
        shape = (rows, self._length, data.signal.shape[1])
        self._create_state = jax.jit(
            functools.partial(create_state, shape=shape, objective=objective, options=options)
        )
        # This also makes a model that cannot take the windows say so before a run is begun.
        example = jax.eval_shape(self._create_state, 0)
        self.layout = choose_layout(objective.model, example, shape, data, options, models)
        self._rows = Rows(data.signal, data.labels)
        self._resident = None
        if self.layout.data_on_device:
            self._resident = devices.place(self._rows, self.layout.mesh, PartitionSpec())
        self._dispatch = jax.jit(
            jax.shard_map(
                self._run_models,
                mesh=self.layout.mesh,
                in_specs=(_PER_MODEL, _PER_MODEL, _PER_MODEL, _PER_ROW, _PER_ROW, PartitionSpec()),
                out_specs=_PER_MODEL,
                check_vma=False,  # Gradients stay local until the step adds them up, as in pmap.
            ),
            donate_argnums=0,
        )

    def initial_state(self, seed: int) -> TrainState:
        return jax.device_get(self._create_state(seed))

    def plan(self, state: TrainState, part: Part) -> Plan:
        """Plans the epoch that starts from `state`, from its key and step number."""
        key = np.random.SeedSequence([*state.key.tolist(), int(state.step)]).generate_state(2)
        plan = self._sampler.plan(key, self._data, part)
        return plan.during(0, self.options.steps_per_epoch or len(plan.start))

    def run(
        self, epochs: Sequence[Epoch], report: Callable[[float, np.ndarray], bool]
    ) -> list[tuple[TrainState, dict[str, float]]]:
        """Runs up to `layout.models` epochs together, and returns their states and mean losses.

        Args:
            epochs: One for each model, with states on the host.
            report: Is told the share done and each model's loss so far; False gives up the epoch.
        """
        state, normalisation = self._stage(epochs)
        lengths = [len(epoch.plan.start) for epoch in epochs]
        sums: list[dict[str, jax.Array]] = []
        for first in range(0, max(lengths), self.layout.steps):
            state, losses = self._dispatch(state, normalisation, *self._feed(epochs, first))
            sums.append(losses)
            # Reading the dispatch before this one keeps the devices busy while the next is fed.
            if first:
                so_far = np.asarray(sums[-2]["loss"]) / self.layout.steps
                if not report(first / max(lengths), so_far[: len(epochs)]):
                    break
        state, sums = jax.device_get((state, sums))
        return [
            (
                jax.tree.map(lambda x, index=index: x[index, ...], state),
                {key: float(sum(s[key][index] for s in sums) / lengths[index]) for key in sums[0]},
            )
            for index in range(len(epochs))
        ]

    def trace(self, epochs: Sequence[Epoch]) -> Any:
        """Returns the program of one dispatch, to lower or to inspect."""
        return self._dispatch.trace(*self._stage(epochs), *self._feed(epochs, 0))

    def _stage(self, epochs: Sequence[Epoch]) -> tuple[TrainState, Normalisation]:
        """Sends the states and normalisations. A place without a model gets a copy of the first."""
        held = [(epoch.state, epoch.normalisation) for epoch in epochs]
        held += held[:1] * (self.layout.models - len(held))
        return devices.place(_stack(held), self.layout.mesh, _PER_MODEL)

    def _feed(self, epochs: Sequence[Epoch], first: int) -> tuple[Any, ...]:
        """Sends the next steps' plans, and with them the rows if the data stays on the host."""
        layout = self.layout
        plans = [epoch.plan.during(first, first + layout.steps) for epoch in epochs]
        plans += [plans[0].during(0, 0)] * (layout.models - len(plans))
        counts = np.array([len(plan.start) for plan in plans], np.int32)
        plan = _stack([plan.padded(layout.steps, layout.rows) for plan in plans])
        fed = None
        if not layout.data_on_device:
            cut = functools.partial(self._rows.cut, window=self._length)
            fed = devices.place_computed(cut, plan, layout.mesh, _PER_ROW)
        counts = devices.place(counts, layout.mesh, _PER_MODEL)
        return counts, devices.place(plan, layout.mesh, _PER_ROW), fed, self._resident

    def _run_models(self, *arguments: Any) -> Any:
        *per_model, resident = arguments
        run = functools.partial(self._run_steps, resident=resident)
        if self.layout.models == self.layout.mesh.shape[MODEL_AXIS]:
            alone = run(*jax.tree.map(lambda x: x[0], per_model))
            return jax.tree.map(lambda x: x[None], alone)
        return jax.vmap(run)(*per_model)

    def _run_steps(
        self,
        state: TrainState,
        normalisation: Normalisation,
        count: jax.Array,
        plans: Plan,
        fed: Rows | None,
        resident: Rows,
    ) -> tuple[TrainState, dict[str, jax.Array]]:
        """Takes `count` steps. Being a value and not a shape, it lets folds share a compilation."""
        share = plans.start.shape[1]
        row = jax.lax.axis_index(DEVICE_AXIS) * share + jnp.arange(share)

        @jax.jit  # Traced once, for the shapes and for the loop.
        def step(index: jax.Array, state: TrainState) -> Any:
            plan, rows = jax.tree.map(lambda x: x[index], (plans, fed))
            batch = make_batch(rows or resident.cut(plan, self._length), plan, row, normalisation)
            return train_step(
                state,
                batch,
                objective=self._objective,
                options=self.options,
                pieces=self.layout.pieces,
            )

        def accumulate(index: jax.Array, carry: Any) -> Any:
            state, losses = step(index, carry[0])
            return state, optax.tree.add(carry[1], losses)

        zeros = optax.tree.zeros_like(jax.eval_shape(step, count, state)[1])
        return jax.lax.fori_loop(jnp.int32(0), count, accumulate, (state, zeros))


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
