"""Human activity recognition from wearable sensors, in JAX and Flax."""

import importlib
from typing import TYPE_CHECKING, Any

from har_jax.version import VERSION

__version__ = VERSION
__all__ = ["HarError", "default_config", "interop", "load", "models", "train"]

if TYPE_CHECKING:
    from har_jax import interop, models
    from har_jax.config import default_config
    from har_jax.errors import HarError
    from har_jax.experiments.restoring import load
    from har_jax.experiments.running import train

_HOMES = {
    "HarError": "errors",
    "default_config": "config",
    "load": "experiments.restoring",
    "train": "experiments.running",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, which keeps JAX out of `import har_jax` and `--help`.
    if name in _HOMES:
        return getattr(importlib.import_module(f"har_jax.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"har_jax.{name}")
    raise AttributeError(f"module 'har_jax' has no attribute {name!r}")
