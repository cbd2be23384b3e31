"""Recordings and data sets: the form in which every source of data meets the rest."""

import dataclasses
import functools
import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from har_jax.data.windows import Windowing, cut_windows
from har_jax.errors import HarError
from har_jax.options import Count, convert

SPLITS = ("train", "validation", "test")
UNKNOWN_SUBJECT = "unknown"


class Channel(NamedTuple):
    """One column of a signal. Channels with the same `sensor` form a group."""

    name: str
    sensor: str
    unit: str = ""


def sensor(name: str, unit: str = "", axes: Iterable[str] = "xyz") -> tuple[Channel, ...]:
    """Returns the channels of one sensor, as `<name>_<axis>`."""
    return tuple(Channel(f"{name}_{axis}", name, unit) for axis in axes)


@dataclasses.dataclass(frozen=True)
class Description:
    """What the columns and labels of a data set mean."""

    rate_hz: float
    channels: tuple[Channel, ...]
    classes: tuple[str, ...]
    null_class: int | None = None

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"channels": [channel._asdict() for channel in self.channels]}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Description":
        channels = tuple(Channel(**channel) for channel in stored["channels"])
        return cls(stored["rate_hz"], channels, tuple(stored["classes"]), stored["null_class"])


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """One unbroken signal with a label per sample.

    Attributes:
        split: Where the data set's fixed holdout puts it: one of `SPLITS`, or empty if undecided.
        trial: Shared by recordings that must stay on one side of a split; empty if it stands alone.
    """

    id: str
    subject: str
    signal: Float[np.ndarray, "time channels"]
    labels: Int[np.ndarray, " time"]
    part: str = ""
    trial: str = ""

    def __len__(self) -> int:
        return len(self.labels)


@dataclasses.dataclass(frozen=True, eq=False)
class DataSet:
    """Labelled recordings, as `har_jax.load_dataset` returns them.

    They are laid end to end, so that a window is just the number of its first row.

    Attributes:
        name: A benchmark's name, or the path that was read.
        description: The sampling rate, channels and classes.
        recordings: Views into `signal` and `labels`, in order.
        signal: All raw samples, `[rows, channels]`.
        labels: The class index of each, `[rows]`.
        offsets: The first row of each recording, and then the number of rows.
        source: Which distribution the recordings were read from.
        missing: The files or subjects that this copy lacks.
        warnings: What was assumed or repaired in reading a user's files.
        read_options: The `data.*` keys that it was loaded with.
        reading: The description by which a user's files were read, as in `har.toml`.
        origins: The file of each recording's `trial`.
        events: The classes that are to be detected as events.

    Examples:
        >>> data = har_jax.load_dataset("watch")
        >>> X, y, groups = data.windows(window=50, stride=25)
        >>> X.shape, str(y[0]), str(groups[0])
        ((4677, 50, 6), 'ABD', '1')
    """

    name: str
    description: Description
    recordings: tuple[Recording, ...]
    signal: Float[np.ndarray, "rows channels"]
    labels: Int[np.ndarray, " rows"]
    offsets: Int[np.ndarray, " recordings+1"]
    source: str = "original"
    missing: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    read_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    origins: Mapping[str, str] = dataclasses.field(default_factory=dict)
    events: tuple[int, ...] = ()

    def __repr__(self) -> str:
        rows, channels = self.signal.shape
        return (
            f"<DataSet {self.name}: {len(self.recordings)} recordings, {rows:,} samples of "
            f"{channels} channels at {self.description.rate_hz:g} Hz>"
        )

    def windows(
        self, window: int, stride: int | None = None
    ) -> tuple[
        Float[np.ndarray, "n time channels"], Shaped[np.ndarray, " n"], Shaped[np.ndarray, " n"]
    ]:
        """Cuts every recording into windows, for `WindowClassifier` or any other estimator.

        Args:
            window: The samples in a window. No window crosses the end of a recording.
            stride: The samples from one window to the next. By default, half the window.

        Returns:
            The raw windows `[n, time, channels]`, the class name of each window's last sample
            `[n]`, and each window's subject `[n]`.
        """
        window = convert(window, Count, "window")
        stride = max(window // 2, 1) if stride is None else convert(stride, Count, "stride")
        if window > np.diff(self.offsets).max():
            raise HarError(f"No recording of {self.name} has {window} samples. Lower the window.")
        starts = Windowing(window, stride).starts_in(self.spans)
        subjects = np.array([recording.subject for recording in self.recordings])
        labels = np.array(self.description.classes)[self.labels[starts + window - 1]]
        return cut_windows(self.signal, starts, window), labels, subjects[self.recording_at(starts)]

    @classmethod
    def join(
        cls, name: str, description: Description, recordings: Iterable[Recording], **details: Any
    ) -> "DataSet":
        """Builds a data set, ordering the recordings by id."""
        ordered = sorted(recordings, key=lambda recording: natural_key(recording.id))
        signal = np.concatenate([recording.signal for recording in ordered], dtype=np.float32)
        signal = np.ascontiguousarray(signal)  # Selected columns come in column order.
        labels = np.concatenate([recording.labels for recording in ordered], dtype=np.int32)
        offsets = np.cumsum([0, *map(len, ordered)])
        views = tuple(
            dataclasses.replace(recording, signal=signal[start:stop], labels=labels[start:stop])
            for recording, start, stop in zip(ordered, offsets[:-1], offsets[1:], strict=True)
        )
        return cls(name, description, views, signal, labels, offsets, **details)

    @functools.cached_property
    def spans(self) -> Int[np.ndarray, "recordings 2"]:
        return np.stack([self.offsets[:-1], self.offsets[1:]], axis=1)

    @property
    def subjects(self) -> list[str]:
        return subjects_of(self.recordings)

    @functools.cached_property
    def checksum(self) -> str:
        """A checksum of every sample, label and recording, whatever files they came from."""
        index = [(r.id, r.subject, r.part, r.trial, len(r)) for r in self.recordings]
        digest = hashlib.sha256(json.dumps([index, self.description.classes]).encode())
        digest.update(self.signal.data)
        digest.update(self.labels.data)
        return digest.hexdigest()

    @property
    def fingerprint(self) -> str:
        """A checksum of all that a model depends on. A benchmark's name fixes its description."""
        if self.source != "own":
            return self.checksum
        return own_fingerprint(self.checksum, self.description, self.reading)

    def recording_at(self, rows: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        """Returns the index of the recording that holds each row."""
        return np.searchsorted(self.offsets, rows, side="right") - 1


def own_fingerprint(checksum: str, description: Description, reading: Mapping[str, Any]) -> str:
    """Adds to a checksum of the samples what they mean: rate, channels, units and clocks."""
    keys = ("time_unit", "date_order", "utc_offset", "time_zone", "label_unit")
    clocks = {
        f"{key} {kind[key]}" for kind in reading.get("kinds", ()) for key in kind.keys() & keys
    }
    channels = [(channel.name, channel.unit) for channel in description.channels]
    facts = [checksum, float(description.rate_hz), channels, sorted(clocks)]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def subjects_of(recordings: Iterable[Recording]) -> list[str]:
    """Returns the distinct subjects in natural order."""
    return sorted({recording.subject for recording in recordings}, key=natural_key)


def natural_key(text: str) -> tuple[list[int | str], str]:
    """A sort key under which `s2` precedes `s10`."""
    pieces = re.split(r"([0-9]+)", text)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], text


def sensor_channels(sensor_groups: Sequence[int]) -> list[list[int]]:
    """Returns the channels of each sensor, given the sensor of each channel."""
    return [
        [channel for channel, group in enumerate(sensor_groups) if group == sensor]
        for sensor in dict.fromkeys(sensor_groups)
    ]
