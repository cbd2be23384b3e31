"""Cross-compiles an exported library, and runs windows through it under QEMU."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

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
        instructions: The mean for pushing a whole window, and answering once.
        symbols: The names that were linked.
    """

    flash: int
    ram: int
    instructions: float
    probabilities: Float[np.ndarray, "batch classes"]
    symbols: list[str]


def measure(library: Path, windows: Float[np.ndarray, "batch time channels"]) -> Measurement:
    """Measures the folder that `har-jax export --format=c` wrote, on up to 12 MB of windows."""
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
            run(
                _COMPILE, f"-DWINDOWS={len(windows)}", "-I", library.resolve(), *sources, "-o", name
            )
            text, data, zeros = map(int, run("arm-none-eabi-size", name).split("\n")[1].split()[:3])
            return np.array([text + data, data + zeros])

        with_model = build("model.elf", "-DWITH_MODEL", library.resolve() / "har_model.c")
        flash, variables = (with_model - build("empty.elf")).tolist()
        windows.astype("<f4").tofile(Path(folder, "samples"))
        run(_EMULATE)
        results = np.fromfile(Path(folder, "results"), "<u4")
        symbols = run("arm-none-eabi-nm --format=just-symbols model.elf").split()
    (ticks, stack), rows = results[:2].tolist(), results[2:].view("<f4").reshape(len(windows), -1)
    instructions = _INSTRUCTIONS_PER_TICK * ticks / len(windows)
    return Measurement(flash, variables + stack, instructions, rows, symbols)
