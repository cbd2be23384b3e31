"""From a user's files, and perhaps a run, to their labelling page."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from har_jax.data.resolving import resolve_data
from har_jax.inference.model import TrainedModel
from har_jax.labelling.destination import Destination, destination, earlier_tables
from har_jax.labelling.excerpts import cut
from har_jax.labelling.page import labelling_page, link
from har_jax.labelling.proposals import propose
from har_jax.outputs import Output
from har_jax.readers import saved_labels
from har_jax.readers.loading import read_every_row
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import UNLABELLED
from har_jax.readers.read.rows import Series
from har_jax.runs.directory import RunDirectory

logger = logging.getLogger(__name__)


def write_page(
    source: Path,
    output: Output,
    flags: Mapping[str, Any],
    run: tuple[RunDirectory, TrainedModel] | None = None,
    seconds: tuple[float, float] = (0, math.inf),
    video: Path | None = None,
) -> Destination:
    """Writes the page, and returns where its labels belong.

    Args:
        source: A recording, or a folder of them.
        output: The page's file.
        flags: Values of `ReadOptions`.
        run: The run whose model proposes labels, and that model.
        seconds: The part of each recording to show.
        video: A file that the page plays from where it is.
    """
    source, notes = source.resolve(), Notes()
    options = resolve_data({"name": source, **flags})
    everything = (
        run[0].reader(flags).recordings(source, notes) if run else read_every_row(options, notes)
    )
    # Whatever other labels a flag or the run names, the page must hold those that it will replace.
    earlier, is_named = earlier_tables(source, options.labels)
    everything = saved_labels.attach(everything, earlier, source, None, notes, is_named=is_named)
    for fact in notes.facts:
        if fact.startswith("Labels come from"):
            logger.info(fact)
    if any(map(_has_null_by_default, everything)):
        logger.info(
            "Rows without a label stay unlabelled on the page, and once it is saved they are left "
            "out of training. To make them Null, press Ctrl+A there, and then U."
        )
    excerpts = cut(everything, *seconds, str(source))
    table = destination(source, excerpts, earlier, is_named=is_named)
    shown = {name: x for name, x in zip(table.names, excerpts, strict=True) if x.first < x.stop}
    proposals = [propose(run[1], excerpt.series) for excerpt in shown.values()] if run else []
    address = link(video, Path(str(output.path))) if video else ""
    classes = run[1].classes if run else ()
    output.write_text(labelling_page(source, shown, proposals, classes, table, address))
    return table


def _has_null_by_default(series: Series) -> bool:
    return bool(
        series.classes and not series.is_partial and UNLABELLED in series.rows.marked_labels
    )
