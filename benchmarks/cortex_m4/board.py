"""Cross-compiles an exported library, and runs signals through it under QEMU."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.events import Found

_HERE = Path(__file__).parent
_COMPILE = (
    "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os -std=gnu99 "
    "-Wall -Wextra -Werror -ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles "
    "--specs=nano.specs"
)
# With -icount, each instruction takes one nanosecond. The board's timer runs at 25 MHz.
_EMULATE = (
    "qemu-system-arm -machine mps2-an386 -display none -monitor none -serial none -nic none "
    "-semihosting -icount shift=0 -kernel model.elf -device loader,file=samples,addr=0x21000000"
)
_INSTRUCTIONS_PER_TICK = 40


class Measurement(NamedTuple):
    """What a model adds to empty firmware, in bytes, and what it computes.

    Attributes:
        ram: Its variables, one stream's state, and the deepest that the stack went.
        instructions: The mean for pushing one sample.
        longest: The most instructions that one push took.
        probabilities: Each answer, for all the signals in turn.
        labels: Each sample's, if it is a sequence network.
        events: Those of each signal.
        symbols: The names that were linked.
    """

    flash: int
    ram: int
    instructions: float
    longest: int
    probabilities: Float[np.ndarray, "answers classes"]
    labels: Int[np.ndarray, " samples"]
    events: list[list[Found]]
    symbols: list[str]


def measure(
    library: Path, signals: Sequence[np.ndarray], classes: int, hop: int = 1
) -> Measurement:
    """Measures the folder that `har-jax export --format=c` wrote, on signals of up to 4 MB each."""
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str, *arguments: str | Path) -> str:
            words = [*command.split(), *arguments]
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=600)
            if done.returncode:
                raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
            return done.stdout

        def build(name: str, *more: str | Path) -> np.ndarray:
            """Returns the bytes of flash and of RAM."""
            sources = (_HERE / "firmware.c", *more, "-T", _HERE / "board.ld", "-lm")
            run(_COMPILE, f"-DHAR_HOP={hop}", "-I", library.resolve(), *sources, "-o", name)
            text, data, zeros = map(int, run("arm-none-eabi-size", name).split("\n")[1].split()[:3])
            return np.array([text + data, data + zeros])

        with_model = build("model.elf", "-DWITH_MODEL", library.resolve() / "har_model.c")
        flash, variables = (with_model - build("empty.elf")).tolist()
        symbols = run("arm-none-eabi-nm --format=just-symbols model.elf").split()
        results, rows, labels, events = [], [], [], []
        for signal in signals:
            samples = np.uint32(len(signal)).tobytes() + signal.astype("<f4").tobytes()
            Path(folder, "samples").write_bytes(samples)
            run(_EMULATE)
            results.append(np.fromfile(Path(folder, "results"), "<u4").astype(int))
            rows.append(np.fromfile(Path(folder, "rows"), "<f4").reshape(-1, classes))
            labels.append(np.fromfile(Path(folder, "labels"), "<i4"))
            told = np.fromfile(Path(folder, "events"), "<i4, <i4, <i4, <i4, <i4, <f4").tolist()
            events.append([Found._make([*places, label, peak]) for label, _, *places, peak in told])
    ticks, longest, stack = np.transpose(results)
    return Measurement(
        flash,
        variables + int(stack.max()),
        _INSTRUCTIONS_PER_TICK * ticks.sum() / sum(map(len, signals)),
        _INSTRUCTIONS_PER_TICK * int(longest.max()),
        np.concatenate(rows),
        np.concatenate(labels),
        events,
        symbols,
    )
