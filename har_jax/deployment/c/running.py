"""Compiles a model's library for this machine, and runs signals or windows through it."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax import files
from har_jax.deployment.c.library import file_names, render
from har_jax.errors import HarError
from har_jax.inference.classifier import Probabilities, Signal
from har_jax.inference.events import Found


class Answers(NamedTuple):
    """What the C code makes of a whole signal. A window model needs a window to answer at all.

    Attributes:
        probabilities: Those of `har_push` for every sample, which are unsmoothed.
        labels: Indices into the model's `label_names`.
        events: In the order in which they end.
        smoothed: The probabilities behind the labels.
        novelty: Zero, if the library has no `unknown`.
    """

    probabilities: Probabilities
    labels: Int[np.ndarray, " time"]
    events: list[Found]
    smoothed: Probabilities
    novelty: Float[np.ndarray, " time"]


def find_compiler() -> list[str] | None:
    """Returns the command in `CC`, or else the first of the usual compilers that is installed."""
    if command := shlex.split(os.environ.get("CC", "")):
        return command
    return next(([name] for name in ("cc", "gcc", "clang") if shutil.which(name)), None)


def run_c(folder: files.PathLike, signals: Sequence[Signal], prefix: str = "har") -> list[Answers]:
    """Compiles an exported folder once, and streams each raw signal through it from a reset."""
    names = file_names(prefix)[:2]
    return run_streams({n: Path(folder, n).read_text("ascii") for n in names}, prefix, signals)


def run_streams(texts: Mapping[str, str], prefix: str, signals: Sequence[Signal]) -> list[Answers]:
    """Does the same, given the text of each file."""
    (classes,) = map(
        int, re.findall(r"^#define \w+_CLASSES (\d+)", texts[f"{prefix}_model.h"], re.M)
    )
    answers = []
    with _built(texts, prefix, "run_stream.c") as run:
        for signal in signals:
            folder = run(signal)
            rows = np.fromfile(folder / "rows", np.float32).reshape(-1, classes)
            labels = np.fromfile(folder / "labels", np.float32).reshape(-1, classes + 2)
            if not len(labels) and len(rows):  # The first window answers for all of its samples.
                rows = np.pad(rows, ((len(signal) - len(rows), 0), (0, 0)), mode="edge")
                labels = np.c_[rows.argmax(axis=1), np.zeros(len(rows)), rows]
            lines = map(str.split, (folder / "events").read_text().splitlines())
            events = [
                Found(int(start), int(stop), int(alarm), int(label), float(np.float32(confidence)))
                for start, stop, alarm, label, confidence in lines
            ]
            answers.append(
                Answers(rows, labels[:, 0].astype(int), events, labels[:, 2:], labels[:, 1])
            )
    return answers


def run_windows(
    texts: Mapping[str, str], prefix: str, windows: Float[np.ndarray, "batch time channels"]
) -> Float[np.ndarray, "batch columns"]:
    """Returns the probabilities that `har_classify` gives, and then any novelty."""
    with _built(texts, prefix, "run_windows.c") as run:
        return np.fromfile(run(windows) / "rows", np.float32).reshape(len(windows), -1)


@contextlib.contextmanager
def _built(
    texts: Mapping[str, str], prefix: str, main: str
) -> Iterator[Callable[[np.ndarray], Path]]:
    """Yields a function that runs the program on some input, and returns its folder."""
    if not (compiler := find_compiler()):
        raise HarError("No C compiler was found. Install one, or set CC.")
    has_novelty = file_names(prefix)[2] in texts
    values = {"prefix": prefix, "PREFIX": prefix.upper(), "has_novelty": has_novelty}
    texts = {**texts, "main.c": render(main, values)}
    with files.scratch_folder() as scratch:
        folder = Path(scratch)
        program = str(folder / "check.exe")

        def call(*command: str) -> None:
            try:
                subprocess.run(command, cwd=folder, capture_output=True, check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                lines = getattr(error, "stderr", b"").decode(errors="replace").splitlines()
                cause = next((line for line in lines if "error" in line), str(error))[:200]
                raise HarError(
                    f"{compiler[0]} could not build and run the C model ({cause}), so nothing was "
                    "written. Set CC to a C99 compiler for this computer, not for the board."
                ) from error

        def run(samples: np.ndarray) -> Path:
            np.asarray(samples, np.float32).tofile(folder / "input")
            call(program)
            return folder

        for name, text in texts.items():
            (folder / name).write_text(text, encoding="ascii")
        sources, hop = (name for name in texts if name.endswith(".c")), f"-D{prefix.upper()}_HOP=1"
        call(*compiler, "-std=c99", "-O1", hop, *sources, "-o", program, "-lm")
        yield run
