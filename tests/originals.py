"""Small stand-ins for the benchmarks' original distributions, file for file."""

import io
import tarfile
import zipfile

import numpy as np
import scipy.io
import scipy.spatial

from har_jax.data.folds import Split
from har_jax.data.tfds.benchmarks import find_variant
from har_jax.data.windows import cut_windows


def table_text(table, separator=" "):
    rows = (separator.join("NaN" if np.isnan(v) else f"{v:.10g}" for v in row) for row in table)
    return "".join(row + "\n" for row in rows)


def mat_bytes(**variables):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables)
    return buffer.getvalue()


def zip_bytes(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def tar_bytes(members, link=None):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        if link:
            header = tarfile.TarInfo("dataset_fog_release")
            header.type, header.linkname = tarfile.SYMTYPE, str(link)
            tar.addfile(header)
        for name, contents in members.items():
            raw = contents.encode() if isinstance(contents, str) else contents
            header = tarfile.TarInfo(name)
            header.size = len(raw)
            tar.addfile(header, io.BytesIO(raw))
    return buffer.getvalue()


def write(folder, members):
    for name, contents in members.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)


def cells(rows, columns):
    """Returns 1000 * row + column, so that every value tells where it came from."""
    return 1000.0 * np.asarray(rows)[:, None] + np.asarray(columns)[None, :]


def by_id(data):
    return {recording.id: recording for recording in data.recordings}


def subjects_by_part(data):
    splits = ("train", "validation", "test")
    return {split: {r.subject for r in data.recordings if r.part == split} for split in splits}


def count_windows(name, data):
    """Returns how many windows a benchmark has by default, with their length and stride."""
    windowing = find_variant(name).windowing
    everything = Split.of_recordings(data, windowing, range(len(data.recordings)))
    return len(everything.windows), windowing.window, windowing.stride


def assert_same_windows(name, data, published, class_ids, rtol):
    """Pairs each published window with one of ours, since they come in another order."""
    windowing = find_variant(name).windowing
    starts = Split.of_recordings(data, windowing, range(len(data.recordings))).windows
    ours = cut_windows(data.signal, starts, windowing.window).reshape(len(starts), -1)
    theirs = published["X"].reshape(len(starts), -1)
    _, nearest = scipy.spatial.KDTree(ours).query(theirs)
    np.testing.assert_allclose(ours[nearest], theirs, rtol=rtol, atol=0)
    assert len(set(nearest)) == len(np.unique(ours, axis=0))
    labels = published["y"].argmax(axis=1) if published["y"].ndim == 2 else published["y"]
    np.testing.assert_array_equal(data.labels[starts[nearest]], class_ids[labels])


DAPHNET_RUNS = [f"S{s:02}R01" for s in range(1, 11)] + [f"S0{s}R02" for s in (1, 2, 3, 5, 6, 7)]
DAPHNET_RUNS.append("S03R03")


def daphnet(without=()):
    """Rows 10 to 109 and 120 to 219 are in the experiment, and 60 to 109 are a freeze."""
    table = cells(range(230), range(11))
    table[:, 0] = np.floor(15.625 * np.arange(1, 231))
    table[:, 10] = np.repeat([0, 1, 2, 0, 1, 0], [10, 50, 50, 10, 100, 10])
    return {"dataset_fog_release/README": b"B\xe4chlin"} | {
        f"dataset_fog_release/dataset/{run}.txt": table_text(table)
        for run in DAPHNET_RUNS
        if run not in without
    }
