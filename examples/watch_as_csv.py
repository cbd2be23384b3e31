"""Saves the real smartwatch recordings as `<person>/<exercise>/<arm>.csv`.

python examples/watch_as_csv.py my_recordings
"""

import argparse
from pathlib import Path

import numpy as np

import har_jax

HEADER = "time (s),acc_x (g),acc_y (g),acc_z (g),gyro_x (rad/s),gyro_y (rad/s),gyro_z (rad/s)"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="where to write the files")
args = parser.parse_args()

data = har_jax.load_dataset("watch")
for recording in data.recordings:
    path = args.folder / f"{recording.id.replace('_', '/')}.csv"  # An id is like 10/ABD_right.
    path.parent.mkdir(parents=True, exist_ok=True)
    times = np.arange(len(recording)) / data.description.rate_hz
    rows = np.column_stack([times, recording.signal])
    np.savetxt(path, rows, "%.4f", ",", header=HEADER, comments="")
print(f"Saved {len(data.recordings)} recordings of {len(data.subjects)} people in {args.folder}")
