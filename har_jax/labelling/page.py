"""The labelling page: one file that holds the signal, the labels so far, and the editor."""

import hashlib
import os
import urllib.parse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.data.recordings import natural_key
from har_jax.labelling.boundaries import find_boundaries
from har_jax.labelling.destination import Destination
from har_jax.labelling.excerpts import Excerpt, marks
from har_jax.labelling.proposals import Proposals
from har_jax.labelling.worklist import make_worklist
from har_jax.readers.read.cells import MISSING, NULL_NAMES, Names
from har_jax.readers.saved_labels import HEADINGS, TICK
from har_jax.reporting.figures.style import COLOURS
from har_jax.reporting.packing import pack, templates

_NO_VALUE = 65535  # The other levels divide a channel's range.


def labelling_page(
    source: Path,
    excerpts: Mapping[str, Excerpt],
    proposals: Sequence[Proposals],
    classes: Sequence[str],
    table: Destination,
    video: str,
) -> str:
    """Returns the page.

    Args:
        source: The file or folder that was read.
        excerpts: What to show, under each recording's name in the table.
        proposals: A model's, for each excerpt; or none.
        classes: The model's classes.
        table: Where the labels belong.
        video: The address of a video, as `link` returns it, or nothing.
    """
    # One spelling for each class, as the reader would settle it.
    used = [name for x in excerpts.values() for name in x.whole.classes] + [
        x.label for x in table.kept
    ]
    names = Names(["Null"])
    codes = {name: names.code(name) for name in (*used, *classes) if name}
    spelt = {name: names.names[code] for name, code in codes.items() if code >= 0}
    recordings, packed = [], dict[str, str]()
    for index, (name, excerpt) in enumerate(excerpts.items()):
        facts, arrays = _signal(excerpt)
        bouts = proposals[index].bouts if proposals else []
        facts |= {
            "name": name,
            "marks": [(start, stop, spelt[label]) for start, stop, label in marks(excerpt.series)],
            "hadLabels": bool(excerpt.whole.classes) or excerpt.whole.rows.labels is not None,
            "proposals": [(start, stop, spelt.get(x, x), sure) for start, stop, x, sure in bouts],
            "boundaries": [] if proposals else find_boundaries(excerpt),
        }
        recordings.append(facts)
        packed |= {f"{key}-{index}": pack(array) for key, array in arrays.items()}
    extent = (
        min(x.seconds[x.first] for x in excerpts.values()),
        max(x.seconds[x.stop - 1] for x in excerpts.values()),
    )
    is_cut = any(x.stop - x.first < len(x.whole) for x in excerpts.values())
    packed["facts"] = pack(
        {
            # Under this, a browser keeps the work, also for a page that is made again.
            "key": hashlib.sha256(os.fsencode(f"{source} {is_cut and extent}")).hexdigest()[:16],
            "recordings": recordings,
            "classes": ["Null", *sorted(names.names[1:], key=lambda x: natural_key(x.casefold()))],
            "reserved": [name for name in MISSING if name not in NULL_NAMES],
            "suggestions": make_worklist(list(excerpts.values()), proposals),
            "hasModel": bool(proposals),
            "file": {
                "name": table.path.name,
                "folder": table.path.absolute().parent.name,
                "headings": HEADINGS,
            },
            "kept": [
                [
                    None if cell != cell else cell
                    for cell in line._replace(label=spelt.get(line.label, ""))
                ]
                for line in table.kept
            ],
            "tick": TICK,
            "noValue": _NO_VALUE,
            "colours": COLOURS,
            "video": video,
        }
    )
    page = templates("har_jax.labelling").get_template("label.html")
    return page.render(title=source.name, packed=packed)


def link(target: Path, page: Path) -> str:
    """Returns a file's address from a page, which holds when the two are moved together."""
    if (target := target.resolve()).drive != (page := page.resolve()).drive:
        return target.as_uri()
    return urllib.parse.quote(os.fsencode(Path(os.path.relpath(target, page.parent)).as_posix()))


def _signal(excerpt: Excerpt) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Returns what `label/recording.js` needs to draw an excerpt: its facts, and its arrays."""
    series, seconds = excerpt.series, excerpt.seconds[excerpt.first : excerpt.stop]
    levels, channels = np.empty(series.rows.values.shape[::-1], np.uint16), []
    for channel, column, row in zip(series.channels, series.rows.values.T, levels, strict=True):
        low, high = (float(np.nan_to_num(pick.reduce(column))) for pick in (np.fmin, np.fmax))
        scale = (high - low) / (_NO_VALUE - 1)
        row[:] = np.nan_to_num(np.rint((column.astype(float) - low) / (scale or 1)), nan=_NO_VALUE)
        channels.append(channel._asdict() | {"offset": low, "scale": scale})
    facts = {
        "firstRow": excerpt.first,
        "length": len(series),
        "period": series.clock.period,
        "joins": excerpt.pieces[1:, 0],
        "clock": _clock_leads(excerpt),
        "channels": channels,
    }
    return facts, {"levels": levels, "steps": np.diff(np.rint(seconds / TICK), prepend=0)}


def _clock_leads(excerpt: Excerpt) -> list[tuple[int, float]]:
    """Returns the rows from which the local date and time are so far ahead of the seconds."""
    scale, own = excerpt.whole.scale, excerpt.series.rows.seconds
    if not scale.is_dated:
        return []
    local = scale.zone.to_local(own) if scale.zone else own
    leads = local - excerpt.seconds[excerpt.first : excerpt.stop]
    is_set = np.abs(np.diff(leads, prepend=np.inf)) > max(1, 2 * excerpt.whole.clock.pause)
    return [(row, leads[row]) for row in np.flatnonzero(is_set).tolist()]
