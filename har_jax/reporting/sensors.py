"""Which channels to show, where there are too many to show all."""

import collections
from collections.abc import Sequence

from har_jax.data.recordings import Channel

_MOST_LINES = 4  # More than a quaternion's cannot be told apart in one plot.


def by_sensor(channels: Sequence[Channel]) -> dict[str, list[int]]:
    """Returns the columns of each sensor, in the order in which the sensors first occur."""
    columns = collections.defaultdict(list)
    for index, channel in enumerate(channels):
        columns[channel.sensor].append(index)
    return dict(columns)


def first_sensors(channels: Sequence[Channel], count: int) -> dict[str, list[int]]:
    """Returns the columns to draw of the first sensors, passing over lone channels if it can."""
    sensors = sorted(by_sensor(channels).items(), key=lambda item: len(item[1]) == 1)
    return {name: columns[:_MOST_LINES] for name, columns in sensors[:count]}
