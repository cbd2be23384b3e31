"""Time and peak memory of preparing benchmarks, beside merely reading their raw files.

    python -m benchmarks.prepare_data dsads usc_had utd_mhad utd_mhad/thigh wharf wisdm

The raw files must be in $TFDS_DATA_DIR/downloads/manual. Each preparation starts from nothing, in
a process of its own and a scratch folder.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import tensorflow_datasets as tfds

from har_jax.cli.text import format_table
from har_jax.data.builder import config_name
from har_jax.data.sources import list_files
from har_jax.data.tfds.benchmarks import builders


def measure(name: str, windowed: bool) -> tuple[str, str, float, int, int, str]:
    """Prepares one builder config, and returns its row of the table."""
    tfds.disable_progress_bar()
    base, _, variant = name.partition("/")
    manual = Path(tfds.core.constants.get_default_data_dir(), "downloads", "manual")
    began = time.perf_counter()
    raw_bytes = sum(len(path.read_bytes()) for path in list_files(manual / base))
    reading = time.perf_counter() - began
    if not raw_bytes:
        raise FileNotFoundError(f"Put the raw files in {manual / base}.")
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        config = config_name(variant, windowed=windowed)
        builder = builders()[base](config=config, data_dir=scratch, allow_partial=True)
        builder.download_and_prepare(
            download_config=tfds.download.DownloadConfig(manual_dir=manual)
        )
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    stored = "windows" if windowed else "recordings"
    return name, stored, seconds, peak, raw_bytes >> 20, f"{seconds / reading:.0f}x"


def main() -> None:
    """Prints one row for each data set and form."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+")
    cases = [(name, windowed) for name in parser.parse_args().names for windowed in (False, True)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(measure, cases, chunksize=1)
    print(format_table(("data", "form", "seconds", "peak MiB", "raw MiB", "vs reading"), rows))


if __name__ == "__main__":
    main()
