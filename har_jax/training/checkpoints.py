"""Orbax checkpoints, one folder per kept epoch.

They hold host arrays with no sharding and no paths, so they restore on any devices and after a
move. Orbax commits a save by renaming its folder, so a kill leaves the previous one as the latest.
"""

import dataclasses
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp
from etils import epath

from har_jax import files
from har_jax.training.schedule import History
from har_jax.training.state import TrainState, Variables

_FOLDER = "checkpoints"


@dataclasses.dataclass
class _KeepEpochs(ocp.checkpoint_managers.PreservationPolicy):
    epochs: frozenset[int] = frozenset()

    def should_preserve(self, checkpoints: Sequence[Any], *, context: Any) -> list[bool]:
        return [c.step in self.epochs or c is checkpoints[-1] for c in checkpoints]


class CheckpointWriter:
    """Keeps the best epochs and the latest, in memory until `save` writes them."""

    def __init__(self, directory: Path) -> None:
        self._path = (directory / _FOLDER).resolve()
        self._policy = _KeepEpochs()
        self._manager: Any = None
        self._unsaved: dict[int, tuple[TrainState, History, list[int]]] = {}

    def keep(self, state: TrainState, history: History, best: list[int]) -> None:
        """Takes the latest epoch, and forgets those that are not among the `best`."""
        self._unsaved = {epoch: held for epoch, held in self._unsaved.items() if epoch in best}
        self._unsaved[len(history)] = (state, history, best)

    def save(self) -> float:
        """Writes the kept epochs in order, each one whole, and returns the seconds that it took."""
        began = time.monotonic()
        if self._unsaved and self._manager is None:
            options = ocp.CheckpointManagerOptions(
                preservation_policy=self._policy,
                cleanup_tmp_directories=True,
                enable_async_checkpointing=False,
            )
            self._manager = ocp.CheckpointManager(self._path, options=options)
        # Taken all at once: after an interruption, no later epoch may be saved without its best.
        unsaved, self._unsaved = self._unsaved, {}
        for epoch, (state, history, best) in unsaved.items():
            self._policy.epochs = frozenset(best)
            arrays = {
                "variables": state.variables,
                # As a flat list, which does not tie the format to Optax's class names.
                "optimiser": jax.tree.leaves(state.optimiser_state),
                "step": state.step,
                "key": state.key,
            }
            items = {"state": ocp.args.PyTreeSave(arrays), "history": ocp.args.JsonSave(history)}
            self._manager.save(epoch, args=ocp.args.Composite(**items))
        return time.monotonic() - began

    def close(self) -> None:
        self.save()
        if self._manager:
            self._manager.close()


def saved_epochs(directory: Path) -> list[int]:
    """Returns the epochs that have a checkpoint, in order."""
    return sorted(int(path.name) for path in directory.glob(f"{_FOLDER}/*") if path.name.isdigit())


def read_history(directory: Path) -> History:
    """Returns the history up to the latest checkpoint, which is empty if there is none."""
    if not (epochs := saved_epochs(directory)):
        return []
    with files.reading_model(directory / _FOLDER / str(epochs[-1])) as path:
        return json.loads((path / "history/metadata").read_text())


def read_variables(directory: Path, epoch: int) -> Variables:
    """Returns the variables of the model and its objective after `epoch`."""
    return _read_arrays(directory, epoch)["variables"]


def read_state(directory: Path, epoch: int, template: TrainState) -> TrainState:
    """Returns the whole state after `epoch`, with the structure of `template`."""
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


def _read_arrays(directory: Path, epoch: int) -> dict[str, Any]:
    # Each process reads for itself, without waiting for the others.
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=own, active_processes={own})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    with files.reading_model(directory / _FOLDER / str(epoch)) as path:
        return handler.restore(epath.Path(path / "state"))
