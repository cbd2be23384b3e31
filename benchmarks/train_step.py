"""Train steps against PyTorch, from gathering a batch to the update."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import linen as nn

from benchmarks import harness, torch_models
from har_jax.config.settings import parse_settings
from har_jax.data.folds import Split
from har_jax.data.normalisation import fit_normalisation
from har_jax.experiments.fitting import make_trainer
from har_jax.layers.network import Network
from har_jax.layers.platform import repeatable_jit, tuned_for_cpu
from har_jax.layers.recurrent import LstmScan
from har_jax.training.trainer import Epoch

_ACCELERATOR_STEPS = 100
_HIDDEN = 128


class Case(NamedTuple):
    """A method at the sizes of one of its paper's benchmarks, and the steps to time on a CPU."""

    method: str
    batch: int
    window: int
    channels: int
    classes: int
    steps: int
    options: dict[str, Any] = {}


CASES = {
    "attend_52": Case("attend", 256, 24, 52, 12, steps=3),
    "attend_9": Case("attend", 256, 24, 9, 2, steps=8),
    "attend_6": Case("attend", 256, 24, 6, 7, steps=12),
    "deep_conv_lstm": Case("deep_conv_lstm", 100, 24, 113, 18, steps=3),
    "continuous_attention": Case("continuous_attention", 64, 170, 52, 12, steps=15),
    "dharer": Case("dharer", 240, 20, 45, 19, steps=2),
    "convlstm_self_attention": Case(
        "convlstm_self_attention", 32, 100, 3, 6, steps=128, options={"hard_gates": False}
    ),
    "unet": Case("recommended", 64, 100, 6, 7, steps=20, options={"network": "sequence"}),
}


def measure(name: str, bench: harness.Bench) -> Iterator[harness.Row]:
    """Races one case."""
    case = CASES[name]
    data = harness.noise(60_000, case.channels, case.classes)
    settings = parse_settings(
        {
            "data": {"name": data.name, "window": case.window, "stride": 1},
            "model": {"name": case.method, **case.options},
            "train": {"batch_size": case.batch},
        }
    )
    network = settings.build(data.description)
    assert isinstance(network, Network)
    trainer = make_trainer(settings, network, data, case.window)
    split = Split.of_recordings(data, settings.data.windowing, range(len(data.recordings)))
    state = trainer.initial_state(0)
    plan = trainer.plan(state, split).during(
        0, case.steps if bench.is_small else _ACCELERATOR_STEPS
    )
    epoch = Epoch(
        state, plan, fit_normalisation(data.signal, split.spans), settings.train.learning_rate
    )

    signal, labels = torch_models.place(data.signal), torch_models.place(data.labels)
    rows = plan.start[..., None] + np.arange(case.window) if plan.rows is None else plan.rows
    batches, clip_norm = torch_models.place(rows), settings.train.clip_norm

    def rival(*, is_compiled: bool) -> Callable[[], None]:
        model = torch_models.create(case.method, case.channels, case.classes)
        optimiser = torch_models.make_optimiser(case.method, model)
        if is_compiled:
            model.compile_training()

        def train() -> None:
            for batch in batches:
                targets = labels[batch if network.PER_SAMPLE else batch[:, -1]]
                torch_models.train_step(model, optimiser, signal[batch], targets, clip_norm)

        return torch_models.awaited(train, tf32=True)

    rivals = {"PyTorch": rival(is_compiled=False)}
    rivals |= {"torch.compile": rival(is_compiled=True)} if bench.compiles else {}
    operations = harness.matmul_operations(trainer.trace([epoch]).jaxpr) * trainer.layout.mesh.size
    operations //= 1 if tuned_for_cpu() else trainer.layout.steps
    ours = functools.partial(trainer.run, [epoch], lambda *_: True)
    yield from bench.rows(f"step: {name}", ours, rivals, len(plan.start), operations)


def lstm_layer(bench: harness.Bench) -> Iterator[harness.Row]:
    """Races the gradient of continuous attention's LSTM against cuDNN's, both called from JAX."""
    if jax.default_backend() != "gpu":
        return
    from jax.experimental import rnn

    _, batch, time, inputs, *_ = CASES["continuous_attention"]
    key, sizes = jax.random.key(0), (inputs, _HIDDEN, 1)
    x, zeros = jax.random.normal(key, (batch, time, inputs)), np.zeros((1, batch, _HIDDEN), "f")
    layer = nn.Sequential([nn.Dense(4 * _HIDDEN), LstmScan()])

    def scanned(variables: Any, x: jax.Array) -> jax.Array:
        return layer.apply(variables, x.swapaxes(0, 1))[0].sum()

    def fused(weights: jax.Array, x: jax.Array) -> jax.Array:
        lengths = np.full(batch, time, np.int32)
        return rnn.lstm(x, zeros, zeros, weights, lengths, *sizes, 0.0, False)[0].sum()

    def repeated(loss: Callable[..., jax.Array], weights: Any) -> Callable[[], Any]:
        gradient = repeatable_jit(jax.grad(loss, (0, 1)))
        return lambda: [gradient(weights, x) for _ in range(_ACCELERATOR_STEPS)]

    ours = repeated(scanned, layer.init(key, x.swapaxes(0, 1)))
    theirs = repeated(fused, rnn.init_lstm_weight(key, *sizes, False))
    yield from bench.rows("an LSTM's gradient", ours, {"cuDNN": theirs}, _ACCELERATOR_STEPS)


RACES: harness.Races = {
    **{name: functools.partial(measure, name) for name in CASES},
    "lstm_layer": lstm_layer,
}

if __name__ == "__main__":
    harness.main(RACES, __doc__)
