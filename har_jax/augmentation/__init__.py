"""Random changes to training windows, as pure functions of a key and `[batch, time, channels]`.

Every objective applies `mixup`, `rotate` and `scale` if its config keys ask for them.
"""

from har_jax.augmentation.mixing import mixup
from har_jax.augmentation.movement import rotate, scale, time_warp

__all__ = ["mixup", "rotate", "scale", "time_warp"]
