"""Write a run's model as an ONNX file, checked against the original."""

import argparse

from har_jax import files


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument("--output", metavar="FILE.onnx", required=True, help="the file to write")
    parser.add_argument("--fold", metavar="NAME", help="by default, the one that validated best")
    parser.add_argument("--seed", type=int, help="by default, the one that validated best")


def run(arguments: argparse.Namespace) -> None:
    """Writes the file, and prints what it takes and how closely it agrees."""
    from har_jax.errors import abridge
    from har_jax.experiments.exporting import export
    from har_jax.experiments.run_directory import RunDirectory

    source, output = RunDirectory(arguments.workdir), files.as_path(arguments.output)
    agreement = export(source, output, arguments.fold, arguments.seed)
    description, window = source.description, source.settings.data.window
    channels = [f"{c.name} ({c.unit})" if c.unit else c.name for c in description.channels]
    ties = f", but for {agreement.ties} that rounding alone decides" if agreement.ties else ""
    print(
        f"Wrote {output} ({files.size(output) / 1e6:.2f} MB).\n"
        f"  windows        [batch, {window}, {len(channels)}] at {description.rate_hz:g} Hz: "
        f"{abridge(channels)}\n"
        f"  probabilities  [batch, {len(description.classes)}]: {abridge(description.classes)}\n"
        f"ONNX Runtime matches the trained model within {agreement.difference:.1e} on "
        f"{agreement.windows} generated windows{ties}."
    )
