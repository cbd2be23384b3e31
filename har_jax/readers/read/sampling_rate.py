"""Infers the sampling rate from time stamps with jitter, bursts, rounding or lost samples."""

import dataclasses
from typing import Literal

import numpy as np
from jaxtyping import Float

LONGEST_HOLE = 0.5  # Seconds. A longer one is a gap, unless it is only a few samples.
POSSIBLE_RATES = (1 / 4000, 10_000)  # From hourly totals to vibration and muscle signals.
# What the common accelerometers, watches and phones can be set to.
_SETTABLE_RATES = np.array(
    [first * 2**k for first in (10, 12.5, 13, 15, 16) for k in range(8)] + [125, 250, 500, 1000]
)
_CLOCK_ERROR = 0.05
_BINARY_RATES = 12.8 * 2 ** np.arange(5)  # Whole fractions of a watch crystal's 32,768 Hz.
_FEW_SAMPLES = 4
_SAMPLE_STEPS = 1 << 20
_LATE = 1.75  # How many of its usual pauses a rough clock may be late before samples count as lost.
_DRIFT = 1.3

Steps = Float[np.ndarray, " steps"]


@dataclasses.dataclass(frozen=True)
class Clock:
    """How stamps map to sample numbers.

    Attributes:
        kind: A `fine` clock shows each lost sample. A `rough` one only shows the rate, and
            its rows count as evenly spaced. An `uneven` one changes its rate, so that its stamps
            must be taken at their word.
        pause: The usual seconds from one stamp to a later one, in which no sample is lost.
    """

    period: float
    kind: Literal["fine", "rough", "uneven"] = "fine"
    pause: float = 0.0

    @property
    def rate(self) -> float:
        return float(f"{1 / self.period:.6g}")

    @property
    def reach(self) -> int:
        """The longest step, in samples, that is bridged rather than cut."""
        slowest = self.pause if self.kind == "uneven" else self.period
        return round(max(LONGEST_HOLE, _FEW_SAMPLES * slowest) / self.period) + 1

    def samples(self, steps: Steps) -> Steps:
        """Turns the seconds between rows into samples. A leap either way exceeds `reach`."""
        if self.kind == "rough":
            lost = np.rint((steps - self.pause) / self.period)
            samples = np.where(steps > _LATE * self.pause, 1 + lost, 1.0)
        else:
            samples = steps / self.period
            samples = np.rint(samples) if self.kind == "fine" else samples
        is_leap = steps < -max(self.reach * self.period, self.pause)
        return np.where(is_leap, self.reach + 1, np.clip(samples, 0, self.reach + 1))


def infer_clock(seconds: Float[np.ndarray, " rows"]) -> Clock | None:
    """Returns the clock behind these stamps, or None if they advance too seldom to show one."""
    steps = _sample_steps(seconds)
    advances = np.flatnonzero(steps > 0)
    if not len(advances):
        return None
    if 1 < len(advances) < len(steps) / 2:  # The first and last ticks are partial.
        steps = steps[advances[0] + 1 : advances[-1] + 1]
    clock = _fine_clock(steps) or _rough_clock(steps)
    clock = _uneven_clock(steps, clock) or clock
    is_coarse = clock.kind == "rough" and clock.pause >= 2 * clock.period
    return None if is_coarse and len(advances) < (2 if clock.pause < 1.5 else 4) else clock


def settable_rate(rate: float) -> float:
    """Returns the rate that a sensor was set to, if its clock is only a little off; else `rate`."""
    if (abs(_BINARY_RATES / rate - 1) < 0.001).any():
        return float(rate)
    errors = abs(_SETTABLE_RATES / rate - 1)
    return float(_SETTABLE_RATES[errors.argmin()] if errors.min() <= _CLOCK_ERROR else rate)


def usual_step(times: np.ndarray) -> float:
    """Returns the mean step, which repeated stamps shorten and gaps do not lengthen."""
    if not (steps := np.abs(np.diff(times[:100_000].astype(float)))).any():
        return 0.0
    step = float(np.median(steps[steps > 0]) * np.mean(steps > 0))
    is_bursty = np.mean(steps > 10 * step) > 0.02
    return max(step, float(steps[steps <= np.quantile(steps, 0.995)].mean())) if is_bursty else step


def _sample_steps(seconds: Float[np.ndarray, " rows"]) -> Steps:
    """Returns every step, or for a long recording those of stretches from all over it."""
    if len(seconds) <= _SAMPLE_STEPS:
        return np.diff(seconds)
    length = _SAMPLE_STEPS // 64
    starts = np.linspace(0, len(seconds) - length, 64, dtype=int)
    return np.concatenate([np.diff(seconds[start : start + length]) for start in starts])


def _fine_clock(steps: Steps) -> Clock | None:
    """Fits a period of which most steps are whole multiples."""
    period = float(np.quantile(steps, 0.5, method="lower"))
    if period <= 0:
        return None
    singles = steps[np.abs(steps / period - 1) < 0.45]
    period = float(singles.mean())
    for _ in range(2):
        counts = np.rint(steps / period)
        is_short = (counts >= 0) & (counts <= _FEW_SAMPLES)
        period = float(steps[is_short].sum() / counts[is_short].sum())
    # Packets of several samples are stamped in quick succession, and then there is a wait.
    longest = max(LONGEST_HOLE * (3 if period < 0.002 else 1), _FEW_SAMPLES * period)
    lost = np.maximum(counts[steps <= longest] - 1, 0).sum()
    agreement = np.cos(2 * np.pi * steps[is_short] / period).mean()
    if agreement < 0.25 or np.mean(counts == 0) > 0.1 or lost > len(steps):
        return None
    if _is_rounding(steps, counts, period):
        return Clock(float(steps[(counts >= 0) & (counts <= 2)].mean()), "rough", 2 * period)
    return Clock(period)


def _is_rounding(steps: Steps, counts: Steps, period: float) -> bool:
    """Tells 800 Hz, stamped in whole milliseconds, from 1,000 Hz with a fifth lost.

    Rounding doubles a step like clockwork, which a radio does not.
    """
    doubled = np.flatnonzero(counts == 2)
    if (
        len(doubled) < max(0.15 * len(steps), 4)
        or abs(np.log10(period) - round(np.log10(period))) > 1e-3
    ):
        return False
    spacing = np.diff(doubled)
    return bool(np.mean(np.abs(spacing - spacing.mean()) < 1) > 0.95)


def _rough_clock(steps: Steps) -> Clock:
    forward = np.sort(steps[steps > 0])
    usual = forward[forward <= max(3 * LONGEST_HOLE, 5 * np.median(forward))]
    # Most of the time passes in steps of this length, however many tiny ones there are.
    pause = float(usual[np.searchsorted(np.cumsum(usual), usual.sum() / 2)])
    # Jitter makes stamps as late as it makes others early, and those are no losses.
    pause = max(pause, float(2 * np.median(usual) - np.quantile(usual, 0.05)))
    is_kept = np.abs(steps) <= _LATE * pause
    if steps[is_kept].mean() < pause / 2:  # The bursts on either side of a gap may be incomplete.
        bursts = np.cumsum(np.r_[0, np.abs(steps[:-1]) > pause / 2])
        is_whole = ~np.isin(bursts, np.r_[bursts[~is_kept], bursts[~is_kept] + 1])
        is_kept &= is_whole if steps[is_whole].sum() > 0 else True
    kept = steps[is_kept]
    return Clock(float(kept.mean() if kept.sum() > 0 else pause), "rough", pause)


def _uneven_clock(steps: Steps, clock: Clock) -> Clock | None:
    """Returns a clock at the fastest rate, if stretches of the recording drift from `clock`."""
    samples = clock.samples(steps)
    is_bridged = samples <= clock.reach
    steps, samples = steps[is_bridged], samples[is_bridged]
    length = max(64, round(16 * clock.pause / clock.period))
    if len(steps) < 2 * length:
        return None
    elapsed, counted = (
        x[: len(x) // length * length].reshape(-1, length).sum(1) for x in (steps, samples)
    )
    pace = elapsed / (np.maximum(counted, 1) * clock.period)
    is_off = (pace > _DRIFT) | (pace < 1 / _DRIFT) | (counted < length / _DRIFT)
    if clock.kind == "rough":  # Where the rate falls, every sample would seem to follow a hole.
        is_off |= counted > length * _DRIFT
    if is_off.mean() < 0.02 or elapsed.min() <= 0:
        return None
    fastest, slowest = np.quantile(elapsed, [0.01, 0.99]) / length
    return Clock(float(fastest), "uneven", float(slowest))
