"""Write a run's model as an ONNX file, checked against the original."""

import argparse

from har_jax import files
from har_jax.cli import flags


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument("--output", metavar="FILE.onnx", required=True, help="the file to write")
    parser.add_argument(
        "--sequence",
        action="store_true",
        help="label every sample of a signal of any length, instead of a batch of windows",
    )
    flags.add_model_choice(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes the file, and prints what it takes and how closely it agrees."""
    from har_jax.errors import abridge
    from har_jax.experiments.exporting import export_model, find_model

    model, origin = find_model(arguments.workdir, arguments.fold, arguments.seed)
    agreement = export_model(model, origin, arguments.output, sequence=arguments.sequence)
    output = files.as_path(arguments.output)
    description, window = model.description, model.window
    channels = [f"{c.name} ({c.unit})" if c.unit else c.name for c in description.channels]
    ties = (
        f", apart from {agreement.ties} on which rounding decides the class"
        if agreement.ties
        else ""
    )
    takes, rows, units = (
        ("signal         [time", "time", "samples")
        if arguments.sequence
        else (f"windows        [batch, {window}", "batch", "windows")
    )
    print(
        f"Wrote {output} ({files.size(output) / 1e6:.2f} MB).\n"
        f"  {takes}, {len(channels)}] at {description.rate_hz:g} Hz: "
        f"{abridge(channels)}\n"
        f"  probabilities  [{rows}, {len(description.classes)}]: {abridge(description.classes)}\n"
        f"ONNX Runtime matches the trained model within {agreement.difference:.1e} on "
        f"{agreement.windows} generated {units}{ties}."
    )
