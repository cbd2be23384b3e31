"""Write one self-contained page about a run, or one that compares several."""

import argparse
import sys

from har_jax.cli import flags
from har_jax.cli.text import format_warnings
from har_jax.errors import HarError
from har_jax.files import as_path
from har_jax.outputs import Output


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
    flags.add_show_subjects(parser)
    flags.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    """Prints the path of each file that it writes."""
    output, folder = (name and as_path(name) for name in (arguments.output, arguments.figures))
    if output and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise HarError(f"{output} is not an HTML file name. Pass --output=FILE.html.")
    if arguments.format and not folder:
        raise HarError("--format is the format of the saved figures. Pass --figures=DIR as well.")
    if folder and folder.exists() and not folder.is_dir():
        raise HarError(f"{folder} is a file. Pass a directory as --figures.")

    from har_jax.experiments import reporting
    from har_jax.reporting.figures import style
    from har_jax.runs.directory import RunDirectory

    overwrite = arguments.overwrite
    page = reporting.page_output(arguments.workdir, output or None, overwrite=overwrite)
    if page.home:
        reporting.complete_run(RunDirectory(page.home))
    runs = reporting.read_runs(arguments.workdir, show_subjects=arguments.show_subjects)
    if notes := [f"{shown.name}: {note}" for shown in runs for note in shown.notes]:
        print(format_warnings(notes), file=sys.stderr)
    suffix = arguments.format or "png"
    figures = [
        (Output(folder / f"{panel.name}.{suffix}", style.KIND, overwrite=overwrite), panel)
        for panel in (reporting.panels(runs) if folder else ())
    ]
    reporting.write_page(runs, page)
    print(page.path)
    for figure, panel in figures:
        style.save(panel.draw(), figure.path, overwrite=overwrite)
        print(figure.path)
