"""What a data set holds, and how a protocol would split it."""

from typing import Any

import numpy as np

from har_jax.data.folds import Part
from har_jax.data.options import DataOptions
from har_jax.data.protocols import caveats, make_folds
from har_jax.data.recordings import DataSet, subjects_of
from har_jax.errors import HarError, abridge


def describe(data: DataSet, options: DataOptions) -> dict[str, Any]:
    """Returns what `har-jax inspect --json` prints for a data set."""
    description = data.description
    warnings = [f"The data is partial. It lacks {abridge(data.missing)}."] if data.missing else []
    try:
        folds = make_folds(data, options)
    except HarError as error:  # The rest is still worth seeing.
        folds, warnings = [], [*warnings, str(error)]
    everything = Part.of_all(data, options.windowing)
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
        "window": options.window,
        "stride": options.stride,
        "windows": len(everything.windows),
        "protocol": options.protocol,
        "folds": [
            {
                "name": fold.name,
                "windows": {key: len(part.windows) for key, part in fold.parts.items()},
                "subjects": {key: subjects_of(p.recordings(data)) for key, p in fold.parts.items()},
            }
            for fold in folds
        ],
        "partial": bool(data.missing),
        "warnings": [*caveats(data, options, folds), *warnings],
    }
