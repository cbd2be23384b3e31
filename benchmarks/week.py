"""The peak memory of labelling a week at 100 Hz, from a device's file and from a table."""

import argparse
import datetime
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from jaxtyping import Float

import har_jax
from benchmarks.read_files import write_recording
from har_jax.cli.text import format_table

_RATE_HZ = 100
_START = datetime.datetime(2024, 6, 3)
# A process inherits its parent's peak through fork, so the child reports its own.
_COMMAND = (
    "import re, sys; from har_jax.cli import main; status = main(sys.argv[1:]); "
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]); sys.exit(status)"
)


def cwa_header() -> bytes:
    """Returns the header of an Axivity file at 100 Hz and 8 g."""
    return (b"MD\xfc\x03".ljust(36, b"\0") + b"\x4a").ljust(1024, b"\0")


def cwa_blocks(
    values: Float[np.ndarray, "rows channels"], start: datetime.datetime, rate: float = _RATE_HZ
) -> bytes:
    """Encodes acceleration in g as an AX3 does, or rotation in deg/s and acceleration as an AX6.

    `rate` is that at which the sensor really runs.
    """
    is_ax6 = values.shape[1] == 6
    per_block = 40 if is_ax6 else 120
    blocks = np.zeros((len(values) // per_block, 256), "<u2")
    values, wide = values[: len(blocks) * per_block], blocks.view(np.uint8)
    for index in range(len(blocks)):
        at = start + datetime.timedelta(seconds=index * per_block / rate)
        fields = (at.year - 2000, 26), (at.month, 22), (at.day, 17), (at.hour, 12), (at.minute, 6)
        stamp = sum(value << shift for value, shift in fields) + at.second
        fraction = at.microsecond * 2**15 // 10**6
        offset = -(2 * fraction * _RATE_HZ >> 16) % 2**16
        blocks[index, [2, 7, 8, 13]] = 2**15 + fraction, stamp % 2**16, stamp >> 16, offset
    blocks[:, 0], blocks[:, 1], blocks[:, 14] = int.from_bytes(b"AX", "little"), 508, per_block
    wide[:, 24], wide[:, 25] = 0x4A, 0x62 if is_ax6 else 0x30
    if is_ax6:
        blocks[:, 9] = 4 << 13 | 2 << 10  # 4,096 counts in a g, and a range of 2,000 deg/s.
        counts = np.rint(values * np.repeat([32768 / 2000, 4096], 3)[None]).astype("<i2")
    else:
        bits = np.rint(values * 256).astype(np.int64) % 1024 << np.array([[0, 10, 20]])
        counts = bits.sum(axis=1).astype("<u4")
    wide[:, 30:510] = counts.reshape(len(blocks), -1).view(np.uint8)
    blocks[:, 255] = -blocks.sum(axis=1, dtype=np.int64) % 2**16
    return blocks.tobytes()


def write_cwa(path: Path, hours: int, channels: int) -> None:
    """Writes noise, hour by hour."""
    values = np.random.default_rng(0).normal(0, 0.4, (3600 * _RATE_HZ, channels))
    with path.open("wb") as file:
        file.write(cwa_header())
        for hour in range(hours):
            file.write(cwa_blocks(values, _START + datetime.timedelta(hours=hour)))


def label(run: Path, path: Path) -> tuple[float, float]:
    """Returns the seconds and the peak GB of `predict --summary=day --non-wear`."""
    flags = [f"--workdir={run}", f"--input={path}", f"--output={os.devnull}"]
    command = [sys.executable, "-c", _COMMAND, "predict", *flags, "--summary=day", "--non-wear"]
    began = time.perf_counter()
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return time.perf_counter() - began, int(done.stdout) * 1024 / 1e9


def main() -> None:
    """Trains a model at 25 Hz on noise, and prints each file's size, time and peak memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=7 * 24)
    parser.add_argument("--method", default="unet")
    parser.add_argument("--files", nargs="+", default=["ax3.cwa", "ax6.cwa", "table.csv"])
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        run, rng = Path(folder, "run"), np.random.default_rng(0)
        frames = [
            {f"acc_{axis} (g)": rng.normal(0, 0.4, 1000) for axis in "xyz"}
            | {"label": activity, "subject": subject}
            for subject in "abc"
            for activity in ("sit", "walk")
        ]
        config = {"data": {"rate": 25}, "model": {"name": arguments.method}, "train": {"epochs": 1}}
        har_jax.train(config, run, data=frames, report=False)
        for name in arguments.files:
            path = Path(folder, name)
            if name.endswith(".cwa"):
                write_cwa(path, arguments.hours, 6 if "6" in name else 3)
            else:
                write_recording(path, arguments.hours)
            rows.append((name, path.stat().st_size >> 20, *label(run, path)))
            path.unlink()
    print(format_table(("file", "MiB", "seconds", "peak GB"), rows))


if __name__ == "__main__":
    main()
