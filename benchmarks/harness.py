"""Interleaved timing, the machine's matmul peak, and noise to run on."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Channel, DataSet, Description, Recording
from har_jax.inference import networks
from har_jax.inference.model import TrainedModel
from har_jax.layers.network import Network
from har_jax.models import registry

WINDOW = 24
HEADER = ("work", "har-jax s", "PyTorch s", "ratio", "spread", "of peak", "compile s")


class Race(NamedTuple):
    """The seconds that each side took in each round, and what the first call took beyond that."""

    ours: list[float]
    theirs: list[float]
    compiling: float

    def row(self, work: str, units: int = 1, share_of_peak: float | None = None) -> Sequence[Any]:
        """Returns a row under `HEADER`, with times per unit of work."""
        ratios = sorted(np.divide(self.theirs, self.ours))
        return (
            work,
            *(f"{statistics.median(side) / units:.4g}" for side in (self.ours, self.theirs)),
            f"{statistics.median(ratios):.2f}",
            f"{ratios[0]:.2f} to {ratios[-1]:.2f}",
            share_of_peak and f"{share_of_peak:.0%}",
            f"{self.compiling:.1f}",
        )


def seconds(work: Callable[[], Any]) -> float:
    """Times one call, until its arrays are ready."""
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began


def race(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int) -> Race:
    """Warms both sides up, then lets them take turns, so that they meet the same machine."""
    first, _ = seconds(ours), seconds(theirs)
    mine, others = zip(*((seconds(ours), seconds(theirs)) for _ in range(rounds)), strict=True)
    return Race(list(mine), list(others), first - statistics.median(mine))


def matmul_peak(size: int = 2048) -> float:
    """Returns the most float32 operations a second that a large matmul reaches on all cores."""
    matrix, multiply = jax.numpy.ones((size, size)), jax.jit(jax.numpy.matmul)
    return 2 * size**3 / min(seconds(lambda: multiply(matrix, matrix)) for _ in range(8))


def matmul_operations(jaxpr: Any) -> int:
    """Counts the operations in the matmuls that one device runs. A `while` body counts once."""
    total = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            (contracted, _), _ = equation.params["dimension_numbers"]
            depth = math.prod(equation.invars[0].aval.shape[axis] for axis in contracted)
            total += 2 * depth * equation.outvars[0].aval.size
        inner = sum(map(matmul_operations, jaxprs_in_params(equation.params)))
        total += inner * equation.params.get("length", 1)
    return total


def noise(rows: int, channels: int, classes: int, subjects: int = 10) -> DataSet:
    """Returns random samples, one recording per subject and class. Speed does not mind."""
    rng, length = np.random.default_rng(0), rows // (subjects * classes)
    recordings = (
        Recording(
            f"{s}/{k}",
            str(s),
            rng.standard_normal((length, channels), np.float32),
            np.full(length, k),
        )
        for s in range(subjects)
        for k in range(classes)
    )
    names = tuple(Channel(f"channel_{c}", f"sensor_{c // 3}") for c in range(channels))
    description = Description(50.0, names, tuple(map(str, range(classes))))
    return DataSet.join("noise", description, recordings)


def untrained(description: Description, **options: int) -> tuple[TrainedModel, float]:
    """Returns a predictor with random weights, and the matmul operations that a sample costs it."""
    channels = len(description.channels)
    model = registry.build("attend", len(description.classes), (), options)
    assert isinstance(model, Network)
    variables = dict(jax.jit(model.init)(jax.random.key(0), np.zeros((1, WINDOW, channels), "f")))
    unit = Normalisation(np.zeros(channels, "f"), np.ones(channels, "f"))
    classifier = networks.NetworkClassifier(model, [variables], unit, WINDOW)
    program = jax.make_jaxpr(lambda x: networks.sliding_probabilities(model, variables, x, WINDOW))
    block = np.zeros((256 + WINDOW - 1, channels), "f")
    return TrainedModel("attend", classifier, description, unit), matmul_operations(
        program(block).jaxpr
    ) / 256
