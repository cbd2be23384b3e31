"""Progress on standard error: a bar on a terminal, and one line per epoch in a log."""

import logging
import shutil
import time
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from tqdm import tqdm

from har_jax.training import hosts

logger = logging.getLogger(__name__)


class Progress:
    """Shows the loss, the validation macro-F1, and the most time that the whole run has left."""

    def __init__(self, jobs: int, epochs: int, *, show: bool = True) -> None:
        self._epochs, self._total = epochs, jobs * epochs
        self._trained = self._skipped = self._together = 0
        self._began = time.monotonic()
        self._title = self._validation = ""
        columns, rows = shutil.get_terminal_size()  # tqdm hides where a terminal reports no size.
        self._bar = tqdm(
            total=self._total,
            disable=None if show and hosts.is_first() else True,
            ncols=columns - 1,
            nrows=rows,
            bar_format="{percentage:3.0f}% |{bar}| {desc}",
        )

    def skip(self, epochs: int) -> None:
        """Counts epochs that were done before, or that early stopping has made needless."""
        self._skipped += epochs

    def begin(self, titles: Sequence[str], epochs_done: int) -> None:
        self._together = len(titles)
        others = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        self._title = f"{titles[0]}{others}: epoch {epochs_done + 1}/{self._epochs}"

    def advance(self, share: float, loss: float) -> str:
        """Shows that `share` of the present epoch is done, and returns the line shown."""
        trained = self._trained + share * self._together
        pace = (time.monotonic() - self._began) / trained
        left = tqdm.format_interval(pace * (self._total - self._skipped - trained))
        line = f"{self._title}, loss {loss:.3f}{self._validation}, {left} left"
        self._bar.n = self._skipped + trained
        self._bar.set_description_str(line)
        return line

    def finish(self, entries: Sequence[dict[str, Any]]) -> None:
        if scores := [e["validation_macro_f1"] for e in entries if "validation_macro_f1" in e]:
            self._validation = f", validation F1 {fmean(scores):.3f}"
        line = self.advance(1, fmean(entry["loss"] for entry in entries))
        self._trained += len(entries)
        if self._bar.disable and hosts.is_first():
            logger.info(line)

    def close(self) -> None:
        self._bar.close()
