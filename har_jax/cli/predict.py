"""Label every sample of a recording or a pipe, or list its activity bouts."""

import argparse
import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from har_jax import files
from har_jax.cli import reading
from har_jax.errors import HarError

if TYPE_CHECKING:
    from har_jax.inference.labelling import Labelled

_PIPE = "-"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument(
        "--input",
        metavar="FILE",
        required=True,
        help="or a folder of sensor files, or - for a pipe",
    )
    parser.add_argument(
        "--output", metavar="FILE.csv", default=_PIPE, help="default: - for standard output"
    )
    parser.add_argument(
        "--bouts", action="store_true", help="write start,end,label, not time,label,confidence"
    )
    parser.add_argument("--smooth", action="store_true", help="apply a hidden Markov model")
    parser.add_argument("--fold", metavar="NAME", help="by default, the one that validated best")
    parser.add_argument("--seed", type=int, help="by default, the one that validated best")
    reading.configure(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes each line as soon as it is final. A file appears only once it is complete."""
    from har_jax.experiments.restoring import load
    from har_jax.experiments.run_directory import RunDirectory
    from har_jax.inference import writing
    from har_jax.inference.labelling import label_rows

    _check_output(arguments.input, arguments.output)
    reader = RunDirectory(arguments.workdir).reader(reading.flags(arguments))
    predictor = load(arguments.workdir, fold=arguments.fold, seed=arguments.seed)
    if arguments.input == _PIPE:
        pipe: Any = sys.stdin.buffer
        name, stretches = "Standard input", reader.follow(pipe)
    else:
        name, stretches = arguments.input, reader.stretches(Path(arguments.input))
    pieces = label_rows(predictor, stretches, name, smooth=arguments.smooth)
    if arguments.output != _PIPE:
        pieces = _with_progress(pieces)
    header, lines = writing.SAMPLES_HEADER, writing.sample_lines
    if arguments.bouts:
        header, lines = writing.BOUTS_HEADER, writing.bout_lines
    with _opened(arguments.output) as output:
        for text in filter(None, lines(pieces, predictor.classes)):
            print(header, text, sep="", end="", file=output, flush=True)
            header = ""


def _check_output(source: str, output: str) -> None:
    if "://" in source or "://" in output:
        raise HarError("--input and --output must be local. Use - to pipe from or to a bucket.")
    if output == _PIPE or not Path(output).exists():
        return
    if Path(output).is_dir():
        raise HarError(f"{output} is a folder. Pass a file, such as --output=labels.csv.")
    if source != _PIPE and Path(source).exists() and Path(source).samefile(output):
        raise HarError(f"{output} is the input, and would be overwritten. Pass another --output.")


@contextlib.contextmanager
def _opened(name: str) -> Iterator[TextIO]:
    if name == _PIPE:
        yield sys.stdout
        return
    path = Path(name)
    # A device or a named pipe must be written to, not replaced.
    is_special = path.exists() and not path.is_file()
    with (
        contextlib.nullcontext(path) if is_special else files.replacing(path.resolve()) as target,
        target.open("w", encoding="utf-8", newline="") as file,
    ):
        yield file


def _with_progress(pieces: Iterable["Labelled"]) -> Iterator["Labelled"]:
    from tqdm import tqdm

    with tqdm(unit=" rows", unit_scale=True, delay=3, leave=False, disable=None) as bar:
        for piece in pieces:
            yield piece
            bar.update(len(piece.labels))
