"""Writes a classifier as a checked ONNX file that describes itself."""

import functools
import json
from collections.abc import Mapping

import onnx

from har_jax import files
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description
from har_jax.deployment import checking, functions
from har_jax.deployment.sequences import SIGNAL, translate_sequence
from har_jax.deployment.translation import INPUT, OUTPUT, translate
from har_jax.files import AnyPath
from har_jax.inference.classifier import Classifier
from har_jax.layers.network import ReceptiveField
from har_jax.version import VERSION


def write_onnx(
    path: AnyPath,
    classifier: Classifier,
    description: Description,
    scale: Normalisation,
    origin: Mapping[str, str],
    *,
    sequence: bool = False,
) -> checking.Agreement:
    """Writes the file, which takes its place only once it has matched the classifier.

    Args:
        path: Where to write.
        classifier: What the file is to compute.
        description: What its channels and classes mean.
        scale: The training data's, which the windows of the check are given.
        origin: Further metadata.
        sequence: Whether the file labels a whole signal, rather than a batch of windows.
    """
    window, channels = classifier.window, len(description.channels)
    with files.replacing(path) as scratch:
        if sequence:
            model = translate_sequence(classifier, channels)
        else:
            model = translate(functools.partial(functions.classify, classifier), window, channels)
        _describe(model, description, window, classifier.field if sequence else None, origin)
        scratch.write_bytes(model.SerializeToString())
        del model  # A large forest need not be in memory once more.
        if sequence:
            return checking.check_sequence_file(scratch, classifier, description, scale)
        probes = checking.probe_windows(scale, window, sum(checking.BATCH_SIZES))
        return checking.check_file(scratch, classifier, probes)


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
