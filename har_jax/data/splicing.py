"""Streams with changes of activity, made from recordings that hold one activity each."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from har_jax.data.recordings import Recording, natural_key, subjects_of

BOUT_SECONDS = (4, 20)

_SHORTEST_SECONDS = 2


def splice(recordings: Sequence[Recording], rate_hz: float) -> Iterator[Recording]:
    """Cuts each subject's recordings into bouts, and shuffles those into one recording.

    A model then gains nothing from a long context of one activity. The draws depend on the subject
    alone, so a partial copy gives the same streams. A recording's last 2 s may be left over.
    """
    ordered = sorted(recordings, key=lambda recording: natural_key(recording.id))
    for subject in subjects_of(ordered):
        # Unlike a Generator's, its draws are the same in every NumPy.
        rng = np.random.RandomState(zlib.crc32(subject.encode()))
        bouts = []
        for recording in (r for r in ordered if r.subject == subject):
            start = 0
            while start < len(recording) - _SHORTEST_SECONDS * rate_hz:
                stop = start + int(rng.uniform(*BOUT_SECONDS) * rate_hz)
                bouts.append((recording.signal[start:stop], recording.labels[start:stop]))
                start = stop
        if bouts:
            signals, labels = zip(*(bouts[i] for i in rng.permutation(len(bouts))), strict=True)
            yield Recording(subject, subject, np.concatenate(signals), np.concatenate(labels))
