"""The `har-jax` command. Each verb is a module with `configure(parser)` and `run(arguments)`.

The verbs import the library inside `run`, which keeps `--help` quick.
"""

import argparse
import gc
import io
import logging
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import har_jax
from har_jax.cli import (
    compare,
    enroll,
    evaluate,
    export,
    inspect,
    label,
    listing,
    predict,
    report,
    reproduce,
    train,
)
from har_jax.cli.flags import split_overrides
from har_jax.errors import HarError, HarWarning

_VERBS = {
    "train": train,
    "evaluate": evaluate,
    "predict": predict,
    "inspect": inspect,
    "label": label,
    "enroll": enroll,
    "export": export,
    "report": report,
    "compare": compare,
    "reproduce": reproduce,
    "list": listing,
}
_INTERRUPTED = 130
_ALLOCATIONS_PER_COLLECTION = 200_000


def command() -> int:
    """Runs `main` as a process of its own, which needs few collections of garbage and no last one.

    With Python's defaults, they take a fifth of a short command's time, most of it during imports.
    """
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    code = main()
    gc.freeze()
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit code. Results go to standard output."""
    parser = _make_parser()
    overrides, words = split_overrides(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(words)
    if overrides and "overrides" not in arguments:
        parser.error(f"{arguments.verb} takes its config from the run directory")
    arguments.overrides = overrides
    _log_to_standard_error()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' names may lie outside its code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if getattr(arguments, "method_file", None):
                from har_jax.config.loading import run_for_methods

                run_for_methods(arguments.method_file)
            _VERBS[arguments.verb].run(arguments)
    except HarError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        sys.stdout = None  # The reader has left; do not fail again on the last flush.
        return 1
    except OSError as error:
        print(f"error: {error}. Check the path, its permissions and free space.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command picks up from here.", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="har-jax", description=har_jax.__doc__)
    parser.add_argument("--version", action="version", version=har_jax.__version__)
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")
    for name, verb in _VERBS.items():
        summary = verb.__doc__
        verb.configure(
            verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


def _log_to_standard_error() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("har_jax").setLevel(logging.INFO)
    logging.getLogger("absl").setLevel(logging.ERROR)  # Orbax and TFDS narrate their work.
    sys.unraisablehook = _report_unraisable


def _show_warning(
    message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    if issubclass(category, HarWarning):
        print(f"Warning: {message}", file=sys.stderr)
    else:
        print(warnings.formatwarning(message, category, filename, lineno), end="", file=sys.stderr)


def _report_unraisable(event: Any) -> None:
    # After one read of a damaged checkpoint fails, the others end in a loop that Orbax has closed.
    if "Event loop is closed" not in str(event.exc_value):
        sys.__unraisablehook__(event)
