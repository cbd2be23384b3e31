"""The same as `har-jax list`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["list", *sys.argv[1:]]))
