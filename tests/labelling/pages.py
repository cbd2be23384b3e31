"""Making labelling pages, reading what they hold, and the tutorial's recordings."""

import base64
import gzip
import itertools
import json
import re
from pathlib import Path

import numpy as np

import har_jax
from har_jax.cli import main

HEADER = "recording,start,end,label,start_row,end_row"
TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
TUTORIAL_BLOCKS = re.findall(r"```(sh|python|c)\n(.*?)```", TUTORIAL, re.S)
QUICKER = [
    "--config.train.epochs=1",
    "--config.train.steps_per_epoch=30",
    "--config.data.stride=100",
    "--no-refit",
]


def make_page(source, *flags):
    path = Path(source).parent / "label.html"
    assert main(["label", f"--input={source}", f"--output={path}", *flags]) == 0
    return path


def unpacked(path, name):
    return gzip.decompress(
        base64.b64decode(re.search(f'"packed-{name}">([^<]+)', path.read_text())[1])
    )


def facts_of(path):
    return json.loads(unpacked(path, "facts"))


def saved_lines(*marks, rate=50):
    """The table of an even recording's `(name, start, stop, label)`."""
    lines = (f"{name},{a / rate},{b / rate},{label},{a},{b}" for name, a, b, label in marks)
    return "\n".join([HEADER, *lines]) + "\n"


def tutorial_exercises():
    """Returns each person's `(start, stop, exercise)`, as the tutorial joins them."""
    data, found = har_jax.load_dataset("watch"), {}
    for person in data.subjects:
        own = [r for r in data.recordings if r.subject == person and r.id.endswith("right")]
        edges = itertools.pairwise(np.cumsum([0, *map(len, own)]).tolist())
        names = [data.description.classes[r.labels[0]] for r in own]
        assert f"{', '.join(names[:-1])} and {names[-1]}, in that order" in TUTORIAL
        found[person] = [(*rows, name) for rows, name in zip(edges, names, strict=True)]
    return found
