"""Show what a data set holds and how it is split, without training."""

import argparse
import json
import textwrap
from collections.abc import Mapping
from typing import Any

from har_jax.cli.overrides import accept_overrides
from har_jax.cli.text import format_table, format_warnings


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("data", metavar="NAME", help="a data set; see `har-jax list`")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    accept_overrides(parser, "data.protocol=loso")


def run(arguments: argparse.Namespace) -> None:
    """Prints the subjects, rows, class balance and windows per split."""
    from har_jax.config.loading import override
    from har_jax.data.benchmarks import load_benchmark
    from har_jax.data.overview import describe

    options = override({}, {"data.name": arguments.data} | arguments.overrides).data
    overview = describe(load_benchmark(options.name, allow_partial=options.allow_partial), options)
    print(json.dumps(overview, indent=2) if arguments.json else _format(overview))


def _format(overview: Mapping[str, Any]) -> str:
    rows = overview["rows"]
    heading = [
        "{name}: {rows:,} rows at {rate_hz:.4g} Hz in {recordings:,} recordings".format(**overview),
        *(
            textwrap.fill(f"{len(overview[key])} {key}: {', '.join(overview[key])}", 88)
            for key in ("subjects", "channels")
        ),
    ]
    balance = [(name, count, f"{count / rows:.1%}") for name, count in overview["labels"].items()]
    splits = [(fold["name"], *fold["windows"].values()) for fold in overview["folds"]]
    blocks = [
        "\n".join(heading),
        format_table(("class", "rows", "share"), balance),
        "{windows:,} windows of {window} at stride {stride}".format(**overview),
        format_table(("fold", "train", "validation", "test"), splits),
        format_warnings(overview["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))
