"""A model as an ONNX file or a C library."""

import dataclasses
import importlib.util
import logging
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import jax
import numpy as np

from har_jax import files
from har_jax.errors import HarError, HarWarning, unknown_name, warn
from har_jax.experiments.export_data import FoldData
from har_jax.files import AnyPath, PathLike
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.mounting import MountingTracker
from har_jax.inference.networks import NetworkClassifier
from har_jax.inference.streaming import checked_signal
from har_jax.readers.read.sampling_rate import settable_rate
from har_jax.readers.recordings import Source, is_path
from har_jax.runs.aliases import Aliases
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.models import choose_job, read_model

if TYPE_CHECKING:
    from har_jax.deployment.checking import Agreement
    from har_jax.deployment.writing import Written

logger = logging.getLogger(__name__)

Format = Literal["onnx", "c"]

_PACKAGES = {"onnx": ("onnx", "onnxruntime"), "c": ("onnx", "onnxruntime", "emx_onnx_cgen")}
_BATCH = 64
_MOST_LOSS = 0.01  # Of macro-F1, to quantisation.
_DECISIONS = ("temperature", "smoothed_temperature", "smooths", "event_rules")
_ALONE = "This is the network alone, since trees and the discriminant have no C form."
_BORROWED = (
    "Without validation data, it keeps the temperature, smoothing and any event rules that were "
    "chosen for the whole model."
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The options of `export`, which explains them."""

    fold: str | None = None
    seed: int | None = None
    sequence: bool | None = None
    windows: bool = False
    smooth: bool | None = None
    unknown: bool | None = None
    mounting: Source = None
    format: Format = "onnx"
    int8: bool = False
    prefix: str = "har"
    data: Source = None
    overwrite: bool = False


OPTION_NAMES = tuple(field.name for field in dataclasses.fields(ExportOptions))


def export(workdir: PathLike | TrainedModel, output: PathLike, **options: Any) -> "Agreement":
    """Writes a model as ONNX or C, which takes its place only after a check against the model.

    The ONNX file has the form in which the model was scored. The sequence form maps a raw `signal`
    `[time, channels]` to `probabilities` `[time, classes]`, as `predict_proba` does. The window
    form maps raw `windows` `[batch, time, channels]` to `[batch, classes]`. C has the same two
    forms, of a network alone. ONNX needs the `export` extra, and C the `c` extra.

    Args:
        workdir: A run directory, whose model is chosen as by `load`. Or a model in memory.
        output: A file name that ends in `.onnx`, or for C a folder.
        **options: The flags of `har-jax export`:

            - `fold`, `seed`: As in `load`.
            - `sequence`, `windows`: Ask for one form, whichever was scored.
            - `smooth`: Whether the sequence form smooths. By default, it does if the model does.
            - `unknown`: Whether it also gives the `novelty`. By default it does if the model has
              one, unless `sequence` or `windows` asks for that form alone.
            - `mounting`: A recording from a device that is worn another way than in training. The
              export then takes samples that are worn so.
            - `format`: `"onnx"`, or `"c"` for a microcontroller.
            - `int8`: Whether to quantise the network to 8 bits.
            - `prefix`: What the names of the C files, functions and macros begin with.
            - `data`: The run's own data, if it has moved or was passed from memory. `int8` needs
              it, and the check uses it.
            - `overwrite`: Whether to also replace a file that is not an unchanged, earlier export.

    Returns:
        The number of `windows` that were checked, and the largest `difference` in a probability.
        The sizes, and any scores of the file's own, are logged.

    Examples:
        >>> har_jax.export(run, "model.onnx").difference < 1e-4
        True
    """
    for name in options.keys() - OPTION_NAMES:
        raise unknown_name("export option", name, OPTION_NAMES)
    exported = carry_out(workdir, output, ExportOptions(**options))
    for line in exported.notes:
        logger.info(line)
    return exported.written.agreement


class Exported(NamedTuple):
    """What was written.

    Attributes:
        is_sequence: Whether it takes a whole signal, rather than windows.
        is_whole: Whether it is the model that was scored, and that `predict` runs.
        notes: Its size, and any scores of its own.
    """

    model: TrainedModel
    written: "Written"
    is_sequence: bool
    is_whole: bool
    notes: list[str]


class _Form(NamedTuple):
    """What is to be written. If it `is_alone`, the model is the network of a blend."""

    model: TrainedModel
    is_sequence: bool
    is_alone: bool

    def smooths(self, options: ExportOptions) -> bool:
        return self.is_sequence and (
            self.model.smooths if options.smooth is None else options.smooth
        )


def carry_out(
    source: PathLike | TrainedModel, output: PathLike, options: ExportOptions
) -> Exported:
    """Writes and checks the files."""
    path = _checked_path(output, options)
    from har_jax.deployment.writing import destinations

    prefix, inputs = (
        options.prefix if options.format == "c" else None,
        [options.data, options.mounting],
    )
    destinations(path, prefix, overwrite=options.overwrite, inputs=[*filter(is_path, inputs)])
    if isinstance(source, TrainedModel):
        if options.int8:
            raise HarError("int8 needs the training data, so pass a run directory, not a model.")
        form = _choose_form(source, options)
        matrix = None if options.mounting is None else _mounting(source, [options.mounting])
        exported = _write(form, path, options, None, {"method": source.method}, matrix)
        exported.notes.extend([f"{_ALONE} {_BORROWED}"] if form.is_alone else [])
        return exported
    fold, seed = job = choose_job(run := RunDirectory(source), options.fold, options.seed)
    model = read_model(run, fold, seed)
    form = _choose_form(model, options)  # Before the data is read.
    logger.info("Exporting %s from fold %s, seed %d.", model.method, fold, seed)
    own, origin = (
        _read_data(run, job, options),
        {"method": model.method, "fold": Aliases([run]).fold(fold), "seed": str(seed)},
    )
    matrix = None
    if options.mounting is not None:
        matrix = _mounting(
            model, (each.signal for each in run.reader().stretches(options.mounting))
        )
    notes: list[str] = []
    if form.is_alone:
        form, notes = _recalibrated(form, run, job, own, options)
    elif _was_scored_on_streams(model) and not form.is_sequence:
        notes = [_score_in_words(run, job, own, "context")]
    elif model.smooths and not form.smooths(options):
        notes = [_score_in_words(run, job, own, "smoothing")]
    exported = _write(form, path, options, own, origin, matrix)
    if model.mounting_networks and matrix is None:
        exported.notes.append(
            "It needs sensors worn as in training. For others, pass --mounting=FILE."
        )
    exported.notes.extend(notes)
    return exported


def _write(
    form: _Form,
    path: AnyPath,
    options: ExportOptions,
    own: FoldData | None,
    origin: Mapping[str, str],
    mounting: np.ndarray | None,
) -> Exported:
    from har_jax.deployment.writing import Stages, write_c, write_onnx

    model, is_sequence, is_c = form.model, form.is_sequence, options.format == "c"
    inputs: dict[str, Any] = {"recordings": own.recordings() if own else []}
    if own and options.int8:
        batch = 1 if is_c else _BATCH
        inputs["examples"] = own.sequence_examples() if is_sequence else own.window_examples(batch)
    is_plain, smooths = options.sequence is not None or options.windows, form.smooths(options)
    has_unknown = not is_plain if options.unknown is None else options.unknown
    novelty = model.novelty_model if has_unknown else None
    stages = Stages(mounting, model.hmm() if smooths else None, novelty, model.event_rules)
    inputs |= {"overwrite": options.overwrite, "stages": stages, "sequence": is_sequence}
    arguments = (path, model.calibrated, model.description, model.normalisation, origin)
    # XLA's TPU and GPU products are coarser by default than the check allows.
    with jax.default_matmul_precision("highest"):
        if is_c:
            written = write_c(*arguments, prefix=options.prefix, **inputs)
        else:
            written = write_onnx(*arguments, **inputs)
    if written.scores and (loss := written.scores[0] - written.scores[1]) > _MOST_LOSS:
        warn(f"8 bits cost this model {100 * loss:.1f} points. If it fits, leave out --int8.")
    if not written.agreement.windows:
        warn("The C was not checked, since no C compiler was found. Install one, or set CC.")
    is_whole = smooths == model.smooths and is_sequence == _was_scored_on_streams(model)
    notes = _costs_in_words(written, "sample" if is_sequence else "answer")
    if novelty and not (is_c and is_sequence):
        notes.insert(0, "Its novelty is above 1 where the activity is unknown.")
    if is_c and (rate := settable_rate(model.rate_hz)) != model.rate_hz:
        notes.append(f"It was trained at {model.rate_hz:g} Hz. Set the sensor to {rate:g} Hz.")
    return Exported(model, written, is_sequence, is_whole and not form.is_alone, notes)


def _recalibrated(
    form: _Form,
    run: RunDirectory,
    job: tuple[str, int],
    own: FoldData | None,
    options: ExportOptions,
) -> tuple[_Form, list[str]]:
    """Gives a blend's network the decisions that suit it alone, and says what it then scores."""
    is_held_out = not run.settings.train.include_validation
    if not (own and own.fold.validation.count and is_held_out and form.model.calibration):
        return form, [f"{_ALONE} {_BORROWED} Its own score is unknown."]
    scored = _network_alone(read_model(run, *run.scored_job(*job)))
    scored = own.recalibrated(scored, run.settings)
    assert scored.calibration
    chosen = {key: getattr(scored.calibration, key) for key in _DECISIONS}
    calibration = dataclasses.replace(form.model.calibration, **chosen)
    form = form._replace(model=dataclasses.replace(form.model, calibration=calibration))
    as_written = dataclasses.replace(scored.calibration, smooths=form.smooths(options))
    scored = dataclasses.replace(scored, calibration=as_written)
    events: dict[str, dict[str, Any]] = {}
    if _was_scored_on_streams(scored) and not form.is_sequence:
        score = own.lone_window_score(scored)
    else:
        score, events = own.test_scores(scored)
    whole = run.test_scores(*job)
    beside = f", and the run's {whole['macro_f1']:.3f}" if whole else ""
    return form, [
        f"{_ALONE} Its temperature, smoothing and any event rules were chosen again, on the "
        f"validation data. Its test macro-F1 is {score:.3f}{beside}.",
        *(
            f"Of {x['events']} test events of {name}, it catches {x['caught']}, with "
            f"{x['false_alarms']} false alarms in {x['hours']:.2g} hours."
            for name, x in events.items()
        ),
    ]


def _mounting(model: TrainedModel, signals: Iterable[Any]) -> np.ndarray:
    """Returns the matrix that undoes the mountings with which a recording ends."""
    if not model.mounting_networks:
        raise HarError("This model cannot find a mounting. Leave out --mounting.")
    tracker, channels = MountingTracker(model.mounting_networks), len(model.channels)
    for signal in signals:
        tracker.add(checked_signal(signal, model.description))
        tracker.skip_gap()
    matrix = np.eye(channels, dtype=np.float32)
    for network in model.mounting_networks:
        _, mounting, is_settled = tracker.wearings[name := network.wearable.name][-1]
        if not is_settled:
            raise HarError(
                f"The recording for --mounting does not settle how {name} is worn. Pass a minute "
                "or more of several trained activities."
            )
        logger.info("Mounting: %s is worn %s.", name, mounting)
        matrix @= mounting.matrix(network.wearable, channels)
    return matrix


def _costs_in_words(written: "Written", unit: str) -> list[str]:
    """Returns lines on the size of a C library, and one on the scores of a quantised model."""
    lines = []
    if cost := written.cost:
        lines += [
            f"Flash: about {cost.flash / 1024:.1f} KB, of which "
            f"{cost.weights / 1024:.1f} KB are weights. RAM: about {cost.ram / 1024:.1f} KB, with "
            f"one stream and the stack. {cost.multiply_adds:,} multiply-adds for each {unit}."
        ]
    if written.costs and len(written.costs) > 1:
        lines += [
            f"  {name:<10} {part.flash / 1024:5.1f} KB of flash, {part.ram / 1024:4.1f} KB of RAM"
            for name, part in written.costs.items()
        ]
    if cost := written.novelty_cost:
        flash, ram = cost.flash / 1024, cost.ram / 1024
        lines += [
            f"Novelty, if you call it: about {flash:.1f} KB more flash, and {ram:.1f} KB of RAM."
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
    if options.sequence and options.windows:
        raise HarError("--sequence and --windows are two forms. Pass one of them.")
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
    return path


def _choose_form(model: TrainedModel, options: ExportOptions) -> _Form:
    """Returns the form that was scored, unless a flag asks for the other."""
    from har_jax.deployment.c.stack import can_stream

    is_c, on_streams = options.format == "c", _was_scored_on_streams(model)
    if is_alone := is_c and isinstance(model.classifier, BlendedClassifier):
        model = _network_alone(model)
    if is_c and not isinstance(model.classifier, NetworkClassifier):
        raise HarError(
            f"This {model.method} model has scikit-learn estimators, and only networks export to "
            "C. Train with --method=tiny, which is made for that, or export it as ONNX."
        )
    has_sequence = can_stream(model.classifier) if is_c else bool(model.classifier.field)
    if options.sequence and not has_sequence:
        raise HarError(
            f"This {model.method} model has no sequence form. Export it without --sequence, or "
            "train tiny, unet or recommended with --config.data.score_per=sample."
        )
    is_asked = options.sequence is not None or options.windows
    is_sequence = bool(options.sequence) if is_asked else on_streams
    if is_sequence and not has_sequence:
        raise HarError(
            f"{model.method} was scored along whole recordings, but in {options.format.upper()} it "
            "can see only one window at a time, which makes it another model. Pass --windows to "
            "write that and see its score, or train with --config.data.score_per=window."
        )
    if options.smooth and not is_sequence:
        raise HarError("Only the sequence form can smooth. Leave out --smooth.")
    return _Form(model, is_sequence, is_alone)


def _network_alone(model: TrainedModel) -> TrainedModel:
    assert isinstance(model.classifier, BlendedClassifier)
    return dataclasses.replace(model, classifier=model.classifier.network)


def _was_scored_on_streams(model: TrainedModel) -> bool:
    return model.classifier.per_sample and model.score_per == "sample"


def _read_data(run: RunDirectory, job: tuple[str, int], options: ExportOptions) -> FoldData | None:
    """Returns None if the data is gone, and export can do without it."""
    if options.int8 and (job[0] == REFIT or run.settings.train.include_validation):
        logger.info("This model has trained on the validation data: heed only its score's change.")
    try:
        with warnings.catch_warnings(action="ignore", category=HarWarning):  # Training gave them.
            return FoldData.read(run, run.scored_job(*job)[0], options.data)
    except HarError as error:
        if options.int8 or options.data is not None:
            raise
        logger.info("The check has only generated signals. %s", error)
        return None


def _score_in_words(
    run: RunDirectory,
    job: tuple[str, int],
    own: FoldData | None,
    lacks: Literal["context", "smoothing"],
) -> str:
    """Says what an export scores that is not the whole model."""
    scores = run.test_scores(*job)
    if lacks == "context":
        cause = "It sees each window by itself, unlike har-jax predict."
        score = own.lone_window_score(read_model(run, *run.scored_job(*job))) if own else None
    else:
        cause = "It does not smooth its labels, unlike har-jax predict."
        score = scores["unsmoothed"]["macro_f1"] if scores else None
    if score is None or not scores:
        return f"{cause} Its own score is unknown{'' if run.is_enrolled else ' without --data'}."
    return f"{cause} Its test macro-F1 is {score:.3f}, and the run's {scores['macro_f1']:.3f}."
