"""Labels for every sample: against PyTorch window by window, and against ONNX Runtime."""

import functools
import importlib.util
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import torch

import har_jax
from benchmarks import harness, torch_models
from har_jax.training.devices import cpu_cores

_TORCH_BATCH, _LARGER = 64, 32  # An accelerator gets so many times the batch and the samples.


def attend(channels: int, samples: int, bench: harness.Bench) -> Iterator[harness.Row]:
    """Races Attend and Discriminate over one recording, from the host's memory and back."""
    scale = 1 if bench.is_small else _LARGER
    data = harness.noise(samples * scale, channels, classes=8, subjects=1)
    predictor, operations = harness.untrained(data.description)
    model = torch_models.create("attend", channels, 8).eval()

    @torch.inference_mode()
    def label(network: Callable[[torch.Tensor], torch.Tensor]) -> None:
        windows = torch_models.place(data.signal).unfold(0, harness.WINDOW, 1).mT
        torch.cat([network(x).softmax(-1) for x in windows.split(_TORCH_BATCH * scale)]).cpu()

    networks = {"PyTorch": model}
    networks |= {"torch.compile": torch.compile(model)} if bench.compiles else {}
    rivals = {
        name: torch_models.awaited(functools.partial(label, network), tf32=False)
        for name, network in networks.items()
    }
    work, count = f"label: attend_{channels}, {len(data.signal):,} samples", len(data.signal)
    ours = functools.partial(predictor.predict_proba, data.signal)
    yield from bench.rows(work, ours, rivals, operations=operations * count)


def unet(bench: harness.Bench) -> Iterator[harness.Row]:
    """Races the U-Net against its own export, which runs on the CPU."""
    if not all(map(importlib.util.find_spec, ("onnx", "onnxruntime"))):
        print("Labelling beside ONNX Runtime needs the extra `export`.")
        return
    import onnxruntime

    data = harness.noise(3600 * 50, channels=6, classes=8, subjects=1)
    predictor, operations = harness.untrained(data.description, "unet")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = cpu_cores()
    # Idle threads would otherwise spin on into the other side's turn.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    with tempfile.TemporaryDirectory() as folder:
        har_jax.export(predictor, path := Path(folder, "unet.onnx"), sequence=True)
        session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    yield from bench.rows(
        "label: unet, an hour",
        functools.partial(predictor.predict_proba, data.signal),
        {"ONNX Runtime": functools.partial(session.run, None, {"signal": data.signal})},
        operations=operations * len(data.signal),
    )


RACES: harness.Races = {
    "label_attend_52": functools.partial(attend, 52, 1_024),
    "label_attend_6": functools.partial(attend, 6, 8_192),
    "label_unet": unet,
}

if __name__ == "__main__":
    harness.main(RACES, __doc__)
