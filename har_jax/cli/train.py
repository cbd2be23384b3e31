"""Train every fold, resuming if the run exists, and score the test data."""

import argparse

from har_jax.cli import flags
from har_jax.cli.text import format_results
from har_jax.errors import HarError


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument(
        "--config",
        metavar="FILE_OR_NAME",
        help="a Python file with get_config(), or a shipped config's name",
    )
    parser.add_argument(
        "--data",
        metavar="NAME_OR_PATH",
        help="your file or folder, or a data set of `har-jax list`",
    )
    parser.add_argument(
        "--method",
        metavar="NAME",
        help="the method to train (default: recommended for your own data, else attend)",
    )
    parser.add_argument(
        "--workdir", metavar="DIR", help="the run directory (default: a folder in runs/)"
    )
    parser.add_argument(
        "--refit",
        action=argparse.BooleanOptionalAction,
        help="after scoring, train the model to deploy on all the data, test subjects included "
        "(default: for your own data)",
    )
    parser.add_argument(
        "--events", metavar="NAMES", help="the classes to detect as events, such as fall,trip"
    )
    parser.add_argument(
        "--false-alarms-per-hour",
        metavar="N",
        help="the most false alarms of each event on the validation people (default: 1)",
    )
    flags.add_show_subjects(parser)
    flags.add_reading_flags(parser)
    hosts = parser.add_argument_group("on many hosts")
    hosts.add_argument("--distributed", action="store_true", help="join a Slurm or TPU job")
    hosts.add_argument(
        "--coordinator", metavar="HOST:PORT", help="without such a job: the address of process 0"
    )
    hosts.add_argument(
        "--process",
        metavar="I/N",
        help="index of this process and number of processes, such as 0/4",
    )
    flags.accept_overrides(parser, "train.epochs=5")


def run(arguments: argparse.Namespace) -> None:
    """Trains, and prints the scores and where the run is."""
    from har_jax.config.loading import load_config, override
    from har_jax.experiments.training import refits, train
    from har_jax.runs.directory import default_workdir
    from har_jax.training import hosts

    overrides = arguments.overrides
    if not (arguments.config or arguments.data or "data.name" in overrides):
        raise HarError("Say what to train: --config=watch_attend, or --data=NAME_OR_PATH.")
    names = {
        "data.name": arguments.data,
        "model.name": arguments.method,
        "data.events": arguments.events,
        "pipeline.false_alarms_per_hour": arguments.false_alarms_per_hour,
    }
    overrides = (
        {key: value for key, value in names.items() if value}
        | flags.read_options(arguments, "data.")
        | overrides
    )
    config = load_config(arguments.config) if arguments.config else {}
    settings = override(config, overrides)

    workdir = arguments.workdir or default_workdir(settings)
    if arguments.distributed or arguments.coordinator or arguments.process:
        hosts.join(arguments.coordinator, arguments.process)
    results = train(
        settings.to_dict(), workdir, refit=arguments.refit, show_subjects=arguments.show_subjects
    )
    if hosts.is_first():
        refitted = "The scores are the folds'. The model to deploy was refitted on all the data.\n"
        refitted *= refits(settings, arguments.refit)
        print(f"{format_results(results)}\n\n{refitted}The run is in {workdir}")
