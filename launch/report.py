"""The same as `har-jax report`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["report", *sys.argv[1:]]))
