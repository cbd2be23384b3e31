"""Writes a classifier as ONNX or C. The files describe themselves, and are checked first."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import onnx

from har_jax import files
from har_jax.data.folds import evenly
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description
from har_jax.data.windows import cut_windows
from har_jax.deployment import checking, functions
from har_jax.deployment.c.library import Cost, Library, file_names, make_library
from har_jax.deployment.c.running import find_compiler, run_streams, run_windows
from har_jax.deployment.c.stack import Stack
from har_jax.deployment.c.streaming import stream_parts
from har_jax.deployment.c.unknown import as_in_c
from har_jax.deployment.c.windows import layers_part, window_part
from har_jax.deployment.field import Matrix, with_mounting, with_novelty
from har_jax.deployment.quantising import Examples, macro_f1, quantise
from har_jax.deployment.sequences import SIGNAL, translate_sequence
from har_jax.deployment.smoothing import with_smoothing
from har_jax.deployment.translation import INPUT, OUTPUT, translate
from har_jax.errors import warn
from har_jax.files import AnyPath
from har_jax.inference.classifier import Classifier, Signal
from har_jax.inference.novelty import Novelty
from har_jax.inference.smoothing import Hmm
from har_jax.layers.network import ReceptiveField
from har_jax.outputs import Output
from har_jax.training.calibration import EventRule
from har_jax.version import VERSION

_WINDOWS_PER_RECORDING = 16
_UNCHECKED = checking.Agreement(0, float("nan"), 0)


class Written(NamedTuple):
    """What is known of an exported model.

    Attributes:
        agreement: The outcome of its check.
        real: How many rows of that check came from real recordings.
        scores: If it was quantised, its validation macro-F1 before and after.
        costs: If it is C, what each of its parts needs of a microcontroller.
        novelty_cost: What a window's novelty needs besides.
        events: How many the check found, if the C has event rules.
    """

    agreement: checking.Agreement
    real: int
    scores: tuple[float, float] | None = None
    costs: Mapping[str, Cost] | None = None
    novelty_cost: Cost | None = None
    events: int | None = None

    @property
    def cost(self) -> Cost | None:
        return Cost(*map(sum, zip(*self.costs.values(), strict=True))) if self.costs else None


class Stages(NamedTuple):
    """What an export applies around its classifier.

    Attributes:
        mounting: Multiplies the samples first.
        hmm: Smooths the rows of the sequence form.
        novelty: Gives a second output, or the label `unknown` of a stream in C.
        event_rules: Only C applies them.
    """

    mounting: Matrix | None = None
    hmm: Hmm | None = None
    novelty: Novelty | None = None
    event_rules: Sequence[EventRule] = ()


NO_STAGES = Stages()


def destinations(
    path: AnyPath, prefix: str | None, *, overwrite: bool, inputs: Sequence[files.PathLike] = ()
) -> list[Output]:
    """Returns an ONNX file or, given a prefix, the C files. It refuses any that must stay."""
    paths = [path / name for name in file_names(prefix)] if prefix else [path]
    return [Output(each, "export", overwrite=overwrite, inputs=inputs) for each in paths]


def write_onnx(
    path: AnyPath,
    classifier: Classifier,
    description: Description,
    scale: Normalisation,
    origin: Mapping[str, str],
    *,
    sequence: bool = False,
    overwrite: bool = False,
    stages: Stages = NO_STAGES,
    recordings: Sequence[Signal] = (),
    examples: Examples | None = None,
) -> Written:
    """Writes the file, which takes its place only once it has matched the classifier.

    Args:
        path: Where to write.
        classifier: What the file is to compute.
        description: What its channels and classes mean.
        scale: The training data's, which the windows of the check are given.
        origin: Further metadata.
        sequence: Whether the file labels a whole signal, rather than a batch of windows.
        stages: What surrounds the classifier.
        recordings: Real signals, which the check uses beside generated ones.
        overwrite: As in `Output`.
        examples: With these, the model is quantised after its check.
    """
    window, channels = classifier.window, len(description.channels)
    (output,) = destinations(path, None, overwrite=overwrite)
    with output.writing() as scratch:
        if sequence:
            model = translate_sequence(classifier, channels, dense_as_convolution=bool(examples))
            signals = [*checking.probe_signals(classifier, scale), *recordings]
            agreement = checking.check_stream(
                checking.run_onnx(model, signals), classifier, description, signals
            )
            real = sum(map(len, recordings))
        else:
            model = _translate(classifier, channels, None, examples)
            probes, real = _probes(scale, window, recordings)
            agreement = checking.check_windows(model, classifier, probes)
        model, scores = _quantised(model, examples)
        if hmm := stages.hmm:
            plain, model = model, with_smoothing(model, hmm)
            checking.check_smoothing(model, plain, hmm, signals)
        field = classifier.field if sequence else None
        if stages.novelty:
            scorer = stages.novelty.on_streams if sequence else stages.novelty.on_windows
            if field and scorer.field:
                branch, field = (
                    translate_sequence(scorer, channels),
                    ReceptiveField(*map(max, field, scorer.field)),
                )
                checking.check_novelty(
                    checking.run_onnx(branch, signals), scorer, description, signals
                )
            else:
                branch = _translate(scorer, channels, None, None)
                checking.check_novelty(
                    checking.run_onnx(branch, [probes]), scorer, description, probes
                )
            model = with_novelty(model, branch)
        model = with_mounting(model, stages.mounting)
        _describe(model, description, window, field, origin)
        scratch.write_bytes(model.SerializeToString())
    return Written(agreement, real, scores)


def write_c(
    folder: AnyPath,
    classifier: Classifier,
    description: Description,
    scale: Normalisation,
    origin: Mapping[str, str],
    *,
    sequence: bool = False,
    prefix: str = "har",
    overwrite: bool = False,
    stages: Stages = NO_STAGES,
    recordings: Sequence[Signal] = (),
    examples: Examples | None = None,
) -> Written:
    """Writes the header, the source and a sketch. The arguments are as in `write_onnx`.

    A window model's examples hold one window each. A sketch that exists stays, since users edit it.
    """
    make = functools.partial(
        make_library,
        rules=stages.event_rules,
        description=description,
        window=classifier.window,
        origin=origin,
        prefix=prefix,
    )
    form = _stream_library if sequence else _window_library
    library, written = form(make, classifier, description, scale, stages, recordings, examples)
    for output in destinations(folder, prefix, overwrite=overwrite):
        if output.path.name in library.files:
            output.write_text(library.files[output.path.name])
    sketch = folder / f"{files.absolute(folder).name}.ino"  # Arduino wants the folder's name.
    if not sketch.exists():
        files.write_text(sketch, library.sketch)
    elif stages.event_rules and f"{prefix}_event".encode() not in sketch.read_bytes():
        warn(f"{sketch} was kept, and raises no alarm. Call {prefix}_event in it, or delete it.")
    return written._replace(costs=library.costs)


def _stream_library(
    make: Callable[..., Library],
    classifier: Any,
    description: Description,
    scale: Normalisation,
    stages: Stages,
    recordings: Sequence[Signal],
    examples: Examples | None,
) -> tuple[Library, Written]:
    signals = [*checking.probe_signals(classifier, scale), *recordings]
    stack, scores = Stack.of(classifier), None
    if examples:  # In 8 bits, the C can only be compared with the stack that it is made from.
        plain, stack = stack, stack.quantised(examples.training)
        checking.check_stream(plain.run(signals), classifier, description, signals)
        before, after = (macro_f1(x.run(examples.validation), examples) for x in (plain, stack))
        scores = before, after
    library = make(stream_parts(stack, stages.hmm, stages.novelty, stages.mounting))
    if not find_compiler():
        return library, Written(_UNCHECKED, 0, scores)
    worn = [_as_worn(signal, stages.mounting) for signal in signals]
    answers = run_streams(library.files, library.prefix, worn)
    found = np.concatenate([each.probabilities for each in answers])
    if examples:
        agreement = checking.check_quantised_stream(found, stack.run(signals))
    else:
        agreement = checking.check_stream(found, classifier, description, signals)
    if stages.novelty:
        scorer = as_in_c(stages.novelty, int8=bool(examples)).on_streams
        novelties = np.concatenate([each.novelty for each in answers])[:, None]
        checking.check_novelty(novelties, scorer, description, signals)
    checking.check_labels(answers, stages.hmm, description, is_quantised=bool(examples))
    events = checking.check_events(answers, stages.event_rules)
    return library, Written(agreement, sum(map(len, recordings)), scores, events=events)


def _window_library(
    make: Callable[..., Library],
    classifier: Classifier,
    description: Description,
    scale: Normalisation,
    stages: Stages,
    recordings: Sequence[Signal],
    examples: Examples | None,
) -> tuple[Library, Written]:
    probes, real = _probes(scale, classifier.window, recordings)
    window, channels, matrix = classifier.window, len(description.channels), stages.mounting
    model = _translate(classifier, channels, 1, examples)
    if examples:  # In 8 bits, the C can only be compared with the graph that it is made from.
        checking.check_rows(checking.run_onnx(model, probes[:, None]), classifier, probes)
    model, scores = _quantised(model, examples)
    scorer, novelty = stages.novelty and stages.novelty.on_windows, None
    if scorer:
        novelty = layers_part(with_mounting(_translate(scorer, channels, 1, None), matrix))
    network = window_part(with_mounting(model, matrix), window, channels)
    library = make({"network": network}, novelty=novelty)
    written = Written(_UNCHECKED, real, scores, novelty_cost=novelty.cost if novelty else None)
    if not find_compiler():
        return library, written
    rows = run_windows(library.files, library.prefix, _as_worn(probes, matrix))
    found, novelties = np.split(rows, [len(description.classes)], axis=1)
    if scorer:
        checking.check_novelty(novelties, scorer, description, probes)
    if examples:
        agreement = checking.check_quantised(found, checking.run_onnx(model, probes[:, None]))
    else:
        agreement = checking.check_rows(found, classifier, probes)
    if stages.event_rules:
        signals = [_as_worn(each, matrix) for each in recordings or [np.concatenate([*probes])]]
        answers = run_streams(library.files, library.prefix, signals[-1:])
        written = written._replace(events=checking.check_events(answers, stages.event_rules))
    return library, written._replace(agreement=agreement)


def _as_worn(samples: np.ndarray, mounting: Matrix | None) -> np.ndarray:
    return samples if mounting is None else samples @ mounting.T


def _translate(
    classifier: Classifier, channels: int, batch: int | None, examples: Examples | None
) -> onnx.ModelProto:
    function, window = functools.partial(functions.classify, classifier), classifier.window
    return translate(function, window, channels, batch=batch, dense_as_convolution=bool(examples))


def _probes(
    scale: Normalisation, window: int, recordings: Sequence[Signal]
) -> tuple[checking.Windows, int]:
    """Returns generated windows and then real ones, and the number of the latter."""
    real = [
        cut_windows(signal, evenly(len(signal) - window + 1, _WINDOWS_PER_RECORDING), window)
        for signal in recordings
    ]
    generated = checking.probe_windows(scale, window, sum(checking.BATCH_SIZES))
    return np.concatenate([generated, *real]), sum(map(len, real))


def _quantised(
    model: onnx.ModelProto, examples: Examples | None
) -> tuple[onnx.ModelProto, tuple[float, float] | None]:
    if not examples:
        return model, None
    quantised = quantise(model, examples.training)
    rows = (checking.run_onnx(each, examples.validation) for each in (model, quantised))
    before, after = (macro_f1(each, examples) for each in rows)
    return quantised, (before, after)


def _describe(
    model: onnx.ModelProto,
    description: Description,
    window: int,
    field: ReceptiveField | None,
    origin: Mapping[str, str],
) -> None:
    model.producer_name, model.producer_version = "har-jax", VERSION
    model.graph.name = "activity_recogniser"
    model.doc_string = (
        f"Takes `{SIGNAL}`, raw float32 [time, channels], and returns `{OUTPUT}`, [time, classes]."
        if field
        else f"Takes `{INPUT}`, raw float32 [batch, time, channels], and returns `{OUTPUT}`, "
        "[batch, classes], for the last sample of each."
    ) + " The metadata names channels and classes."
    facts = {
        "classes": description.classes,
        "null_class": description.null_class,
        "channels": description.channel_names,
        "units": [channel.unit for channel in description.channels],
        "rate_hz": description.rate_hz,
        "window": window,
        **(field._asdict() if field else {}),
    }
    as_json = {key: json.dumps(value, ensure_ascii=False) for key, value in facts.items()}
    onnx.helper.set_model_props(model, as_json | dict(origin))
