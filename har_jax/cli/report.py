"""Write one self-contained page about a run, or one that compares several."""

import argparse
import sys
from pathlib import Path

from har_jax.cli import flags
from har_jax.cli.text import format_warnings
from har_jax.errors import HarError
from har_jax.files import as_path


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument(
        "--workdir",
        metavar="DIR",
        required=True,
        nargs="+",
        action="extend",
        help="a finished run; any further ones are compared with it",
    )
    parser.add_argument(
        "--output",
        metavar="FILE.html",
        help="the page to write (default: report.html in the run, or ./comparison.html)",
    )
    flags.add_method_file(parser)
    parser.add_argument("--figures", metavar="DIR", help="also save each figure in this folder")
    parser.add_argument(
        "--format",
        choices=("png", "svg", "pdf"),
        help="file format of the saved figures (default: png)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Prints the path of each file that it writes."""
    output, folder = (name and as_path(name) for name in (arguments.output, arguments.figures))
    if output and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise HarError(f"{output} is not an HTML file name. Pass --output=FILE.html.")
    if arguments.format and not folder:
        raise HarError("--format is the format of the saved figures. Pass --figures=DIR as well.")
    if folder and folder.exists() and not folder.is_dir():
        raise HarError(f"{folder} is a file. Pass a directory as --figures.")

    from har_jax.experiments.reporting import PAGE_FILE, draw_figures, read_runs, write_page
    from har_jax.reporting.figures import save

    runs = read_runs(arguments.workdir)
    if notes := [f"{shown.name}: {note}" for shown in runs for note in shown.notes]:
        print(format_warnings(notes), file=sys.stderr)
    output = output or (
        Path("comparison.html") if runs[1:] else as_path(arguments.workdir[0]) / PAGE_FILE
    )
    write_page(runs, output)
    print(output)
    for name, figure in draw_figures(runs) if folder else ():
        path = folder / f"{name}.{arguments.format or 'png'}"
        save(figure, path)
        print(path)
