"""The same as `har-jax compare`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
