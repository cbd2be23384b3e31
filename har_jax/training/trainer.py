"""A method's compiled functions, which every fold and seed of a run shares."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import PartitionSpec

from har_jax.data.batches import Plan, Samples, make_batch
from har_jax.data.folds import Split
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import Sampler
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.platform import repeatable_jit, tuned_for_cpu
from har_jax.objectives.classification import Classification
from har_jax.training import devices
from har_jax.training.devices import MODEL_AXIS
from har_jax.training.layout import Layout, choose_layout
from har_jax.training.optimisers import make_optimiser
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
    learning_rate: float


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
        self._sampler, self._data = sampler, data
        rows, self._length = sampler.shape(len(data.description.classes))
        shape = (rows, self._length, data.signal.shape[1])
        self._create_state = functools.partial(
            _initial_state, objective, make_optimiser(options), shape
        )
        # This also makes a model that cannot take the windows say so before a run is begun.
        example = _initial_state.eval_shape(*self._create_state.args, 0)
        self.layout = choose_layout(objective.model, example, shape, data, options, models)
        self._rows = Samples(data.signal, data.labels)
        self._resident = None
        if self.layout.data_on_device:
            self._resident = devices.place(self._rows, self.layout.mesh, PartitionSpec())
        self._dispatch = _compile(self.layout, self._length, options.precision)

    def initial_state(self, seed: int) -> TrainState:
        return jax.device_get(self._create_state(seed))

    def plan(self, state: TrainState, split: Split) -> Plan:
        """Plans the epoch that starts from `state`, from its key and step number."""
        key = np.random.SeedSequence([*state.key.tolist(), int(state.step)]).generate_state(2)
        plan = self._sampler.plan(key, self._data, split)
        return plan.during(0, self.options.steps_per_epoch or len(plan.start))

    def run(
        self, epochs: Sequence[Epoch], report: Callable[[float, np.ndarray], bool]
    ) -> list[tuple[TrainState, dict[str, float]]]:
        """Runs up to `layout.models` epochs together, and returns their states and mean losses.

        Args:
            epochs: One for each model, with states on the host.
            report: Is told the share done and each model's loss so far; False gives up the epoch.
        """
        state, constants = self._stage(epochs)
        lengths = [len(epoch.plan.start) for epoch in epochs]
        sums: list[dict[str, jax.Array]] = []
        for first in range(0, max(lengths), self.layout.steps):
            state, losses = self._dispatch(state, constants, *self._feed(epochs, first))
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

    def _stage(self, epochs: Sequence[Epoch]) -> tuple[TrainState, Any]:
        """Sends what is fixed for an epoch. A slot without a model gets a copy of the first."""
        held = [(e.state, (e.normalisation, np.float32(e.learning_rate))) for e in epochs]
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


# It runs once for each model, so optimising its code would take far longer than it saves.
@functools.partial(
    repeatable_jit, static_argnums=(0, 1, 2), compiler_options={"xla_backend_optimization_level": 0}
)
def _initial_state(objective: Any, optimiser: Any, shape: tuple[int, ...], seed: int) -> TrainState:
    return create_state(jax.random.key(seed), objective, optimiser, jnp.zeros(shape, jnp.float32))


@functools.lru_cache(maxsize=32)
def _compile(layout: Layout, length: int, precision: str) -> Any:
    """Returns the program of one dispatch. Trainings of equal shape share it, across runs too."""

    def run_models(*arguments: Any) -> Any:
        *per_model, resident = arguments
        step = functools.partial(
            train_step, axis_name=DEVICE_AXIS, precision=precision, micro_batches=layout.pieces
        )
        run = functools.partial(_run_steps, step, length, resident)
        if layout.models == layout.mesh.shape[MODEL_AXIS]:
            alone = run(*jax.tree.map(lambda x: x[0], per_model))
            return jax.tree.map(lambda x: x[None], alone)
        return jax.vmap(run)(*per_model)

    spread = jax.shard_map(
        run_models,
        mesh=layout.mesh,
        in_specs=(_PER_MODEL, _PER_MODEL, _PER_MODEL, _PER_ROW, _PER_ROW, PartitionSpec()),
        out_specs=_PER_MODEL,
        check_vma=False,  # Gradients stay local until the step adds them up, as in pmap.
    )
    return repeatable_jit(spread, donate_argnums=0)


def _run_steps(
    take_step: Callable[..., Any],
    length: int,
    resident: Samples,
    state: TrainState,
    constants: tuple[Normalisation, jax.Array],
    count: jax.Array,
    plans: Plan,
    fed: Samples | None,
) -> tuple[TrainState, dict[str, jax.Array]]:
    """Takes `count` steps. It is a value and not a shape, so that folds share a compilation."""
    (most_steps, share), (normalisation, learning_rate) = plans.start.shape, constants
    row = jax.lax.axis_index(DEVICE_AXIS) * share + jnp.arange(share)

    @jax.jit  # Traced once, for the shapes and for the loop.
    def step(index: jax.Array, state: TrainState) -> Any:
        plan, samples = jax.tree.map(lambda x: x[index], (plans, fed))
        batch = make_batch(samples or resident.cut(plan, length), plan, row, normalisation)
        return take_step(state, batch, learning_rate=learning_rate)

    def accumulate(index: jax.Array, carry: Any) -> Any:
        state, losses = step(index, carry[0])
        return state, optax.tree.add(carry[1], losses)

    def unless_done(index: jax.Array, carry: Any) -> Any:
        return optax.tree.where(index < count, accumulate(index, carry), carry)

    start = state, optax.tree.zeros_like(jax.eval_shape(step, count, state)[1])
    if most_steps == 1:  # Without a loop, inside which XLA's CPU convolutions are very slow.
        return unless_done(jnp.int32(0), start)
    if tuned_for_cpu():
        return jax.lax.fori_loop(jnp.int32(0), count, accumulate, start)
    # A GPU asks the host after every step whether to go on, unless the number of steps is fixed.
    return jax.lax.fori_loop(np.int32(0), np.int32(most_steps), unless_done, start)


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
