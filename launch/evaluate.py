"""The same as `har-jax evaluate`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
