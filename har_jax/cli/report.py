"""Write one self-contained page about a run, or one that compares several."""

import argparse
import sys
from pathlib import Path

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
        help="default: report.html in the run, or comparison.html here",
    )
    parser.add_argument("--figures", metavar="DIR", help="also save each figure there")
    parser.add_argument("--format", choices=("png", "svg", "pdf"), help="theirs (default: png)")


def run(arguments: argparse.Namespace) -> None:
    """Prints the path of each file that it writes."""
    output, folder = (name and as_path(name) for name in (arguments.output, arguments.figures))
    if output and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise HarError(f"{output} is no name for a page. Pass --output=FILE.html.")
    if arguments.format and not folder:
        raise HarError("--format is that of the saved figures. Pass --figures=DIR as well.")
    if folder and folder.exists() and not folder.is_dir():
        raise HarError(f"{folder} is a file. Pass a directory as --figures.")

    from har_jax.experiments.reporting import PAGE_FILE, draw_figures, read_runs, write_page
    from har_jax.reporting.figures import save

    runs = read_runs(arguments.workdir)
    if notes := [f"{own.name}: {note}" for own in runs for note in own.notes]:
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
