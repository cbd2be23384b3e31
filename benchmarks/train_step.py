"""Train steps against PyTorch, from gathering a batch to the update, in float32."""

import argparse
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import torch

from benchmarks import harness, torch_models
from har_jax.cli.text import format_table
from har_jax.config.settings import parse_settings
from har_jax.data.folds import Split
from har_jax.data.normalisation import fit_normalisation
from har_jax.experiments.fitting import make_trainer
from har_jax.layers.network import Network
from har_jax.training.devices import prepare_runtime
from har_jax.training.trainer import Epoch


class Case(NamedTuple):
    """A method at the sizes of one of its paper's benchmarks."""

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
    "continuous_attention": Case("continuous_attention", 64, 170, 52, 12, steps=30),
    "dharer": Case("dharer", 240, 20, 45, 19, steps=8),
    "convlstm_self_attention": Case(
        "convlstm_self_attention", 32, 100, 3, 6, steps=200, options={"hard_gates": False}
    ),
}


def measure(name: str, rounds: int, peak: float) -> Sequence[Any]:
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
    plan = trainer.plan(state, split).during(0, case.steps)
    epoch = Epoch(
        state, plan, fit_normalisation(data.signal, split.spans), settings.train.learning_rate
    )

    model = torch_models.create(case.method, case.channels, case.classes)
    optimiser = torch_models.make_optimiser(case.method, model)
    signal, labels = torch.from_numpy(data.signal), torch.from_numpy(data.labels).long()

    def theirs() -> None:
        for starts in torch.from_numpy(plan.start).long():
            x, y = (
                signal[starts[:, None] + torch.arange(case.window)],
                labels[starts + case.window - 1],
            )
            torch_models.train_step(model, optimiser, x, y, settings.train.clip_norm)

    result = harness.race(lambda: trainer.run([epoch], lambda *_: True), theirs, rounds)
    per_device = harness.matmul_operations(trainer.trace([epoch]).jaxpr)
    rate = per_device * trainer.layout.mesh.size * case.steps / statistics.median(result.ours)
    return result.row(name, case.steps, rate / peak)


def main() -> None:
    """Prints the seconds per step and their ratio for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    prepare_runtime()
    jax.config.update("jax_enable_compilation_cache", False)
    peak = harness.matmul_peak()
    print(
        f"{jax.device_count()} devices, {torch.get_num_threads()} threads, {peak / 1e9:.0f} GFLOP/s"
    )
    rows = [measure(name, arguments.rounds, peak) for name in arguments.cases]
    print(format_table(harness.HEADER, rows))


if __name__ == "__main__":
    main()
