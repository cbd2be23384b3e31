"""The same as `har-jax enroll`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["enroll", *sys.argv[1:]]))
