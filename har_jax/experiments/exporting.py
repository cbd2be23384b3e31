"""A model as an ONNX file or a C library."""

import dataclasses
import importlib.util
import logging
from typing import TYPE_CHECKING, Any, Literal

import jax
import numpy as np

from har_jax import files
from har_jax.data.folds import Split, balanced_sample, evenly
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.errors import HarError, ProtocolWarning, unknown_name, warn
from har_jax.experiments.evaluating import read_for_run
from har_jax.files import AnyPath, PathLike
from har_jax.inference.model import TrainedModel
from har_jax.inference.networks import NetworkClassifier
from har_jax.readers.sources import Source
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.models import choose_job, read_model

if TYPE_CHECKING:
    from har_jax.deployment.checking import Agreement
    from har_jax.deployment.quantising import Examples
    from har_jax.deployment.writing import Written

logger = logging.getLogger(__name__)

Format = Literal["onnx", "c"]

_PACKAGES = {"onnx": ("onnx", "onnxruntime"), "c": ("onnx", "onnxruntime", "emx_onnx_cgen")}
_CALIBRATION_WINDOWS, _VALIDATION_WINDOWS, _BATCH = 1024, 20_000, 64
_CALIBRATION_SIGNALS, _SIGNAL_SAMPLES = 64, 4096
_MOST_LOSS = 0.01  # Of macro-F1, to quantisation.


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The options of `export`, which explains them."""

    fold: str | None = None
    seed: int | None = None
    sequence: bool = False
    format: Format = "onnx"
    int8: bool = False
    prefix: str = "har"
    data: Source = None


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(ExportOptions))


def export(workdir: PathLike | TrainedModel, output: PathLike, **options: Any) -> "Agreement":
    """Writes a model as ONNX or C, which takes its place only after a check against the model.

    The ONNX file maps raw `windows` `[batch, time, channels]` to `probabilities`
    `[batch, classes]`. It needs the `export` extra, and C the `c` extra.

    Args:
        workdir: A run directory, whose model is chosen as by `load`. Or a model in memory.
        output: A file name that ends in `.onnx`, or for C a folder.
        **options: The flags of `har-jax export`:

            - `fold`, `seed`: As in `load`.
            - `sequence`: Whether the file instead maps a whole `signal` `[time, channels]` to
              `probabilities` `[time, classes]`, as `predict_proba` does. This is for `unet`, and
              for `recommended` where it is scored per sample.
            - `format`: `"onnx"`, or `"c"` for a microcontroller.
            - `int8`: Whether to quantise the network to 8 bits. This reads the run's data again.
            - `prefix`: What the names of the C files, functions and macros begin with.
            - `data`: For `int8`, the run's own data, if it has moved or was passed from memory.

    Returns:
        The number of `windows` that were checked, and the largest `difference` in a probability.
        The sizes and the validation scores are logged.

    Examples:
        >>> har_jax.export(run, "model.onnx").difference < 1e-4
        True
    """
    for name in options.keys() - OPTION_NAMES:
        raise unknown_name("export option", name, OPTION_NAMES)
    _, written = carry_out(workdir, output, ExportOptions(**options))
    for line in costs_in_words(written):
        logger.info(line)
    return written.agreement


def carry_out(
    source: PathLike | TrainedModel, output: PathLike, options: ExportOptions
) -> tuple[TrainedModel, "Written"]:
    """Writes and checks the files."""
    path = _checked_path(output, options)
    from har_jax.deployment.writing import write_c, write_onnx

    model, origin = _find_model(source, options)
    _check_model(model, options)
    examples = _examples(source, options, origin["fold"]) if options.int8 else None
    arguments = (path, model.calibrated, model.description, model.normalisation, origin)
    # XLA's TPU and GPU products are coarser by default than the check allows.
    with jax.default_matmul_precision("highest"):
        if options.format == "c":
            written = write_c(*arguments, prefix=options.prefix, examples=examples)
        else:
            written = write_onnx(*arguments, sequence=options.sequence, examples=examples)
    if written.scores and (loss := written.scores[0] - written.scores[1]) > _MOST_LOSS:
        warn(f"8 bits cost this model {100 * loss:.1f} points. If it fits, leave out --int8.")
    if not written.agreement.windows:
        warn("The C was not checked, since no C compiler was found. Install one, or set CC.")
    return model, written


def costs_in_words(written: "Written") -> list[str]:
    """Returns a line on the size of a C library, and one on the scores of a quantised model."""
    lines = []
    if cost := written.cost:
        lines += [
            f"Flash: about {(cost.weights + cost.code) / 1024:.1f} KB, of which "
            f"{cost.weights / 1024:.1f} KB are weights. RAM: about {cost.ram / 1024:.1f} KB, with "
            f"one stream and the stack. {cost.multiply_adds:,} multiply-adds for each answer."
        ]
    if written.scores:
        before, after = written.scores
        lines += [f"Validation macro-F1: {before:.3f} in float32, and {after:.3f} in 8 bits."]
    return lines


def _checked_path(output: PathLike, options: ExportOptions) -> AnyPath:
    """Refuses flags that do not go together, before any model is read."""
    if options.format not in _PACKAGES:
        raise unknown_name("format", str(options.format), _PACKAGES)
    if not all(map(importlib.util.find_spec, packages := _PACKAGES[options.format])):
        extra = "c" if options.format == "c" else "export"
        raise HarError(f"Export needs {', '.join(packages)}: pip install 'har-jax[{extra}]'")
    if options.data is not None and not options.int8:
        raise HarError("--data is only for --int8. Leave it out.")
    path = files.as_path(output)
    is_onnx_file = path.suffix.lower() == ".onnx" and not path.is_dir()
    if options.format == "onnx":
        if options.prefix != "har":
            raise HarError("--prefix is only for --format=c. Leave it out.")
        if not is_onnx_file:
            raise HarError(
                f"Cannot write a model to {path}. Pass --format=c, or a file name that ends in "
                ".onnx."
            )
        return path
    from har_jax.deployment.c.library import check_prefix

    check_prefix(options.prefix)
    if path.suffix.lower() in (".onnx", ".c", ".h") or path.is_file():
        raise HarError(f"--format=c writes several files, so {path} will not do. Pass a folder.")
    if options.sequence:
        raise HarError("C has no sequence form. Leave out --sequence, and push samples to it.")
    return path


def _find_model(
    source: PathLike | TrainedModel, options: ExportOptions
) -> tuple[TrainedModel, dict[str, str]]:
    """Returns the model to export, and the metadata that says where it is from."""
    if isinstance(source, TrainedModel):
        if options.int8:
            raise HarError("int8 needs the training data, so pass a run directory, not a model.")
        return source, {"method": source.method}
    fold, seed = choose_job(run := RunDirectory(source), options.fold, options.seed)
    model = read_model(run, fold, seed)
    logger.info("Exporting %s from fold %s, seed %d.", model.method, fold, seed)
    return model, {"method": model.method, "fold": fold, "seed": str(seed)}


def _check_model(model: TrainedModel, options: ExportOptions) -> None:
    classifier, is_c = model.classifier, options.format == "c"
    if is_c and not isinstance(classifier, NetworkClassifier):
        raise HarError(
            f"This {model.method} model has scikit-learn estimators, and only networks export to "
            "C. Train with --method=tiny, which is made for that, or export it as ONNX."
        )
    if options.sequence and not classifier.field:
        raise HarError(
            f"This {model.method} model has no sequence form. Export it without --sequence, or "
            "train unet or recommended with --config.data.score_per=sample."
        )
    if classifier.per_sample and not options.sequence:
        has_sequence = classifier.field and not is_c
        warn(
            f"{model.method} runs along a whole recording in har-jax predict, but in "
            f"{options.format.upper()} it sees one window at a time, and may score lower. "
            f"{'--sequence keeps the context' if has_sequence else 'See docs/export.md'}."
        )


def _examples(
    source: PathLike | TrainedModel, options: ExportOptions, fold_name: str
) -> "Examples":
    """Returns inputs from the training and validation splits. The test split is not read."""
    from har_jax.deployment.quantising import Examples

    assert not isinstance(source, TrainedModel)
    run = RunDirectory(source)
    if run.is_enrolled:
        raise HarError(f"{run.path} is enrolled, and has no training data. Leave out --int8.")
    if fold_name == REFIT or run.settings.train.include_validation:
        message = "This model has trained on the validation data, so only the change in its score"
        warn(f"{message} means anything.", ProtocolWarning)
    name = run.fold_facts(REFIT)["follows"]["fold"] if fold_name == REFIT else fold_name
    data = read_for_run(run, options.data, {})
    (fold,) = (fold for fold in run.folds(data) if fold.name == name)
    if options.sequence:
        training, validation = _pieces(fold.train), _pieces(fold.validation)
        training = [training[k] for k in evenly(len(training), _CALIBRATION_SIGNALS)]
        return Examples(
            [data.signal[piece] for piece in training],
            [data.signal[piece] for piece in validation],
            np.concatenate([data.labels[piece] for piece in validation]),
        )
    batch = 1 if options.format == "c" else _BATCH
    calibrating = balanced_sample(fold.train.labels(data), total=_CALIBRATION_WINDOWS)
    scored = evenly(fold.validation.count, _VALIDATION_WINDOWS)
    return Examples(
        _batches(data, fold.train, calibrating, batch),
        _batches(data, fold.validation, scored, batch),
        fold.validation.labels(data)[scored],
    )


def _batches(data: DataSet, split: Split, chosen: np.ndarray, size: int) -> list[np.ndarray]:
    windows = cut_windows(data.signal, split.windows[chosen], split.windowing.window)
    return np.split(windows, range(size, len(windows), size))


def _pieces(split: Split) -> list[slice]:
    """Cuts the spans into signals that are short enough for one call, and hold a window."""
    window = split.windowing.window
    length = max(_SIGNAL_SAMPLES, window)
    return [
        slice(first, min(first + length, stop))
        for start, stop in split.spans
        for first in range(start, stop - window + 1, length)
    ]
