"""The run directory, which is all that later commands need. Reading it executes no code."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock
import numpy as np

from har_jax import files
from har_jax.config.settings import Settings, flatten, nest, parse_settings, resolve
from har_jax.data.folds import Fold, Split
from har_jax.data.normalisation import Normalisation, fit_normalisation
from har_jax.data.options import is_own
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet, Description, subjects_of
from har_jax.data.tfds.names import NAME_SUFFIX
from har_jax.data.windows import Windowing
from har_jax.errors import HarError, abridge
from har_jax.files import AnyPath, PathLike
from har_jax.models.registry import method_names
from har_jax.runs import migrations
from har_jax.version import VERSION

if TYPE_CHECKING:
    from har_jax.readers.model_reader import ModelReader

FORMAT_VERSION = 3
REFIT = "refit"  # The name of the model that is trained on all data, in the place of a fold's.

# A run may go on under other values of these, since they change no weight.
_CHANGEABLE_KEYS = ("train.eval_batch_size", "pipeline.false_alarms_per_hour")
_WINDOW_KEYS = ("data.window", "data.stride")
_PACKAGES = "jax jaxlib flax optax orbax-checkpoint numpy scikit-learn tensorflow-datasets"


class RunDirectory:
    """The paths and stored facts of one run, on a disk or in a bucket."""

    def __init__(self, location: PathLike) -> None:
        self.path = files.as_path(location)

    @functools.cached_property
    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        path = self.path / "run.json"
        if not path.is_file():
            raise HarError(
                f"{self.path} is not a run directory: it has no run.json. "
                "Pass the directory that `har-jax train` printed."
            )
        manifest = files.read_json(path)
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        files.check_version(path, version, FORMAT_VERSION)
        config = files.read_json(self.path / "config.json")
        try:
            manifest, config = migrations.upgrade_run(manifest, config)
            is_whole = {"data", "folds"} <= manifest.keys()
        except (AttributeError, KeyError, TypeError):
            is_whole = False
        if not is_whole:
            raise HarError(
                f"{path} is damaged, or the config.json beside it is. Restore it from a copy, or "
                "train in a new directory."
            )
        return manifest, config

    @property
    def manifest(self) -> dict[str, Any]:
        """The contents of `run.json`."""
        return self._stored[0]

    @property
    def config(self) -> dict[str, Any]:
        """The contents of `config.json`, which can be read without the run's method."""
        return self._stored[1]

    @functools.cached_property
    def settings(self) -> Settings:
        config = self.config
        with contextlib.suppress(KeyError, TypeError):  # Parsing explains those.
            if (name := config["model"]["name"]) not in method_names():
                raise HarError(
                    f"The run in {self.path} uses the method {name!r}, which is not registered. "
                    f"Call har_jax.register_method({name!r}, ...) first, or pass --config=FILE "
                    "with the file that does."
                )
        try:
            return parse_settings(config)
        except HarError as error:
            raise HarError(f"{self.path / 'config.json'}: {error}") from error

    @property
    def description(self) -> Description:
        return Description.from_json(self.manifest["data"]["description"])

    @property
    def reading(self) -> dict[str, Any]:
        """The description of its own files, as in `har.toml`, once the run has begun."""
        return self.manifest["data"]["reading"] if self._is_stored else {}

    @property
    def rate_hz(self) -> float:
        """The sampling rate of its data, or zero until the run has begun."""
        return self.description.rate_hz if self._is_stored else 0.0

    @property
    def _is_stored(self) -> bool:
        return (self.path / "run.json").exists() and self.is_begun

    @property
    def fold_names(self) -> list[str]:
        return list(self.manifest["folds"])

    @property
    def is_enrolled(self) -> bool:
        return "enrolments" in self.manifest

    @property
    def is_begun(self) -> bool:
        # config.json is written last, so a kill before it leaves a run that starts afresh.
        return (self.path / "config.json").exists() or (self.path / "folds").exists()

    @property
    def results_path(self) -> AnyPath:
        return self.path / "results.json"

    def results(self) -> dict[str, Any]:
        """Returns the contents of `results.json`."""
        self._refuse_enrolled()
        if not self.results_path.exists():
            raise HarError(f"The run in {self.path} is unfinished. Repeat its train command.")
        return migrations.upgrade_scores(files.read_json(self.results_path), self.manifest)

    def reader(self, flags: Mapping[str, Any] | None = None) -> "ModelReader":
        """Returns what reads new data as this run's models need it, given any reading options."""
        from har_jax.readers.model_reader import ModelReader  # Loading a model needs no Arrow.

        return ModelReader(self.description, self.settings.data, self.reading, flags)

    def scored_job(self, fold: str, seed: int) -> tuple[str, int]:
        """Returns the fold and seed whose test scores stand for a model's, refitted or not."""
        follows = self.fold_facts(fold).get("follows", {"fold": fold, "seed": seed})
        return follows["fold"], follows["seed"]

    def test_scores(self, fold: str, seed: int) -> dict[str, Any] | None:
        """Returns that fold's entry in `results.json`, if the run has any scores."""
        entries = self.results()["folds"] if self.results_path.exists() else []
        job = self.scored_job(fold, seed)
        return next((each for each in entries if (each["name"], each["seed"]) == job), None)

    def job_path(self, fold: str, seed: int) -> AnyPath:
        return self.path / "folds" / fold / f"seed_{seed}"

    def fold_facts(self, fold: str) -> dict[str, Any]:
        """Returns what `run.json` records of a fold, or of the refitted model."""
        return self.manifest[REFIT] if fold == REFIT else self.manifest["folds"][fold]

    def normalisation(self, fold: str) -> Normalisation:
        stored = self.fold_facts(fold)["normalisation"]
        if not files.is_sealed(stored):
            raise HarError(
                f"{self.path / 'run.json'} is damaged: the normalisation of {fold} does not have "
                "its checksum. Restore it from a copy, or train in a new directory."
            )
        return Normalisation(*(np.array(stored[key], np.float32) for key in Normalisation._fields))

    def windowing(self, fold: str) -> Windowing:
        facts = self.fold_facts(fold)
        return Windowing(facts["window"], facts["stride"], self.config["data"]["window_rule"])

    def is_own_data(self, data: DataSet) -> bool:
        """Tells whether this is the data that the run began with, wherever it now lies."""
        fingerprint = migrations.fingerprint_as_stored(data, self.manifest)
        return fingerprint == self.manifest["data"]["fingerprint"]

    def folds(self, data: DataSet) -> list[Fold]:
        """Splits the run's own data again, as it was split for training."""
        self._refuse_enrolled()
        if not self.is_own_data(data):
            raise HarError(
                f"{data.name} has changed since the run in {self.path} began. "
                "Restore the data, or train in a new directory."
            )
        requested = self.manifest["requested_windows"]
        return make_folds(data, dataclasses.replace(self.settings.data, **requested))

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other processes out, except in a bucket. A killed process loses its lock."""
        if not isinstance(self.path, Path):
            yield
            return
        if self.path.exists() and not self.path.is_dir():
            raise HarError(f"{self.path} is a file. Pass a directory as --workdir.")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.path / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise HarError(
                f"Another process is training in {self.path}. "
                "Wait for it to end, or pass another --workdir."
            ) from None
        with lock:
            yield

    def accept(self, settings: Settings) -> Settings:
        """Returns the settings to train with here, and refuses a directory that is not theirs."""
        if not (self.path / "run.json").exists():
            for name in ("config.json", "results.json", "folds"):
                if (self.path / name).exists():
                    raise HarError(
                        f"{self.path} holds a {name} that belongs to no run. "
                        "Pass another --workdir."
                    )
        elif self.is_begun:
            settings = migrations.as_it_began(settings, self.manifest, self.config)
            old, new = flatten(self.settings.to_dict()), flatten(settings.to_dict())
            if is_own(old["data.name"]) and is_own(new["data.name"]):
                # The data may have moved, and is known by its fingerprint.
                del new["data.name"], new["data.labels"]
            # Zero leaves the window open, and the run has stored what it chose.
            new = {key: value for key, value in new.items() if value or key not in _WINDOW_KEYS}
            changes = [
                f"{key} is {old[key]!r} there and {new[key]!r} here"
                for key in old
                if key in new and key not in _CHANGEABLE_KEYS and old[key] != new[key]
            ]
            if changes:
                raise HarError(
                    f"{self.path} holds a run with a different config: {abridge(changes, 5)}. "
                    "Repeat that config to resume it, or pass another --workdir."
                )
        return settings

    def begin(self, settings: Settings, data: DataSet, folds: Sequence[Fold]) -> None:
        """Records a new run, or prepares an existing one to be resumed."""
        if not self.is_begun:
            files.write_json(self.path / "run.json", _manifest(settings, data, folds))
            chosen = {"window": folds[0].windowing.window, "stride": folds[0].windowing.stride}
            config = settings.to_dict()
            files.write_json(self.path / "config.json", config | {"data": config["data"] | chosen})
            return
        if not self.results_path.exists():
            self._update_manifest()
        old, new = flatten(self.settings.to_dict()), flatten(settings.to_dict())
        if changes := {key: new[key] for key in _CHANGEABLE_KEYS if new[key] != old[key]}:
            self.settings = parse_settings(nest(old | changes), settings.method)
            self.config.update(nest(flatten(self.config) | changes))
            path = self.path / "config.json"
            files.write_json(path, nest(flatten(files.read_json(path)) | changes))

    def begin_refit(self, data: DataSet, fold: Fold, facts: Mapping[str, Any]) -> None:
        """Records the model that is trained on all data."""
        self._update_manifest(**{REFIT: _describe_fold(self.settings, data, fold) | dict(facts)})

    def _update_manifest(self, **changes: Any) -> None:
        """Also raises the format version, since the files that follow have the present format."""
        self.manifest.update(changes, format_version=FORMAT_VERSION)
        files.write_json(self.path / "run.json", self.manifest)

    def _refuse_enrolled(self) -> None:
        if self.is_enrolled:
            raise HarError(
                f"{self.path} holds an enrolled model, which has no training or test data of its "
                "own. Use it with predict, export or enroll, or with `har-jax evaluate --data`."
            )


def default_workdir(settings: Settings) -> Path:
    """Returns `runs/<data>_<method>-<digest>`, so that each config resumes its own run."""
    # Only what differs from the defaults counts, so a key added by an upgrade changes no name.
    names = {"data": {"name": settings.data.name}, "model": {"name": settings.method_name}}
    defaults = flatten(resolve(names).to_dict())
    changes = sorted(flatten(settings.to_dict()).items() - defaults.items())
    changes = [(key, value) for key, value in changes if key not in _CHANGEABLE_KEYS]
    digest = hashlib.sha256(repr([settings.data.name, changes]).encode()).hexdigest()[:6]
    name = settings.data.name
    data = re.sub(r"\W+", "_", Path(name).stem if is_own(name) else name.replace(NAME_SUFFIX, ""))
    return Path("runs", f"{data}_{settings.method_name}-{digest}")


def _manifest(settings: Settings, data: DataSet, folds: Sequence[Fold]) -> dict[str, Any]:
    versions = {"har-jax": VERSION, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in _PACKAGES.split()}
    return {
        "format_version": FORMAT_VERSION,
        "versions": versions,
        "data": {
            "name": data.name,
            "source": data.source,
            "missing": data.missing,
            "fingerprint": data.fingerprint,
            "description": data.description.to_json(),
            "reading": data.reading,
        },
        "requested_windows": {"window": settings.data.window, "stride": settings.data.stride},
        "folds": {fold.name: _describe_fold(settings, data, fold) for fold in folds},
    }


def _describe_fold(settings: Settings, data: DataSet, fold: Fold) -> dict[str, Any]:
    standardise = settings.train.standardise
    normalisation = fit_normalisation(data.signal, fold.train.spans, standardise=standardise)
    return {
        **{name: _membership(data, split) for name, split in fold.splits.items()},
        "normalisation": files.seal(
            {key: values.tolist() for key, values in normalisation._asdict().items()}
        ),
        "window": fold.windowing.window,
        "stride": fold.windowing.stride,
        "window_note": fold.window_note,
    }


def _membership(data: DataSet, split: Split) -> dict[str, Any]:
    held = split.recordings(data)
    return {"subjects": subjects_of(held), "recordings": [recording.id for recording in held]}
