"""The logs of a job, one entry per epoch."""

import json
import tempfile
from pathlib import Path

from har_jax import files
from har_jax.files import AnyPath
from har_jax.training import hosts
from har_jax.training.schedule import History

_FILE = "metrics.jsonl"


class MetricsLog:
    """Mirrors the history in `metrics.jsonl` and, if asked, in TensorBoard events.

    The checkpoint holds the history, and the logs are rebuilt from it, so that a resumed run
    neither repeats an epoch nor skips one.
    """

    def __init__(self, directory: "AnyPath | None", *, tensorboard: bool) -> None:
        self._path = directory / _FILE if directory else None
        self._events = None
        self._epochs_in_events = 0
        if directory and tensorboard and hosts.is_first():
            from tensorboardX import SummaryWriter

            self._folder = directory / "tensorboard"
            files.remove(self._folder)
            is_local = isinstance(directory, Path)
            self._staged = self._folder if is_local else Path(tempfile.mkdtemp())
            self._events = SummaryWriter(str(self._staged))

    def write(self, history: History) -> None:
        if not (self._path and hosts.is_first()):
            return
        files.write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in history))
        if self._events:
            for entry in history[self._epochs_in_events :]:
                for name in entry.keys() - {"epoch"}:
                    self._events.add_scalar(name, entry[name], entry["epoch"])
            self._events.flush()
            self._epochs_in_events = len(history)
            self._upload()

    def close(self) -> None:
        if self._events:
            self._events.close()
            self._upload()
            if self._staged != self._folder:
                files.remove(self._staged)

    def _upload(self) -> None:
        if self._staged != self._folder:
            files.copy(self._staged, self._folder)


def read_log(directory: AnyPath) -> History:
    """Returns the entries of `metrics.jsonl`."""
    with files.reading_model(directory / _FILE) as path:
        return [json.loads(line) for line in path.read_text().splitlines()]
