"""Human activity recognition from wearable sensors, in JAX and Flax."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_jax.errors import ConfigWarning, DataWarning, HarError, HarWarning, ProtocolWarning
from har_jax.version import VERSION

if TYPE_CHECKING:
    from har_jax import augmentation, interop, layers, metrics, models, objectives, training
    from har_jax.config.settings import default_config
    from har_jax.data.recordings import DataSet
    from har_jax.estimator import WindowClassifier
    from har_jax.experiments.comparing import compare
    from har_jax.experiments.datasets import load_dataset
    from har_jax.experiments.enrolling import enroll
    from har_jax.experiments.evaluating import evaluate
    from har_jax.experiments.exporting import export
    from har_jax.experiments.training import train
    from har_jax.inference.model import TrainedModel
    from har_jax.models.registry import register_method
    from har_jax.runs.models import load

# A wheel holds `configs` and `datasets` inside this package, and a checkout beside it.
if not Path(__path__[0], "datasets").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

__version__ = VERSION
__all__ = [
    "ConfigWarning",
    "DataSet",
    "DataWarning",
    "HarError",
    "HarWarning",
    "ProtocolWarning",
    "TrainedModel",
    "WindowClassifier",
    "augmentation",
    "compare",
    "default_config",
    "enroll",
    "evaluate",
    "export",
    "interop",
    "layers",
    "load",
    "load_dataset",
    "metrics",
    "models",
    "objectives",
    "register_method",
    "train",
    "training",
]

_MODULES = {
    "DataSet": "data.recordings",
    "TrainedModel": "inference.model",
    "WindowClassifier": "estimator",
    "compare": "experiments.comparing",
    "default_config": "config.settings",
    "enroll": "experiments.enrolling",
    "evaluate": "experiments.evaluating",
    "export": "experiments.exporting",
    "load": "runs.models",
    "load_dataset": "experiments.datasets",
    "register_method": "models.registry",
    "train": "experiments.training",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, which keeps JAX out of `import har_jax` and `--help`.
    if name in _MODULES:
        return getattr(importlib.import_module(f"har_jax.{_MODULES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"har_jax.{name}")
    raise AttributeError(f"module 'har_jax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
