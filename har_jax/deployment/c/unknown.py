"""The novelty of a stream in C, from running sums rather than from a window of samples."""

import dataclasses
from typing import Any

import numpy as np

from har_jax.deployment.c.library import Cost, Part, literal
from har_jax.inference.novelty import Novelty
from har_jax.models.novelty import NOISE

_CODE = 1300  # As in streaming.py.


def unknown_part(novelty: Novelty, label_delay: int, *, int8: bool) -> Part:
    """Returns what unknown.c.jinja needs, for labels that follow the input by so many samples."""
    features, placement = novelty.features, novelty.on_streams.placement
    assert placement
    window, hop = features.window, placement.hop
    half, octaves = -(-window // 2), (window // 3).bit_length()
    channels, sensors = len(features.scales), max(features.sensor_groups) + 1
    # A window needs sums of its own from its first sample to its last.
    since = (np.arange(hop)[:, None] - half * np.arange(3)[None]) % hop
    most_open = int((-(-(window - since).clip(0) // hop)).sum(axis=1).max())
    spans = (label_delay + placement.window) // hop + 3
    tables = _tables(novelty, int8)
    values = {
        "features": len(tables["least"]),
        "centres": len(tables["centres"]),
        "octaves": octaves,
        "open": most_open,
        "spans": spans,
        "span_hop": hop,
        "half": half,
        "span_lead": placement.window - 1 - placement.ahead,
        "first_with_span": placement.window - 1 - placement.lookahead,
        "noise": literal(NOISE),
        "threshold": literal(min(novelty.stream_threshold, float(np.finfo(np.float32).max))),
    }
    sums = [
        ("uint8_t", "is_open"),
        ("uint8_t", "is_last"),
        ("uint16_t", "span"),
        ("int32_t", "count"),
        ("float", "moments", channels + sensors, 2),
        ("float", "latest", max(octaves, 1), channels),
        ("float", "energies", max(octaves, 1), sensors),
    ]
    members = [("int32_t", "spans_done"), ("float", "spans", spans), ("sums", "sums", most_open)]
    tables["whitening"] = tables["whitening"].T[np.triu_indices(len(tables["least"]))]
    tables["sensor_scales"] = np.array(features.scales, np.float32)
    tables["novelty_sensors"] = np.array(features.sensor_groups, np.int16)
    work = -(-3 * (tables["whitening"].size + tables["centres"].size) // hop)
    further = Cost(0, _CODE, 4 * len(tables["least"]), work)
    return Part(values, tables, members, {"sums": sums}, further)


def as_in_c(novelty: Novelty, *, int8: bool) -> Novelty:
    """Returns the novelty with its arrays rounded as the C holds them."""
    tables = _tables(novelty, int8)
    clusters = dataclasses.replace(
        novelty.clusters,
        whitening=tables["feature_gains"][:, None] * tables["whitening"],
        centres=tables["centres"] * tables["centre_units"][None],
    )
    return dataclasses.replace(novelty, clusters=clusters)


def _tables(novelty: Novelty, int8: bool) -> dict[str, Any]:
    """A rotation keeps all distances, and leaves half of the whitening zero."""
    clusters = novelty.clusters
    rotation, upper = np.linalg.qr(clusters.whitening.T.astype(float))
    whitening, centres = upper.T, clusters.centres @ rotation
    gains, units = np.ones((2, len(whitening)))
    if int8:
        gains = abs(whitening).max(axis=1) / np.iinfo(np.int16).max
        units = np.maximum(abs(centres).max(axis=0), 1e-6) / np.iinfo(np.int8).max
        whitening, centres = np.rint(whitening / gains[:, None]), np.rint(centres / units[None])
    return {
        "least": clusters.least.astype(np.float32),
        "feature_gains": gains.astype(np.float32),
        "feature_means": clusters.mean.astype(np.float32),
        "whitening": whitening.astype(np.int16 if int8 else np.float32),
        "centres": centres.astype(np.int8 if int8 else np.float32),
        "centre_units": units.astype(np.float32),
    }
