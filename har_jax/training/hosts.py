"""Several processes that train one run together. With one process, all of this is trivial."""

import json
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from har_jax.errors import HarError
from har_jax.training.devices import prepare_runtime


def join(coordinator: str | None, process: str | None) -> None:
    """Connects to the other processes: as `I/N` through `coordinator`, or as the cluster says."""
    prepare_runtime()
    if not (coordinator or process):
        try:
            jax.distributed.initialize()
        except ValueError as error:
            raise HarError(
                "--distributed found no Slurm or TPU job. Pass --coordinator and --process."
            ) from error
        return
    numbers = re.fullmatch(r"([0-9]+)/([0-9]+)", process or "")
    if not (
        numbers
        and int(numbers[1]) < int(numbers[2])
        and re.fullmatch(r".+:[0-9]+", coordinator or "")
    ):
        raise HarError(
            "Pass both --coordinator=HOST:PORT and --process=I/N, with I from 0 to N - 1."
        )
    jax.distributed.initialize(coordinator, int(numbers[2]), int(numbers[1]))


def is_first() -> bool:
    """Tells whether this is the process that writes the run directory and reports."""
    return jax.process_index() == 0


def on_first(action: Callable[[], Any]) -> Any:
    """Runs `action` in the first process, and gives all of them its JSON result or its error.

    The others wait for it, and no clock or rounding of their own can make them decide otherwise.
    """
    if jax.process_count() == 1:
        return action()
    outcome = {}
    if is_first():
        try:
            outcome["result"] = action()
        except HarError as error:
            outcome["error"] = str(error)
    message = np.frombuffer(json.dumps(outcome).encode(), np.uint8)
    size = int(multihost_utils.broadcast_one_to_all(np.int32(len(message))))
    received = multihost_utils.broadcast_one_to_all(np.resize(message, size).astype(np.int32))
    outcome = json.loads(np.asarray(received, np.uint8).tobytes())
    if "error" in outcome:
        raise HarError(outcome["error"])
    return outcome["result"]
