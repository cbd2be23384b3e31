"""The record of a run, one entry per epoch, and the logs that show it."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from har_jax import files

History = list[dict[str, Any]]


def best_epoch(history: Sequence[dict[str, Any]]) -> int:
    """Returns the epoch with the best validation macro-F1; the later one wins a tie."""
    return max(history, key=lambda entry: (entry["validation_macro_f1"], entry["epoch"]))["epoch"]


class MetricsLog:
    """Mirrors the history in `metrics.jsonl` and, if asked, in TensorBoard events.

    The checkpoint holds the history, and the logs are rebuilt from it, so that a resumed run
    neither repeats an epoch nor skips one.
    """

    def __init__(self, directory: Path, *, tensorboard: bool) -> None:
        self._path = directory / "metrics.jsonl"
        self._events = None
        self._epochs_in_events = 0
        if tensorboard:
            from tensorboardX import SummaryWriter

            shutil.rmtree(directory / "tensorboard", ignore_errors=True)
            self._events = SummaryWriter(str(directory / "tensorboard"))

    def write(self, history: History) -> None:
        files.write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in history))
        if self._events:
            for entry in history[self._epochs_in_events :]:
                for name in entry.keys() - {"epoch"}:
                    self._events.add_scalar(name, entry[name], entry["epoch"])
            self._events.flush()
            self._epochs_in_events = len(history)

    def close(self) -> None:
        if self._events:
            self._events.close()
