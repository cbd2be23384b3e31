"""Any method as a scikit-learn classifier of windows."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from har_jax.config.settings import (
    Settings,
    as_dict,
    flatten,
    nest,
    parse_settings,
    warn_of_ignored_keys,
)
from har_jax.data.folds import Fold, Split
from har_jax.data.options import IN_MEMORY
from har_jax.data.protocols import hold_out_validation
from har_jax.data.recordings import DataSet, Description, Recording
from har_jax.errors import HarError
from har_jax.experiments.fitting import Fitter, refit_job
from har_jax.inference.model import TrainedModel
from har_jax.models.registry import as_method
from har_jax.options import Positive, convert
from har_jax.readers.naming import name_channels
from har_jax.training.devices import prepare_runtime
from har_jax.training.job import Job
from har_jax.training.schedule import History


class WindowClassifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier of raw windows `[n, time, channels]`, for any method.

    It works with `clone`, pickle, `Pipeline`, `cross_val_score` and `GridSearchCV`, and writes no
    files. Each window is used as it is. A two-dimensional array is `[n, time]`, with one channel.

    Args:
        method: A method's name, or anything that `register_method` takes. With `n_jobs`, pass your
            own model itself, since other processes do not know the names that you registered.
        config: `model.*`, `objective.*` and `train.*` keys, dotted or nested.
        rate_hz: The sampling rate. It is stored in `model_` and in an exported file.
        channels: The channels' names, such as `acc_x`, which group them into sensors. By default,
            every three channels are one sensor.
        refit: Whether to train again on all windows, once validation has chosen the epochs.
        random_state: Seeds the validation split and the training.

    Attributes:
        classes_: The distinct labels, in the order of the probability columns.
        model_: The `TrainedModel`, which can also label a continuous signal and be exported.
        history_: The losses and validation scores of each epoch.
        validation_mask_: Which of the windows were held out for validation.

    Examples:
        >>> X, y, groups = har_jax.load_dataset("watch").windows(window=50, stride=200)
        >>> clf = har_jax.WindowClassifier("random_forest", {"model.trees": 20}, random_state=0)
        >>> clf.fit(X, y, groups=groups).predict(X[:2]).tolist()
        ['ABD', 'ABD']
    """

    def __init__(
        self,
        method: Any = "recommended",
        config: Mapping[str, Any] | None = None,
        *,
        rate_hz: float = 50.0,
        channels: Sequence[str] | None = None,
        refit: bool = False,
        random_state: Any = None,
    ) -> None:
        self.method, self.config, self.rate_hz, self.channels = method, config, rate_hz, channels
        self.refit, self.random_state = refit, random_state

    def fit(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None
    ) -> "WindowClassifier":
        """Trains on about eight ninths of the windows. The rest choose the epoch and calibrate.

        Args:
            X: Raw windows, `[n, time, channels]`.
            y: A label of any type for each, `[n]`.
            groups: The subject of each, `[n]`. Whole subjects then validate. Without it, random
                windows do, which flatters the validation scores if windows overlap.

        Returns:
            This estimator.
        """
        windows, targets = validate_data(self, X, y, allow_nd=True, dtype=np.float32)
        check_classification_targets(targets)
        windows = _with_channel_axis(windows)
        classes, labels = np.unique(targets, return_inverse=True)
        if len(classes) < 2:
            raise HarError("The training windows hold one class only. Supply at least two.")
        if groups is not None and np.shape(groups) != labels.shape:
            raise HarError(
                f"groups has shape {np.shape(groups)}. Pass one for each of the "
                f"{len(labels)} windows."
            )
        subjects = (
            np.zeros_like(labels) if groups is None else np.unique(groups, return_inverse=True)[1]
        )
        settings = self._settings(window := windows.shape[1])
        warn_of_ignored_keys(settings)
        prepare_runtime(disk_cache=False)

        data, starts = _as_data_set(windows, labels, subjects, self._describe(windows, classes))
        is_held = hold_out_validation(labels, subjects, settings.seed)
        train = Split.of_windows(starts[~is_held], window)
        validation = Split.of_windows(starts[is_held], window) if is_held.any() else train
        fold = Fold("fit", train, validation, Split.of_windows(starts[:0], window))
        model, history = _fit(settings, data, Job(fold, settings.seed))
        if self.refit:
            everything = Split.of_windows(starts, window)
            model, _ = _fit(
                settings, data, refit_job(settings, everything, history, model.calibration)
            )
        self.classes_, self.model_, self.history_, self.validation_mask_ = (
            classes,
            model,
            history,
            is_held,
        )
        return self

    def predict_proba(self, X: ArrayLike) -> Float[np.ndarray, "n classes"]:
        """Returns calibrated probabilities `[n, classes]` for raw windows `[n, time, channels]`."""
        check_is_fitted(self, "model_")
        windows = _with_channel_axis(
            validate_data(self, X, reset=False, allow_nd=True, dtype=np.float32)
        )
        count, window, channels = windows.shape
        if channels != len(self.model_.channels):
            raise HarError(
                f"X has {channels} channels, but this classifier was fitted on "
                f"{len(self.model_.channels)}. Pass [n, time, channels]."
            )
        prepare_runtime(disk_cache=False)
        rows = self.model_.calibrated.classify(
            windows.reshape(-1, channels), window * np.arange(count)
        )
        return rows / rows.sum(axis=1, keepdims=True, dtype=float)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Returns the most probable label `[n]` of raw windows `[n, time, channels]`."""
        indices = self.predict_proba(X).argmax(axis=1)
        return self.classes_[indices]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _settings(self, window: int) -> Settings:
        given = flatten(as_dict(self.config or {}))
        for key in given:
            if not key.startswith(("model.", "objective.", "train.")) or key in (
                "model.name",
                "train.track_test",
            ):
                raise HarError(
                    f"WindowClassifier does not take the config key {key}. Pass the method and the "
                    "seed as arguments, and cut and split the windows yourself."
                )
        seed = self.random_state
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        is_named = isinstance(self.method, str)
        fixed = {
            "data.name": IN_MEMORY,
            "data.window": window,
            "data.score_per": "window",
            "model.name": self.method if is_named else "custom",
            "seed": int(seed) % 2**31,
            "train.feed": "host",  # So that fits on any number of windows share a compilation.
        }
        return parse_settings(nest(fixed | given), None if is_named else as_method(self.method))

    def _describe(self, windows: np.ndarray, classes: np.ndarray) -> Description:
        names = [""] * windows.shape[2] if self.channels is None else list(self.channels)
        if len(names) != windows.shape[2]:
            raise HarError(
                f"channels has {len(names)} names, but X has {windows.shape[2]} channels. "
                "X must be [n, time, channels]."
            )
        rate = convert(self.rate_hz, Positive, "rate_hz")
        return Description(rate, name_channels(names), tuple(map(str, classes)))


def _with_channel_axis(windows: np.ndarray) -> Float[np.ndarray, "n time channels"]:
    if windows.ndim > 3 or not windows.size:
        raise HarError(f"X has shape {windows.shape}. Pass windows of shape [n, time, channels].")
    return windows if windows.ndim == 3 else windows[..., None]


def _as_data_set(
    windows: Float[np.ndarray, "n time channels"],
    labels: Int[np.ndarray, " n"],
    subjects: Int[np.ndarray, " n"],
    description: Description,
) -> tuple[DataSet, Int[np.ndarray, " n"]]:
    """Lays each subject's windows end to end, and returns the first row of each window too."""
    _, window, channels = windows.shape
    recordings = [
        Recording(
            str(subject),
            str(subject),
            windows[subjects == subject].reshape(-1, channels),
            labels[subjects == subject].repeat(window),
        )
        for subject in np.unique(subjects)
    ]
    positions = np.argsort(np.argsort(subjects, kind="stable"))
    return DataSet.join(IN_MEMORY, description, recordings), window * positions


def _fit(settings: Settings, data: DataSet, job: Job) -> tuple[TrainedModel, History]:
    received = []
    Fitter(settings, data, [job]).fit(lambda _, model, history: received.append((model, history)))
    return received[0]
