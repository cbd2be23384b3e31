"""Write a run's model as an ONNX file or a C library, checked against the original."""

import argparse

from har_jax import files
from har_jax.cli import flags


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument(
        "--output", metavar="PATH", required=True, help="FILE.onnx, or for C a folder"
    )
    parser.add_argument(
        "--format", choices=("onnx", "c"), default="onnx", help="c is for microcontrollers"
    )
    parser.add_argument(
        "--sequence",
        action="store_true",
        default=None,
        help="label every sample of a signal of any length (default: if the model was scored so)",
    )
    parser.add_argument(
        "--windows", action="store_true", help="label each window of a batch by itself"
    )
    parser.add_argument(
        "--smooth",
        action=argparse.BooleanOptionalAction,
        help="smooth the sequence form's rows (default: if the model was scored so)",
    )
    parser.add_argument(
        "--unknown",
        action=argparse.BooleanOptionalAction,
        help="also give the novelty (default: unless --sequence or --windows is passed)",
    )
    parser.add_argument(
        "--mounting", metavar="FILE", help="take samples from a device worn as in this recording"
    )
    parser.add_argument(
        "--int8", action="store_true", help="quantise the network to 8 bits, with training data"
    )
    parser.add_argument("--data", metavar="PATH", help="the run's data, if it has moved")
    parser.add_argument(
        "--prefix", default="har", help="what the names in C begin with (default: %(default)s)"
    )
    flags.add_overwrite(parser)
    flags.add_model_choice(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes the files, and prints what they take and how closely they agree."""
    from har_jax.errors import abridge
    from har_jax.experiments.exporting import OPTION_NAMES, ExportOptions, carry_out
    from har_jax.readers.read.sampling_rate import settable_rate

    options = ExportOptions(**{name: getattr(arguments, name) for name in OPTION_NAMES})
    model, written, is_sequence, is_whole, notes = carry_out(
        arguments.workdir, arguments.output, options
    )
    output, description = files.as_path(arguments.output), model.description
    if options.format == "c":
        print(f"Wrote {options.prefix}_model.h and {options.prefix}_model.c to {output}.")
        takes, rows, runner = f"window         [{model.window}", "", "The compiled C"
    else:
        print(f"Wrote {output} ({files.size(output) / 1e6:.2f} MB).")
        takes, rows, runner = f"windows        [batch, {model.window}", "batch, ", "ONNX Runtime"
    if is_sequence:
        takes, rows = "signal         [time", "time, "
    rate = settable_rate(description.rate_hz) if options.format == "c" else description.rate_hz
    channels = [f"{c.name} ({c.unit})" if c.unit else c.name for c in description.channels]
    print(f"  {takes}, {len(channels)}] at {rate:g} Hz: {abridge(channels)}")
    print(f"  probabilities  [{rows}{len(model.classes)}]: {abridge(model.classes)}")
    for line in notes:
        print(line)
    count, difference, ties = written.agreement
    if not count:
        return
    original = "har-jax predict" if is_whole else "that form of the model"
    if options.int8 and options.format == "c":
        original = f"the 8-bit model in {'NumPy' if is_sequence else 'ONNX Runtime'}"
    elif options.int8:
        runner = "Before quantising, ONNX Runtime"
    units = "samples" if is_sequence else "windows"
    real = f"{written.real:,} real and " if written.real else ""
    print(
        f"{runner} matches {original} within {difference:.1e} on {real}"
        f"{count - written.real:,} generated {units}"
        f"{f', apart from {ties} on which rounding decides' if ties else ''}."
    )
    if written.events is not None:
        print(f"It finds the same events there as Python does: {written.events} in all.")
