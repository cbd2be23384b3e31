"""Orbax checkpoints, one folder for each epoch that is kept.

They hold host arrays without sharding or paths, so they restore on any devices and after a move.
A folder counts only once it has its history, so a kill leaves the previous epoch as the latest.

The optimiser's state is a flat list of leaves, so it does not depend on Optax's class names. Orbax
writes to a local disk and the folder is then renamed or uploaded, so buckets take the same path.
"""

import json
import time
from typing import Any

import jax

from har_jax import files
from har_jax.errors import relying_on
from har_jax.files import AnyPath
from har_jax.training import hosts
from har_jax.training.schedule import History
from har_jax.training.state import TrainState, Variables

_FOLDER = "checkpoints"
_HISTORY = "history/metadata"


class Checkpoints:
    """Keeps a job's best epochs and its latest in memory, and saves them if it has a directory."""

    def __init__(self, directory: "AnyPath | None") -> None:
        self._directory = directory
        self._kept: dict[int, TrainState] = {}
        self._unsaved: dict[int, tuple[History, list[int]]] = {}

    def keep(self, state: TrainState, history: History, best: list[int]) -> None:
        """Takes the latest epoch, and forgets those that are not among the `best`."""
        self._kept = {epoch: held for epoch, held in self._kept.items() if epoch in best}
        self._unsaved = {epoch: held for epoch, held in self._unsaved.items() if epoch in best}
        self._kept[len(history)], self._unsaved[len(history)] = state, (history, best)

    def save(self) -> float:
        """Writes the kept epochs in order, each one whole, and returns the seconds that it took."""
        began = time.monotonic()
        # Taken all at once: after an interruption, no later epoch may be saved without its best.
        unsaved, self._unsaved = self._unsaved, {}
        if self._directory and hosts.is_first():
            for epoch, (history, best) in unsaved.items():
                _write(self._directory / _FOLDER / str(epoch), self._kept[epoch], history)
                _prune(self._directory / _FOLDER, {epoch, *best})
        return time.monotonic() - began

    def variables(self, epoch: int) -> Variables:
        """Returns a kept epoch's variables. Only those of an earlier process are read from disk."""
        if epoch in self._kept:
            return self._kept[epoch].variables
        assert self._directory
        return read_variables(self._directory, epoch)


def saved_epochs(directory: AnyPath) -> list[int]:
    """Returns the epochs that have a checkpoint, in order."""
    names = (path.parent.parent.name for path in directory.glob(f"{_FOLDER}/*/{_HISTORY}"))
    return sorted(int(name) for name in names if name.isdigit())


def read_history(directory: AnyPath) -> History:
    """Returns the history up to the latest checkpoint, which is empty if there is none."""
    if not (epochs := saved_epochs(directory)):
        return []
    _check(directory, epochs[-1], _HISTORY)
    with files.reading_model(directory / _FOLDER / str(epochs[-1]) / _HISTORY) as path:
        return json.loads(path.read_bytes())


def read_variables(directory: AnyPath, epoch: int, *, needs_checksums: bool = False) -> Variables:
    """Returns the variables of the model and its objective after `epoch`."""
    _check(directory, epoch, required=needs_checksums)
    return _read_arrays(directory, epoch)["variables"]


def read_state(directory: AnyPath, epoch: int, template: TrainState) -> TrainState:
    """Returns the whole state after `epoch`, with the structure of `template`."""
    _check(directory, epoch)
    arrays = _read_arrays(directory, epoch)
    buffers = arrays["variables"]
    structure = jax.tree.structure(template.optimiser_state)
    return template.replace(
        step=arrays["step"],
        key=arrays["key"],
        params=buffers.pop("params"),
        buffers=buffers,
        optimiser_state=jax.tree.unflatten(structure, arrays["optimiser"]),
    )


def _write(folder: AnyPath, state: TrainState, history: History) -> None:
    arrays = {
        "variables": state.variables,
        # As a flat list, which does not tie the format to Optax's class names.
        "optimiser": jax.tree.leaves(state.optimiser_state),
        "step": state.step,
        "key": state.key,
    }
    with files.creating_folder(folder, marker=_HISTORY) as scratch:
        files.write_json(scratch / _HISTORY, history)
        _checkpointer().save(scratch / "state", arrays)
        files.write_checksums(scratch)  # Orbax has none for arrays of over a kilobyte.


def _prune(folder: AnyPath, epochs: set[int]) -> None:
    """Deletes all else, including what a killed process left unfinished."""
    for path in list(folder.iterdir()):
        if path.is_dir() and path.name not in map(str, epochs):
            files.remove(path)


def _check(directory: AnyPath, epoch: int, prefix: str = "", *, required: bool = False) -> None:
    files.check_checksums(directory / _FOLDER / str(epoch), prefix, required=required)


def _read_arrays(directory: AnyPath, epoch: int) -> dict[str, Any]:
    checkpointer = _checkpointer()
    with files.reading_model(directory / _FOLDER / str(epoch) / "state") as path:
        return checkpointer.restore(path)


def _checkpointer() -> Any:
    """Returns an Orbax checkpointer that does not wait for other processes."""
    with relying_on("orbax-checkpoint", "store checkpoints"):
        import orbax.checkpoint as ocp

        index = jax.process_index()
        alone = ocp.options.MultiprocessingOptions(primary_host=index, active_processes={index})
        handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
        return ocp.Checkpointer(handler, multiprocessing_options=alone)
