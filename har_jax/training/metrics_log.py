"""The logs of a job, one entry per epoch."""

import json
import shutil
from pathlib import Path

from har_jax import files
from har_jax.training import hosts
from har_jax.training.schedule import History

_FILE = "metrics.jsonl"


class MetricsLog:
    """Mirrors the history in `metrics.jsonl` and, if asked, in TensorBoard events.

    The checkpoint holds the history, and the logs are rebuilt from it, so that a resumed run
    neither repeats an epoch nor skips one.
    """

    def __init__(self, directory: Path, *, tensorboard: bool) -> None:
        self._path = directory / _FILE
        self._events = None
        self._epochs_in_events = 0
        if tensorboard and hosts.is_first():
            from tensorboardX import SummaryWriter

            shutil.rmtree(directory / "tensorboard", ignore_errors=True)
            self._events = SummaryWriter(str(directory / "tensorboard"))

    def write(self, history: History) -> None:
        if not hosts.is_first():
            return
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


def read_log(directory: Path) -> History:
    """Returns the entries of `metrics.jsonl`."""
    with files.reading_model(directory / _FILE) as path:
        return [json.loads(line) for line in path.read_text().splitlines()]
