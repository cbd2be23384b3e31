"""Train every fold, resuming if the run exists, and score the test data."""

import argparse

from har_jax.cli import reading
from har_jax.cli.overrides import accept_overrides
from har_jax.cli.summary import format_results
from har_jax.errors import HarError


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--config", metavar="FILE_OR_NAME", help="a file with get_config()")
    parser.add_argument(
        "--data",
        metavar="NAME_OR_PATH",
        help="your file or folder, or a data set of `har-jax list`",
    )
    parser.add_argument(
        "--method", metavar="NAME", help="default: recommended for your own data, else attend"
    )
    parser.add_argument("--workdir", metavar="DIR", help="default: under runs/")
    reading.configure(parser)
    hosts = parser.add_argument_group("on many hosts")
    hosts.add_argument("--distributed", action="store_true", help="join a Slurm or TPU job")
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="or else, the first process")
    hosts.add_argument("--process", metavar="I/N", help="and this one's number, from 0, of N")
    accept_overrides(parser, "train.epochs=5")


def run(arguments: argparse.Namespace) -> None:
    """Trains, and prints the scores and where the run is."""
    from har_jax.config.loading import load_config, override
    from har_jax.experiments.run_directory import default_workdir
    from har_jax.experiments.running import train
    from har_jax.training import hosts

    overrides = arguments.overrides
    if not (arguments.config or arguments.data or "data.name" in overrides):
        raise HarError("Say what to train: --config=watch_attend, or --data=NAME_OR_PATH.")
    flags = {"data.name": arguments.data, "model.name": arguments.method}
    overrides = (
        {key: value for key, value in flags.items() if value}
        | reading.flags(arguments, "data.")
        | overrides
    )
    config = load_config(arguments.config) if arguments.config else {}
    settings = override(config, overrides)

    workdir = arguments.workdir or default_workdir(settings)
    if arguments.distributed or arguments.coordinator or arguments.process:
        hosts.join(arguments.coordinator, arguments.process)
    results = train(settings.to_dict(), workdir)
    if hosts.is_first():
        print(f"{format_results(results)}\n\nThe run is in {workdir}")
