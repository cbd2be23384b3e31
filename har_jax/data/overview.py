"""What a data set holds, and how a protocol would split it."""

from typing import Any

import numpy as np

from har_jax.data.default_windows import window_for_recordings
from har_jax.data.folds import Split
from har_jax.data.options import DataOptions
from har_jax.data.protocols import LEAKS, caveats, make_folds
from har_jax.data.recordings import DataSet, subjects_of
from har_jax.data.windows import Windowing
from har_jax.errors import HarError, abridge


def describe(data: DataSet, options: DataOptions) -> dict[str, Any]:
    """Returns what `har-jax inspect --json` prints for a data set."""
    description = data.description
    warnings = [f"The data is partial. It lacks {abridge(data.missing)}."] if data.missing else []
    try:
        folds = make_folds(data, options)
    except HarError as error:  # The rest is still worth seeing.
        folds, warnings = [], [*warnings, str(error)]
    window = options.window or window_for_recordings(data)[0]
    windowing = Windowing(window, options.stride or window // 2, options.window_rule)
    if folds and folds[0].window_note and options.protocol not in LEAKS:
        windowing = folds[0].windowing
    everything = Split.of_all(data, windowing)
    samples = np.bincount(data.labels, minlength=len(description.classes))
    return {
        "name": data.name,
        "recordings": len(data.recordings),
        "rows": len(data.labels),
        "rate_hz": description.rate_hz,
        "subjects": data.subjects,
        "classes": list(description.classes),
        "channels": list(description.channel_names),
        "labels": dict(zip(description.classes, samples.tolist(), strict=True)),
        "window": windowing.window,
        "stride": windowing.stride,
        "window_note": folds[0].window_note if folds else "",
        "windows": everything.count,
        "protocol": options.protocol,
        "folds": [
            {
                "name": fold.name,
                "windows": {key: split.count for key, split in fold.splits.items()},
                "subjects": {
                    key: subjects_of(p.recordings(data)) for key, p in fold.splits.items()
                },
            }
            for fold in folds
        ],
        "partial": bool(data.missing),
        "warnings": [*caveats(data, options, folds), *warnings],
    }
