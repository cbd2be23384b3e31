"""Progress on standard error: a bar on a terminal, and one line per epoch in a log."""

import logging
import time
from typing import Any

from tqdm import tqdm

logger = logging.getLogger(__name__)


class Progress:
    """Shows the loss, the validation macro-F1 and the time left."""

    def __init__(self, title: str, epochs_done: int, epochs: int) -> None:
        self._title, self._epochs, self._first_epoch = title, epochs, epochs_done
        self._began = time.monotonic()
        self._validation = ""
        self._bar = tqdm(
            desc=title,
            initial=epochs_done,
            total=epochs,
            disable=None,
            dynamic_ncols=True,
            smoothing=0.05,
            bar_format="{desc} |{bar}| epoch {n:.1f}/{total}{postfix}, {remaining} left",
        )

    def advance(self, epochs_done: float, loss: float) -> None:
        self._bar.set_postfix_str(f"loss {loss:.3f}{self._validation}", refresh=False)
        self._bar.update(epochs_done - self._bar.n)

    def finish_epoch(self, entry: dict[str, Any]) -> None:
        epoch = entry["epoch"]
        self._validation = f", validation F1 {entry['validation_macro_f1']:.3f}"
        self.advance(epoch, entry["loss"])
        if self._bar.disable:
            pace = (time.monotonic() - self._began) / (epoch - self._first_epoch)
            left = tqdm.format_interval(pace * (self._epochs - epoch))
            logger.info(
                "%s: epoch %d/%d, loss %.3f%s, %s left",
                *(self._title, epoch, self._epochs, entry["loss"], self._validation, left),
            )

    def close(self) -> None:
        self._bar.close()
