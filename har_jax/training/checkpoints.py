"""Orbax checkpoints, one folder per kept epoch.

They hold host arrays with no sharding and no paths, so they restore on any devices and after a
move. Orbax commits a save by renaming its folder, so a kill leaves the previous one as the latest.
"""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp

from har_jax.errors import HarError
from har_jax.training.history import History, best_epoch
from har_jax.training.state import TrainState, Variables


@dataclasses.dataclass
class _KeepEpochs(ocp.checkpoint_managers.PreservationPolicy):
    epochs: frozenset[int] = frozenset()

    def should_preserve(self, checkpoints: Sequence[Any], *, context: Any) -> list[bool]:
        return [checkpoint.step in self.epochs for checkpoint in checkpoints]


class CheckpointWriter:
    """Keeps the best and the latest epoch of a run in `directory`."""

    def __init__(self, directory: Path) -> None:
        self._policy = _KeepEpochs()
        options = ocp.CheckpointManagerOptions(
            preservation_policy=self._policy,
            cleanup_tmp_directories=True,
            enable_async_checkpointing=False,
        )
        self._manager = ocp.CheckpointManager(directory.resolve(), options=options)

    def save(self, state: TrainState, history: History) -> None:
        self._policy.epochs = frozenset({len(history), best_epoch(history)})
        arrays = {
            "variables": state.variables,
            # As a flat list, which does not tie the format to Optax's class names.
            "optimiser": jax.tree.leaves(state.optimiser_state),
            "step": state.step,
            "key": jax.random.key_data(state.key),
        }
        items = ocp.args.Composite(
            state=ocp.args.PyTreeSave(jax.device_get(arrays)), history=ocp.args.JsonSave(history)
        )
        self._manager.save(len(history), args=items)

    def close(self) -> None:
        self._manager.close()


def read_history(directory: Path) -> History:
    """Returns the history up to the latest checkpoint, which is empty if there is none."""
    epochs = [int(path.name) for path in directory.glob("*") if path.name.isdigit()]
    if not epochs:
        return []
    with _reading(directory / str(max(epochs))) as path:
        return ocp.JsonCheckpointHandler().restore(path / "history")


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
        key=jax.random.wrap_key_data(arrays["key"]),
        params=buffers.pop("params"),
        buffers=buffers,
        optimiser_state=jax.tree.unflatten(structure, arrays["optimiser"]),
    )


def _read_arrays(directory: Path, epoch: int) -> dict[str, Any]:
    with _reading(directory / str(epoch)) as path, ocp.PyTreeCheckpointer() as checkpointer:
        return checkpointer.restore(path / "state")


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path.resolve()
    except Exception as error:  # Orbax and TensorStore wrap damage in many types, down to this one.
        cause = str(error).partition("\n")[0][:200]
        raise HarError(
            f"The checkpoint {path} is missing or damaged ({cause}). "
            "Restore it from a copy, or train in a new directory."
        ) from error
