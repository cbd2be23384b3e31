"""Train what a paper's table needs, and print its measured and published scores."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from har_jax.cli.flags import accept_overrides, add_method_file, add_overwrite
from har_jax.cli.text import format_table
from har_jax.errors import HarError

if TYPE_CHECKING:
    from har_jax.tables.planning import Run


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--table", metavar="NAME", required=True, help="see `har-jax list`")
    parser.add_argument(
        "--workdir",
        metavar="DIR",
        default="runs/tables",
        help="the folder of runs, which tables share (default: %(default)s)",
    )
    parser.add_argument(
        "--results", metavar="DIR", help="the folder of result files (default: WORKDIR/results)"
    )
    parser.add_argument(
        "--only",
        metavar="A,B",
        action="append",
        default=[],
        help="run only these rows, columns, data sets, methods or protocols; repeat it to narrow",
    )
    parser.add_argument(
        "--shard",
        metavar="I/N",
        default="0/1",
        help="run every N-th experiment, starting at index I, such as 0/2",
    )
    parser.add_argument("--format", choices=("markdown", "csv", "latex"), default="markdown")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--dry-run", action="store_true", help="list the runs and the missing data")
    mode.add_argument("--no-train", action="store_true", help="only print the stored results")
    add_method_file(parser, "for methods that are not shipped: the file that registers them")
    add_overwrite(parser)
    accept_overrides(parser, "train.epochs=5")


def run(arguments: argparse.Namespace) -> None:
    """Prints the table, and fails afterwards if some of its runs could not be made."""
    from har_jax import files
    from har_jax.outputs import Output
    from har_jax.tables.formats import FORMATS
    from har_jax.tables.planning import Request, plan
    from har_jax.tables.registry import find_table
    from har_jax.tables.reproducing import reproduce
    from har_jax.tables.results import read_results

    table, workdir = find_table(arguments.table), files.as_path(arguments.workdir)
    folder = files.as_path(arguments.results or workdir / "results")
    for path in (workdir, folder):
        if path.exists() and not path.is_dir():
            raise HarError(f"{path} is a file. Pass a directory as --workdir and --results.")
    request = Request(table, workdir, folder, arguments.only, arguments.overrides, arguments.shard)
    runs = [] if arguments.no_train else plan(request)
    if arguments.dry_run:
        print(_format_plan(runs))
        return
    outputs = {
        suffix: Output(
            workdir / f"{table.name}.{suffix}", "table", overwrite=arguments.overwrite, home=workdir
        )
        for _, suffix in (() if arguments.no_train else FORMATS.values())
    }
    failures = reproduce(request, runs) if runs else {}

    results = read_results(folder, [table])
    for name, (render, suffix) in FORMATS.items():
        text = render(table, results)
        if outputs:
            outputs[suffix].write_text(text)
        if name == arguments.format:
            print(text, end="")
    if failures:
        causes = "".join(f"\n  {cause}" for cause in dict.fromkeys(failures.values()))
        raise HarError(f"{len(failures)} of {len(runs)} runs could not be made:{causes}")


def _format_plan(runs: Sequence["Run"]) -> str:
    rows = [(run.experiment.name, run.settings.num_seeds, run.epochs, _state(run)) for run in runs]
    missing = dict.fromkeys(run.obstacle for run in runs if run.obstacle and not run.is_done)
    blocks = [
        format_table(("run", "seeds", "epochs", "state"), rows),
        "\n".join(f"Missing: {words}" for words in missing),
        f"{sum(run.is_done for run in runs)} of {len(runs)} runs are done.",
    ]
    return "\n\n".join(filter(None, blocks))


def _state(run: "Run") -> str:
    if run.is_done:
        return "done"
    if run.obstacle:
        return "data missing"
    if run.held and not run.has_result:
        return "to replace another budget"
    return "to resume" if run.directory.exists() else "to run"
