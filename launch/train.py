"""The same as `har-jax train`."""

import sys

from har_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
