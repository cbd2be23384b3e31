"""The same as `har-jax export`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["export", *sys.argv[1:]]))
