"""Rotates the stretches of a file or a pipe to the mounting of the training data."""

import collections
import logging
from collections.abc import Iterable, Iterator

import numpy as np

from har_jax.errors import HarError
from har_jax.inference.misplacement import check_placement
from har_jax.inference.model import TrainedModel
from har_jax.inference.mounting import MountingTracker
from har_jax.readers.read.resampling import Stretch

logger = logging.getLogger(__name__)

# A file's stretch waits for so many blocks of later movement, ten minutes, within this memory.
_MOVEMENT_AHEAD, _MOST_BYTES = 240, 1 << 27
_PLACEMENT_SECONDS = 60


def as_worn_in_training(
    model: TrainedModel,
    stretches: Iterable[Stretch],
    name: str,
    *,
    is_live: bool,
    is_quiet: bool = False,
) -> Iterator[Stretch]:
    """Yields the stretches rotated, and logs the mountings. A live one is never held back."""
    tracker, held = (
        MountingTracker(model.mounting_networks),
        collections.deque[tuple[Stretch, float]](),
    )
    first = size = 0
    opening, wanted = (
        [np.empty((0, len(model.channels)), np.float32)],
        _PLACEMENT_SECONDS * model.rate_hz,
    )

    def release() -> Stretch:
        nonlocal first, size
        stretch = held.popleft()[0]
        first, size = first + len(stretch.signal), size - _bytes(stretch)
        return stretch._replace(signal=tracker.rotate(stretch.signal, first - len(stretch.signal)))

    for stretch in stretches:
        try:
            signal = tracker.follow(stretch.signal) if is_live else stretch.signal
            if not is_live:
                tracker.add(signal)
            if opening:
                opening.append(stretch.signal)
                if stretch.is_last or sum(map(len, opening)) >= wanted:
                    check_placement(
                        model.mounting_networks, model.novelty_model, np.concatenate(opening)
                    )
                    opening = []
        except HarError as error:
            raise HarError(f"{name}: {error}") from error
        if stretch.is_last:
            tracker.skip_gap()
        if is_live:
            yield stretch._replace(signal=signal)
            continue
        held.append((stretch, tracker.movement))
        size += _bytes(stretch)
        while held and (size > _MOST_BYTES or tracker.movement >= held[0][1] + _MOVEMENT_AHEAD):
            yield release()
    while held:
        yield release()
    for line in () if is_quiet else mountings_in_words(tracker, model.rate_hz):
        logger.info(line)


def mountings_in_words(tracker: MountingTracker, rate_hz: float) -> Iterator[str]:
    """Yields a line for each way in which each device was worn."""
    for device, wearings in tracker.wearings.items():
        for start, mounting, is_settled in wearings:
            since = f" from minute {start / rate_hz / 60:,.1f} of its signal" * (len(wearings) > 1)
            if is_settled:
                yield f"Mounting: {device} is worn {mounting}{since}."
            else:
                yield (
                    f"Mounting: the movement of {device}{since} does not settle how it is worn. "
                    "It is taken to be worn as in training."
                )


def _bytes(stretch: Stretch) -> int:
    return stretch.signal.nbytes + stretch.times.nbytes + stretch.samples.nbytes
