"""Interleaved timing, the machine's matmul peak, and noise to run on."""

import argparse
import math
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

from har_jax.cli.text import format_table
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Channel, DataSet, Description, Recording
from har_jax.inference import networks
from har_jax.inference.model import TrainedModel
from har_jax.layers.network import Network
from har_jax.models import registry
from har_jax.training.devices import prepare_runtime

WINDOW = 24
HEADER = ("work", "against", "har-jax s", "other s", "ratio", "spread", "of peak", "compile s")

_BLOCK = 4096

Row = Sequence[Any]


class Bench(NamedTuple):
    """What the races of one run share.

    Attributes:
        clock: Returns seconds, of the wall or of this process's CPU time.
        peak: The operations a second of a large matmul.
        compiles: Whether `torch.compile` takes part.
        is_small: Whether to do less of each kind of work, as a CPU must.
    """

    rounds: int
    clock: Callable[[], float]
    peak: float
    compiles: bool
    is_small: bool

    def rows(
        self,
        work: str,
        ours: Callable[[], Any],
        rivals: Mapping[str, Callable[[], Any]],
        units: int = 1,
        operations: float = 0,
        *,
        warms_rivals: bool = True,
    ) -> Iterator[Row]:
        """Yields a row under `HEADER` for each rival, with times and `operations` per unit."""
        for rival, theirs in rivals.items():
            result = race(ours, theirs, self.rounds, self.clock, warms_theirs=warms_rivals)
            times = [statistics.median(side) / units for side in (result.ours, result.theirs)]
            ratios = np.divide(result.theirs, result.ours)
            yield (
                work,
                rival,
                *(f"{each:.4g}" for each in times),
                f"{np.median(ratios):.2f}",
                f"{ratios.min():.2f} to {ratios.max():.2f}",
                f"{operations / times[0] / self.peak:.0%}" if operations else None,
                f"{max(result.compiling, 0):.1f}",
            )


Races = Mapping[str, Callable[[Bench], Iterator[Row]]]


def main(races: Races, description: str | None, usual: Sequence[str] = ()) -> None:
    """Runs the races that the command line names, or else the `usual` ones, or else all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("races", nargs="*", default=usual or [*races], help=", ".join(races))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="for one core of a busy machine")
    parser.add_argument(
        "--compile", action=argparse.BooleanOptionalAction, help="by default only on a GPU"
    )
    parser.add_argument("--minutes", type=float, default=6, help="after which no race begins")
    options, began = parser.parse_args(), time.monotonic()
    for name in set(options.races) - set(races):
        parser.error(f"there is no race {name}. Choose from {', '.join(races)}.")
    with tempfile.TemporaryDirectory() as cache:  # Empty, so that each first call compiles.
        jax.config.update("jax_compilation_cache_dir", cache)
        prepare_runtime()
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = cache
        clock = time.process_time if options.cpu_time else time.perf_counter
        is_cpu, peak = jax.default_backend() == "cpu", matmul_peak(clock)
        compiles = not is_cpu if options.compile is None else options.compile
        print(f"{jax.device_count()} x {jax.devices()[0].device_kind}, {peak / 1e9:.0f} GFLOP/s")
        rows: list[Row] = []
        try:
            for name in options.races:
                if time.monotonic() - began > 60 * options.minutes:
                    print(f"No time was left for {name}.")
                    continue
                rows += races[name](Bench(options.rounds, clock, peak, compiles, is_cpu))
        finally:  # A failure does not lose what was measured before it.
            print(format_table(HEADER, rows))


class Race(NamedTuple):
    """The seconds that each side took in each round, and what the first call took beyond that."""

    ours: list[float]
    theirs: list[float]
    compiling: float


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    """Times one call, until its arrays are ready."""
    began = clock()
    jax.block_until_ready(work())
    return clock() - began


def race(
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
    *,
    warms_theirs: bool = True,
) -> Race:
    """Warms both sides up, then lets them take turns, so that they meet the same machine."""
    first = seconds(ours, clock)
    if warms_theirs:
        theirs()
    turns = [(seconds(ours, clock), seconds(theirs, clock)) for _ in range(rounds)]
    mine, others = zip(*turns, strict=True)
    return Race(list(mine), list(others), first - statistics.median(mine))


def matmul_peak(clock: Callable[[], float]) -> float:
    """Returns the most operations a second that a large matmul reaches, at training's precision."""
    size = 1536 if jax.default_backend() == "cpu" else 8192
    matrix, multiply = jax.numpy.ones((size, size)), jax.jit(jax.numpy.matmul)
    return 2 * size**3 / min(seconds(lambda: multiply(matrix, matrix), clock) for _ in range(8))


def matmul_operations(jaxpr: Any) -> int:
    """Counts one device's operations in matmuls and convolutions, and a `while` body's once."""
    total = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            (contracted, _), _ = equation.params["dimension_numbers"]
            depth = math.prod(equation.invars[0].aval.shape[axis] for axis in contracted)
            total += 2 * depth * equation.outvars[0].aval.size
        elif equation.primitive.name == "conv_general_dilated":
            kernel, layout = equation.invars[1].aval, equation.params["dimension_numbers"].rhs_spec
            depth = kernel.size // kernel.shape[layout[0]]
            zeros = math.prod(equation.params["lhs_dilation"])  # In a strided one's gradient.
            total += 2 * depth * equation.outvars[0].aval.size // zeros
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


def untrained(
    description: Description, method: str = "attend", **options: int
) -> tuple[TrainedModel, float]:
    """Returns a predictor with random weights, and the matmul operations that a sample costs it."""
    channels = len(description.channels)
    model = registry.build(
        method,
        len(description.classes),
        [c.sensor for c in description.channels],
        options,
        description.rate_hz,
    )
    assert isinstance(model, Network)
    variables = dict(jax.jit(model.init)(jax.random.key(0), np.zeros((1, WINDOW, channels), "f")))
    unit = Normalisation(np.zeros(channels, "f"), np.ones(channels, "f"))
    classifier = networks.NetworkClassifier(model, [variables], unit, WINDOW)

    def label(signal: jax.Array) -> Any:
        if model.PER_SAMPLE:
            return model.apply(variables, signal[None, WINDOW - 1 :])
        return networks.sliding_probabilities(model, variables, signal, WINDOW)

    program = jax.make_jaxpr(label)(np.zeros((_BLOCK + WINDOW - 1, channels), "f"))
    predictor = TrainedModel(method, classifier, description, unit)
    return predictor, matmul_operations(program.jaxpr) / _BLOCK
