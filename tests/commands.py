"""Running the command in another process."""

import os
import subprocess
import sys

MAIN = "import sys; from har_jax.cli import main; sys.exit(main())"


def run(*arguments, devices=4, prelude=""):
    """Runs `har-jax`, after the Python statements in `prelude`."""
    return subprocess.run(
        [sys.executable, "-c", f"{prelude}\n{MAIN}", *map(str, arguments)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
