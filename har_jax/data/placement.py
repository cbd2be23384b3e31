"""Where a window model is asked along a stream, and which samples get its answers."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

BASE_RATE_HZ = 25  # Sequence models stride down to about this, so that they span fixed times.

Rows = Float[np.ndarray | Array, "n classes"]


def base_period(rate_hz: float) -> int:
    """Returns the samples in one step at about `BASE_RATE_HZ`."""
    return max(round(rate_hz / BASE_RATE_HZ), 1)


def samples_within(seconds: float, rate_hz: float) -> int:
    """Returns the most whole samples that last no longer than `seconds`."""
    return int(seconds * rate_hz + 1e-9)


class Placement(NamedTuple):
    """Windows begin every `hop` samples, and the samples between them get interpolated answers.

    Attributes:
        window: The samples in a window.
        hop: A power of two times the base period, so it divides a U-Net's strides or they it.
        offset: A window answers for the sample that lies so many before its last.
        lookahead: The most later samples on which a sample's answer depends.
    """

    window: int
    hop: int
    offset: int
    lookahead: int

    @classmethod
    def centred(cls, window: int, rate_hz: float, lookahead: float) -> "Placement":
        """Gives each answer to its window's middle, or as near as `lookahead` seconds allow."""
        allowed, base = samples_within(lookahead, rate_hz), base_period(rate_hz)
        wanted = np.clip(allowed / 2, window / 8, window / 2)
        hop = base * 2 ** max(round(np.log2(wanted / base)), 0)
        offset = int(np.clip(allowed - hop, 0, window // 2))
        return cls(window, hop, offset, min(allowed, max(offset + hop, window - 1)))

    @property
    def ahead(self) -> int:
        """How far the windows of a sample reach beyond it, once the stream is under way."""
        return min(self.lookahead, self.offset + self.hop)

    def newest(self, samples: Any) -> Any:
        """Returns the number of the latest window that each sample draws on, with a fraction."""
        return (samples + self.ahead - self.window + 1) / self.hop

    def settled(self, windows: int) -> int:
        """Returns how many samples have their final rows once so many windows are answered."""
        if not windows:
            return max(self.window - 1 - self.lookahead, 0)
        return max(windows * self.hop + self.window - 1 - self.ahead, 0)

    def spread(self, rows: Rows, samples: Int[np.ndarray, " n"], first: int, last: Any) -> Rows:
        """Returns a row for each sample, with NumPy or JAX as `rows` is.

        A sample whose look-ahead ends before the first window does gets a row of zeros.

        Args:
            rows: The answers of successive windows.
            samples: Positions in the stream.
            first: The number of the window whose answer is `rows[0]`.
            last: The number of the stream's last whole window so far, or -1.
        """
        xp = rows.__array_namespace__()
        newest, fraction = np.divmod(self.newest(samples), 1)
        earlier, later = (
            rows[xp.maximum(xp.minimum(numbers.astype(np.int32), last) - first, 0)]
            for numbers in (newest - 1, newest)
        )
        mixed = earlier + fraction[:, None].astype(np.float32) * (later - earlier)
        has_window = (samples + self.lookahead >= self.window - 1) & (last >= 0)
        return mixed * has_window[:, None].astype(np.float32)
