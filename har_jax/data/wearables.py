"""Devices with three-axis sensors, and the ways in which one can be worn."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Axes = tuple[int, ...]  # The columns of x, y and z.
Rotation = Float[np.ndarray, "3 3"]

# Every way to exchange and negate axes. The identity comes first.
SIGNED_PERMUTATIONS = np.array(
    [
        np.eye(3)[list(order)] * np.array(signs)[:, None]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
)


class Wearable(NamedTuple):
    """The sensors of one device, which rotate together.

    Attributes:
        name: That of its accelerometer.
        gyroscope: Empty if it has none.
        others: Its further vectors, such as a magnetometer.
    """

    name: str
    accelerometer: Axes
    gyroscope: Axes = ()
    others: tuple[Axes, ...] = ()

    @property
    def columns(self) -> list[int]:
        return [*self.accelerometer, *self.gyroscope, *itertools.chain(*self.others)]


class Mounting(NamedTuple):
    """What brings a device's axes to those of the training data.

    Attributes:
        rotation: Orthogonal. With a determinant of -1, it is a mirror image too.
        gyroscope_sign: A further factor on rotation rates. For a real device it is the determinant,
            but exchanging the columns of a file leaves it at 1.
    """

    rotation: Rotation = SIGNED_PERMUTATIONS[0]
    gyroscope_sign: int = 1

    @property
    def is_as_trained(self) -> bool:
        return self.gyroscope_sign == 1 and np.array_equal(self.rotation, np.eye(3))

    def matrix(self, wearable: Wearable, channels: int) -> Float[np.ndarray, "channels channels"]:
        """Returns `m`, such that `signal @ m` has this device's columns rotated."""
        matrix = np.eye(channels, dtype=np.float32)
        for axes in filter(None, (wearable.accelerometer, wearable.gyroscope, *wearable.others)):
            sign = self.gyroscope_sign if axes == wearable.gyroscope else 1
            matrix[np.ix_(axes, axes)] = sign * self.rotation.T
        return matrix

    def __str__(self) -> str:
        if self.is_as_trained:
            return "as in training"
        handedness = round(np.linalg.det(self.rotation))
        if np.isin(self.rotation, (-1, 0, 1)).all():
            axes = ("-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in self.rotation)
            words = f"with its {', '.join(axes)} as the training data's x, y, z"
        else:
            # A mirror image is a rotation and a reflection, whose angle has this trace.
            cosine = np.clip((np.trace(self.rotation) - handedness) / 2, -1, 1)
            words = f"at an angle of {np.degrees(np.arccos(cosine)):.0f} degrees"
        mirror = ", which is a mirror image" if handedness < 0 else ""
        rates = ", and its rotation rates negated" if self.gyroscope_sign < 0 else ""
        return words + mirror + rates
