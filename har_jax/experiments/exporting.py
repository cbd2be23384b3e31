"""A model as an ONNX file."""

import importlib.util
import logging
from typing import TYPE_CHECKING

import jax

from har_jax import files
from har_jax.errors import HarError, warn
from har_jax.files import PathLike
from har_jax.inference.model import TrainedModel
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import choose_job, read_model

if TYPE_CHECKING:
    from har_jax.deployment.checking import Agreement

logger = logging.getLogger(__name__)


def export(
    workdir: PathLike | TrainedModel,
    output: PathLike,
    *,
    fold: str | None = None,
    seed: int | None = None,
    sequence: bool = False,
) -> "Agreement":
    """Writes a model as an ONNX file, which takes its place only after a check against the model.

    The file maps raw `windows` `[batch, time, channels]` to `probabilities` `[batch, classes]`.
    This needs the `export` extra.

    Args:
        workdir: A run directory, whose model is chosen as by `load`. Or a model in memory.
        output: A file name that ends in `.onnx`.
        fold: As in `load`.
        seed: As in `load`.
        sequence: Whether the file instead maps a whole `signal` `[time, channels]` to
            `probabilities` `[time, classes]`, as `predict_proba` does. This is for `unet`, and for
            `recommended` where it is scored per sample.

    Returns:
        The number of `windows` that were checked, and the largest `difference` in a probability.

    Examples:
        >>> har_jax.export(run, "model.onnx").difference < 1e-4
        True
    """
    return export_model(*find_model(workdir, fold, seed), output, sequence=sequence)


def find_model(
    source: PathLike | TrainedModel, fold: str | None, seed: int | None
) -> tuple[TrainedModel, dict[str, str]]:
    """Returns the model to export, and the metadata that says where it is from."""
    if not all(map(importlib.util.find_spec, ("onnx", "onnxruntime"))):
        raise HarError("Export needs onnx and onnxruntime: pip install 'har-jax[export]'")
    if isinstance(source, TrainedModel):
        return source, {"method": source.method}
    fold, seed = choose_job(run := RunDirectory(source), fold, seed)
    model = read_model(run, fold, seed)
    logger.info("Exporting %s from fold %s, seed %d.", model.method, fold, seed)
    return model, {"method": model.method, "fold": fold, "seed": str(seed)}


def export_model(
    model: TrainedModel, origin: dict[str, str], output: PathLike, *, sequence: bool = False
) -> "Agreement":
    """Writes and checks the file."""
    from har_jax.deployment.writing import write_onnx

    path = files.as_path(output)
    if path.suffix.lower() != ".onnx" or path.is_dir():
        raise HarError(f"Cannot write a model to {path}. Pass a file name that ends in .onnx.")
    if sequence and not model.classifier.field:
        raise HarError(
            f"This {model.method} model has no sequence form. Export it without --sequence, or "
            "train unet or recommended with --config.data.score_per=sample."
        )
    if model.classifier.per_sample and not sequence:
        remedy = "--sequence keeps the context" if model.classifier.field else "See docs/export.md"
        warn(
            f"{model.method} runs along a whole recording in har-jax predict, but in ONNX it sees "
            f"one window at a time, and may score lower. {remedy}."
        )
    # XLA's TPU and GPU products are coarser by default than the check allows.
    with jax.default_matmul_precision("highest"):
        return write_onnx(
            path,
            model.calibrated,
            model.description,
            model.normalisation,
            origin,
            sequence=sequence,
        )
