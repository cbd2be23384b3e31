"""Label a recording or a pipe: by sample, bout, event or interval, or as hourly or daily totals."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from har_jax import files, options
from har_jax.cli import flags
from har_jax.errors import HarError
from har_jax.outputs import Output

if TYPE_CHECKING:
    from har_jax.inference.model import TrainedModel
    from har_jax.readers.read.resampling import Stretch

logger = logging.getLogger(__name__)

_PIPE = "-"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument(
        "--input",
        metavar="FILE",
        required=True,
        help="a recording: a file, a folder with one file per sensor, or - for standard input",
    )
    parser.add_argument(
        "--output",
        metavar="FILE.csv",
        default=_PIPE,
        help="the file to write (default: standard output)",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--bouts",
        action="store_true",
        help="write start,end,label for each bout, instead of a label for each row",
    )
    form.add_argument(
        "--events",
        action="store_true",
        help="write start,end,label,confidence for each event, if the model was trained for any",
    )
    form.add_argument(
        "--every",
        metavar="SECONDS",
        help="write one row for each interval of this length, with its most frequent label",
    )
    form.add_argument(
        "--summary",
        choices=("hour", "day"),
        help="write the minutes of each activity, and those without data, for each hour or day",
    )
    parser.add_argument(
        "--non-wear",
        action=argparse.BooleanOptionalAction,
        help="leave out every hour in which the accelerometer lay still, by GGIR's rule "
        "(default: for a file or a summary, since it would delay a pipe's rows by an hour)",
    )
    parser.add_argument(
        "--smooth",
        action=argparse.BooleanOptionalAction,
        help="smooth the labels with a hidden Markov model (default: as the model was scored)",
    )
    parser.add_argument(
        "--no-unknown",
        dest="unknown",
        action="store_false",
        help="give a trained class even to a signal that is unlike all the training data",
    )
    flags.add_overwrite(parser)
    flags.add_model_choice(parser)
    flags.add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes each line as soon as it is final. A file appears only once it is complete."""
    from har_jax.inference.event_lines import EVENTS_HEADER, event_lines
    from har_jax.inference.remounting import as_worn_in_training
    from har_jax.readers.naming import accelerometers
    from har_jax.runs.directory import RunDirectory
    from har_jax.runs.models import load

    destination = _destination(arguments)
    every = arguments.every and options.convert(arguments.every, options.Positive, "--every")
    reader = RunDirectory(arguments.workdir).reader(flags.read_options(arguments))
    model = load(arguments.workdir, fold=arguments.fold, seed=arguments.seed)
    if every and every * model.rate_hz < 1:
        raise HarError(
            f"--every={every:g} is less than one sample at {model.rate_hz:g} Hz. Raise it."
        )
    is_pipe = arguments.input == _PIPE
    name = "Standard input" if is_pipe else arguments.input
    non_wear = arguments.non_wear
    if non_wear is None:
        can_wait = not is_pipe or arguments.summary
        non_wear = bool(can_wait and accelerometers(model.description.channels))
    stretches = reader.stretches(
        sys.stdin.buffer if is_pipe else Path(arguments.input),
        in_seconds=bool(every or arguments.summary),
        skips_non_wear=non_wear,
    )
    stretches = as_worn_in_training(model, stretches, name, is_live=is_pipe)
    if arguments.output != _PIPE:
        stretches = _with_progress(stretches)
    if arguments.events:
        header, lines = EVENTS_HEADER, event_lines(model, stretches, name)
    else:
        header, lines = _label_lines(arguments, model, stretches, name, every, non_wear)
    with _opened(destination) as output:
        for text in filter(None, lines):
            print(header, text, sep="", end="", file=output, flush=True)
            header = ""
        print(header, end="", file=output)


def _label_lines(
    arguments: argparse.Namespace,
    model: "TrainedModel",
    stretches: Iterable["Stretch"],
    name: str,
    every: float | None,
    non_wear: bool,
) -> tuple[str, Iterator[str]]:
    """Returns the header and the lines of the form that was asked for."""
    from har_jax.inference import labelling, totals

    labeller = model.labeller(smooth=arguments.smooth, unknown=arguments.unknown)
    if arguments.input == _PIPE and model.smooths and arguments.smooth is None:
        lag = labeller.delay / model.rate_hz
        logger.info(
            "Smoothed as they were scored, labels lag by up to %.0f s. See --no-smooth.", lag
        )
    names = model.label_names(unknown=arguments.unknown)
    pieces = labelling.label_rows(labeller, stretches, name, model.window / model.rate_hz)
    if arguments.summary:
        header = totals.summary_header(names, with_non_wear=non_wear)
        return header, totals.summary_lines(
            pieces, names, arguments.summary, with_non_wear=non_wear
        )
    if every:
        return labelling.SAMPLES_HEADER, totals.interval_lines(pieces, names, every)
    if arguments.bouts:
        return labelling.BOUTS_HEADER, labelling.bout_lines(pieces, names)
    return labelling.SAMPLES_HEADER, labelling.sample_lines(pieces, names)


def _destination(arguments: argparse.Namespace) -> Output | None:
    source, output = arguments.input, arguments.output
    if "://" in source or "://" in output:
        raise HarError("--input and --output must be local. Use - to pipe from or to a bucket.")
    if output == _PIPE:
        return None
    with contextlib.suppress(AttributeError, OSError):  # Standard input need not be a file.
        source = sys.stdin.fileno() if source == _PIPE else source
    inputs = [source, arguments.method_file]
    return Output(files.as_path(output), "prediction", overwrite=arguments.overwrite, inputs=inputs)


@contextlib.contextmanager
def _opened(output: Output | None) -> Iterator[TextIO]:
    if not output:
        yield sys.stdout
        return
    with output.writing() as target, target.open("w", encoding="utf-8", newline="") as file:
        yield file


def _with_progress(stretches: Iterable["Stretch"]) -> Iterator["Stretch"]:
    from tqdm import tqdm

    with tqdm(unit=" rows", unit_scale=True, delay=3, leave=False, disable=None) as bar:
        for stretch in stretches:
            yield stretch
            bar.update(len(stretch.times))
