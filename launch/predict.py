"""The same as `har-jax predict`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["predict", *sys.argv[1:]]))
