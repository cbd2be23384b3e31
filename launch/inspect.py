"""The same as `har-jax inspect`."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    from har_jax.cli import main

    sys.exit(main(["inspect", *sys.argv[1:]]))
elif __name__ == "inspect":
    # A script in this folder asked for the standard library's module and got this file.
    sys.path[:] = [path for path in sys.path if Path(path).resolve() != Path(__file__).parent]
    del sys.modules[__name__]
    importlib.import_module(__name__)
