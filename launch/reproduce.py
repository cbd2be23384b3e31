"""The same as `har-jax reproduce`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", *sys.argv[1:]]))
