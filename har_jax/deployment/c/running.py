"""Compiles a model's library for this machine, and runs windows through it."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
from jaxtyping import Float

from har_jax import files
from har_jax.deployment.c.library import Library
from har_jax.errors import HarError

_MAIN = """
#include <stdio.h>
#include "{prefix}_model.h"

int main(void) {{
    static float window[{PREFIX}_WINDOW * {PREFIX}_CHANNELS];
    static float probabilities[{PREFIX}_CLASSES + {extra}];
    FILE *input = fopen("windows", "rb"), *output = fopen("probabilities", "wb");
    while (fread(window, sizeof window, 1, input)) {{
        {prefix}_classify(window, probabilities);
        {novelty}
        fwrite(probabilities, sizeof probabilities, 1, output);
    }}
    return fclose(output);
}}
"""


def find_compiler() -> list[str] | None:
    """Returns the command in `CC`, or else the first of the usual compilers that is installed."""
    if command := shlex.split(os.environ.get("CC", "")):
        return command
    return next(([name] for name in ("cc", "gcc", "clang") if shutil.which(name)), None)


def run_library(
    compiler: list[str], library: Library, windows: Float[np.ndarray, "batch time channels"]
) -> Float[np.ndarray, "batch columns"]:
    """Returns the probabilities that the compiled library gives, and then any novelty."""
    prefix, extra = library.prefix, int(bool(library.novelty))
    novelty = f"probabilities[{prefix.upper()}_CLASSES] = {prefix}_novelty(window);" * extra
    main = _MAIN.format(prefix=prefix, PREFIX=prefix.upper(), extra=extra, novelty=novelty)
    with files.scratch_folder() as folder:
        for name, text in {**library.files, "main.c": main}.items():
            Path(folder, name).write_text(text, encoding="ascii")
        windows.astype(np.float32).tofile(Path(folder, "windows"))
        sources = ["main.c", *(name for name in library.files if name.endswith(".c"))]
        program = str(Path(folder, "check.exe"))
        try:
            for command in (
                [*compiler, "-std=c99", "-O1", *sources, "-o", program, "-lm"],
                [program],
            ):
                subprocess.run(command, cwd=folder, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            lines = getattr(error, "stderr", b"").decode(errors="replace").splitlines()
            cause = next((line for line in lines if "error" in line), str(error))[:200]
            raise HarError(
                f"{compiler[0]} could not build and run the C model ({cause}), so nothing was "
                "written. Set CC to a C99 compiler for this computer, not for the board."
            ) from error
        return np.fromfile(Path(folder, "probabilities"), np.float32).reshape(len(windows), -1)
