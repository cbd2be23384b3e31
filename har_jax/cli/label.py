"""Write an offline page on which to label recordings, or to correct a model's proposals."""

import argparse
import math
import re
import shlex
from pathlib import Path

from har_jax import files
from har_jax.cli import flags
from har_jax.errors import HarError
from har_jax.outputs import Output


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument(
        "--input", metavar="PATH", required=True, help="a recording, or a folder of them"
    )
    parser.add_argument(
        "--output", metavar="FILE.html", default="label.html", help="the page (default: label.html)"
    )
    parser.add_argument("--workdir", metavar="DIR", help="a run, whose model proposes labels")
    parser.add_argument("--video", metavar="FILE", help="a video to play in step with the signal")
    for edge, word in (("start", "from"), ("end", "up to")):
        words = f"show each recording only {word} this long after it begins: seconds, or h:mm:ss"
        parser.add_argument(f"--{edge}", metavar="TIME", help=words)
    flags.add_overwrite(parser)
    flags.add_model_choice(parser)
    flags.add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes the page, and says where its labels belong."""
    from har_jax.labelling.writing import write_page
    from har_jax.runs.directory import RunDirectory
    from har_jax.runs.models import load

    seconds = _seconds(arguments.start, "--start", 0), _seconds(arguments.end, "--end", math.inf)
    if seconds[0] >= seconds[1]:
        raise HarError("--end must be later than --start.")
    source = _existing(arguments.input, "--input")
    video = _existing(arguments.video, "--video") if arguments.video else None
    if not arguments.output.lower().endswith((".html", ".htm")):
        raise HarError(
            f"--output={arguments.output} is the page, and not the labels. End it in .html."
        )
    # Pages are no recordings, so one may lie in the folder.
    inputs = [source if source.is_file() else None, video]
    output = Output(
        files.as_path(arguments.output),
        "labelling page",
        overwrite=arguments.overwrite,
        inputs=inputs,
    )
    trained = None
    if arguments.workdir:
        model = load(arguments.workdir, fold=arguments.fold, seed=arguments.seed)
        trained = RunDirectory(arguments.workdir), model
    table = write_page(source, output, flags.read_options(arguments), trained, seconds, video)
    given = (
        f"--{key.replace('_', '-')}={value}"
        for key, value in flags.read_options(arguments).items()
        if key != "labels"
    )
    named = [f"--labels={table.path}"] * (not source.resolve().is_relative_to(table.path.parent))
    print(f"Open {arguments.output} in a browser, and save the labels as {table.path}.")
    print("Then:", shlex.join(["har-jax", "train", f"--data={source}", *named, *given]))


def _existing(name: str, flag: str) -> Path:
    if not ((path := Path(name).expanduser()).is_file() or (path.is_dir() and flag == "--input")):
        raise HarError(f"{flag}={name} does not exist as a file on this computer. Check the path.")
    return path


def _seconds(text: str | None, flag: str, default: float) -> float:
    if text is None:
        return default
    if not re.fullmatch(r"(\d+:\d\d:(?=\d\d))?\d+(\.\d+)?", text):
        raise HarError(
            f"{flag}={text} is not a time since the recording began. Give seconds, or all three "
            "fields of h:mm:ss, as in 0:05:30."
        )
    return sum(float(field) * 60**place for place, field in enumerate(reversed(text.split(":"))))
