"""Running the command in another process."""

import os
import subprocess
import sys

MAIN = "import sys; from har_jax.cli import command; sys.exit(command())"


def start(*arguments, devices=4, prelude=""):
    """Starts `har-jax`, after the Python statements in `prelude`."""
    environment = {name: v for name, v in os.environ.items() if not name.lower().endswith("_proxy")}
    return subprocess.Popen(
        [sys.executable, "-c", f"{prelude}\n{MAIN}", *map(str, arguments)],
        env=environment | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        output = process.communicate(timeout=300)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


def run(*arguments, **options):
    return finish(start(*arguments, **options))
