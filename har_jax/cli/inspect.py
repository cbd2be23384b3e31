"""Show how a file, a folder or a data set is read and split, without training."""

import argparse
import json
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from har_jax.cli import flags
from har_jax.cli.text import format_table, format_warnings
from har_jax.errors import abridge, counted

if TYPE_CHECKING:
    from har_jax.data.options import DataOptions


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument(
        "data",
        metavar="FILE_OR_DIR_OR_NAME",
        help="your recordings, or a data set of `har-jax list`",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--save",
        action="store_true",
        help="write how the folder is read into its har.toml, which you can edit",
    )
    flags.add_overwrite(parser, "replace a har.toml that has been edited")
    flags.add_reading_flags(parser)
    flags.accept_overrides(parser, "data.protocol=loso")


def run(arguments: argparse.Namespace) -> None:
    """Prints the subjects, channels, repairs, class balance and windows per split."""
    from har_jax.data.options import is_own
    from har_jax.data.overview import describe
    from har_jax.readers.inspecting import inspect
    from har_jax.readers.loading import load_data

    options = _data_options(
        {"data.name": arguments.data} | flags.read_options(arguments, "data.") | arguments.overrides
    )
    if is_own(options.name) or arguments.save:
        overview = inspect(options, saves=arguments.save, overwrites=arguments.overwrite)
    else:
        overview = describe(load_data(options), options)
    print(json.dumps(overview, indent=2) if arguments.json else _format(overview))


def _data_options(keys: Mapping[str, Any]) -> "DataOptions":
    """Imports a method, and so JAX, only if there are keys of other sections to check."""
    if all(key.startswith("data.") for key in keys):
        from har_jax.data.resolving import resolve_data

        return resolve_data({key.removeprefix("data."): value for key, value in keys.items()})
    from har_jax.config.loading import override

    return override({}, keys).data


def _format(overview: Mapping[str, Any]) -> str:
    if "intervals" in overview:
        table = format_table(("class", "intervals"), list(overview["labels"].items()))
        return "{name}: {intervals:,} intervals\n\n".format(**overview) + table
    rows, is_own = overview["rows"], "notes" in overview
    heading = [
        "{name}: {rows:,} rows at {rate_hz:.4g} Hz in ".format(**overview)
        + counted(overview["recordings"], "recording"),
        *(
            textwrap.fill(
                f"{counted(len(overview[key]), key[:-1])}: {', '.join(overview[key])}", 88
            )
            for key in (("subjects",) if is_own else ("subjects", "channels"))
        ),
    ]
    balance = [(name, count, f"{count / rows:.1%}") for name, count in overview["labels"].items()]
    blocks = [
        "\n".join(heading),
        *(_format_reading(overview) if is_own else ()),
        format_table(("class", "rows", "share"), balance) or "No labels.",
        *(_format_split(overview) if "folds" in overview else ()),
        format_warnings(overview["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _format_reading(overview: Mapping[str, Any]) -> tuple[str, str]:
    means = [f"{mean:.4g}" for mean in overview["mean"]]
    units = [unit or None for unit in overview["units"]]
    channels = list(zip(overview["channels"], overview["sensors"], units, means, strict=True))
    repairs = (
        "Gaps: {gaps:,}. Filled values: {filled_values:,}. Lost samples: {lost_samples:,}. "
        "Rows in long holes: {unusable_rows:,}.".format(**overview)
    )
    table = format_table(("channel", "sensor", "unit", "mean"), channels)
    return table, "\n".join([*overview["notes"], repairs])


def _format_split(overview: Mapping[str, Any]) -> tuple[str, ...]:
    folds, rate = overview["folds"], overview.get("resampled_hz", overview["rate_hz"])
    windows = "{windows:,} windows of {window} at stride {stride}".format(**overview)
    splits = [(fold["name"], *fold["windows"].values()) for fold in folds]
    members = folds[0]["subjects"] if len(folds) == 1 and len(overview["subjects"]) > 1 else {}
    return (
        f"{windows} ({overview['window'] / rate:.3g} s at {rate:.4g} Hz)",
        overview["window_note"],
        format_table(("fold", "train", "validation", "test"), splits),
        "\n".join(f"{split} subjects: {abridge(held)}" for split, held in members.items()),
    )
