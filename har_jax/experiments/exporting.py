"""A run's deployed model as an ONNX file."""

import importlib.util
import logging
from typing import TYPE_CHECKING

import jax

from har_jax.errors import HarError
from har_jax.experiments.restoring import default_job, restore_calibrated
from har_jax.experiments.run_directory import RunDirectory
from har_jax.files import AnyPath
from har_jax.training.devices import prepare_runtime

if TYPE_CHECKING:
    from har_jax.inference.export.checking import Agreement

logger = logging.getLogger(__name__)


def export(
    run: RunDirectory, output: AnyPath, fold: str | None = None, seed: int | None = None
) -> "Agreement":
    """Writes the model that `har_jax.load` would return, and tells how closely the file agrees."""
    if not all(map(importlib.util.find_spec, ("onnx", "onnxruntime"))):
        raise HarError("Export needs onnx and onnxruntime: pip install 'har-jax[export]'")
    from har_jax.inference.export.writing import write_onnx

    if output.suffix.lower() != ".onnx" or output.is_dir():
        raise HarError(f"Cannot write a model to {output}. Pass a file's name that ends in .onnx.")
    prepare_runtime()
    fold, seed = default_job(run, fold, seed)
    classifier, method = restore_calibrated(run, fold, seed), run.settings.method_name
    logger.info("Exporting %s from fold %s, seed %d.", method, fold, seed)
    if classifier.per_sample:
        logger.warning(
            "Warning: %s runs along a whole recording in har-jax predict, but in ONNX it sees one "
            "window at a time, and may score lower. See docs/export.md.",
            method,
        )
    origin = {"method": method, "fold": fold, "seed": str(seed)}
    # XLA's TPU and GPU products are coarser by default than the check allows.
    with jax.default_matmul_precision("highest"):
        return write_onnx(output, classifier, run.description, run.normalisation(fold), origin)
