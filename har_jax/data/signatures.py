"""Hashes by which samples are recognised again, however they are cut or named."""

import numpy as np
from jaxtyping import Float, Int, UInt64

_SNIPPET = 8  # The samples in one hash of a signature.
_ONE_IN = 16  # Of the hashes, a signature keeps so few.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def signature(
    signal: Float[np.ndarray, "rows channels"], spans: Int[np.ndarray, "spans 2"]
) -> UInt64[np.ndarray, " n"]:
    """Hashes every run of a few distinct samples, and keeps those whose hash has a rare form."""
    kept = []
    for piece in (signal[start:stop] for start, stop in spans if stop - start >= _SNIPPET):
        rows = np.zeros(len(piece), np.uint64)
        for column in piece.view(np.uint32).T:
            rows = (rows ^ (rows >> np.uint64(29)) ^ column) * _MIXER
        count = len(rows) - _SNIPPET + 1
        hashes = np.zeros(count, np.uint64)
        for offset in range(_SNIPPET):
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ rows[offset : offset + count]) * _MIXER
        starts = np.flatnonzero((hashes >> np.uint64(32)) % np.uint64(_ONE_IN) == 0)
        snippets = np.sort(rows[starts[:, None] + np.arange(_SNIPPET)[None]], axis=1)
        # A sensor at rest repeats a few values for anyone.
        kept.append(hashes[starts[(snippets[:, 1:] != snippets[:, :-1]).all(axis=1)]])
    return np.unique(np.concatenate([np.empty(0, np.uint64), *kept]))
