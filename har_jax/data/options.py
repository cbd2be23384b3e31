"""The `data.*` config keys."""

import dataclasses
from typing import Any

from har_jax.data.protocols import Protocol
from har_jax.data.views import View
from har_jax.data.windows import Windowing
from har_jax.options import Count


@dataclasses.dataclass(frozen=True)
class DataOptions:
    """Which data to use, and how to cut and split it. The data set supplies the defaults."""

    name: str
    window: Count = 24
    stride: Count = 12
    protocol: Protocol = "holdout"
    allow_partial: bool = False

    @property
    def windowing(self) -> Windowing:
        return Windowing(self.window, self.stride)

    @staticmethod
    def defaults_for(view: View) -> dict[str, Any]:
        windowing = view.windowing
        return {"window": windowing.window, "stride": windowing.stride, "protocol": view.protocol}
