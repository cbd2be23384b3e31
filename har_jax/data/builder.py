"""The base of every benchmark's TFDS builder."""

import abc
import dataclasses
import importlib.util
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import filelock
import numpy as np
import tensorflow_datasets as tfds

from har_jax import files
from har_jax.data.recordings import SPLITS, Recording
from har_jax.data.sources import Copy, Source
from har_jax.data.splicing import splice
from har_jax.data.tfds import records
from har_jax.data.tfds.locating import Places, locate
from har_jax.data.tfds.names import NAME_SUFFIX
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.errors import HarError, IncompleteDataError, abridge

logger = logging.getLogger(__name__)


@dataclasses.dataclass(eq=False)
class VariantConfig(tfds.core.BuilderConfig):
    """A variant of a benchmark, stored either as windows or as whole recordings."""

    variant: str = DEFAULT_VIEW
    windowed: bool = True


def config_name(variant: str, *, windowed: bool) -> str:
    """Returns `windows` or `recordings`, or else `<variant>` or `<variant>_recordings`."""
    if variant == DEFAULT_VIEW:
        return "windows" if windowed else "recordings"
    return variant if windowed else f"{variant}_recordings"


class BenchmarkBuilder(tfds.core.GeneratorBasedBuilder):
    """Finds, checks, splits and stores what a subclass's `read` parses.

    Attributes:
        SOURCES: The accepted distributions, the preferred one first. A variant that has the name of
            a source reads that source alone. Its configs are optional: they can be named, but are
            not among the `BUILDER_CONFIGS` that `tfds build` goes through.
        VIEWS: The published ways of reading the benchmark, by name.
    """

    VERSION = tfds.core.Version("1.0.0")

    HOMEPAGE: ClassVar[str]
    CITATION: ClassVar[str]
    LICENCE: ClassVar[str]
    SOURCES: ClassVar[tuple[Source, ...]]
    VIEWS: ClassVar[Mapping[str, View]]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        configs = [
            VariantConfig(
                name=config_name(variant, windowed=windowed), variant=variant, windowed=windowed
            )
            for variant in cls.VIEWS
            for windowed in (True, False)
        ]
        optional = {source.name for source in cls.SOURCES[1:]}
        cls.BUILDER_CONFIGS = [config for config in configs if config.variant not in optional]
        cls.builder_configs = {config.name: config for config in configs}
        super().__init_subclass__(**kwargs)
        records.complete_formats(cls.name)

    def __init__(
        self,
        *,
        allow_partial: bool = False,
        data_dir: files.PathLike | None = None,
        file_format: Any = None,
        **kwargs: Any,
    ) -> None:
        """With `allow_partial`, accepts an incomplete copy and caches it apart."""
        self._allow_partial = allow_partial
        root = files.as_path(data_dir or tfds.core.constants.get_default_data_dir())
        names = (self.short_name(), self.name)
        known = {n for b in BenchmarkBuilder.__subclasses__() for n in (b.short_name(), b.name)}
        others = frozenset(known.difference(names))
        self._places = Places(names, root, root / "downloads", root / "downloads/manual", others)
        cache = root
        if allow_partial:
            cache = root / "partial" / self._places.supplied(self.SOURCES).digest
        # Skips the constructor that would fix the format before the stored one is known.
        tfds.core.DatasetBuilder.__init__(self, data_dir=cache, **kwargs)
        self._use_format(file_format)
        state = {"allow_partial": allow_partial, "data_dir": root, "file_format": file_format}
        self._original_state.update(state)

    @property
    def manual_dir(self) -> files.AnyPath:
        """The first of the folders in which a manual copy is looked for."""
        return self._places.manual / self.short_name()

    def is_supplied(self) -> bool:
        """Tells whether any raw files are at hand, so that nothing would be downloaded."""
        return bool(self._places.supplied(self._sources()).paths)

    @classmethod
    def short_name(cls) -> str:
        return cls.name.removesuffix(NAME_SUFFIX)

    @property
    def variant_name(self) -> str:
        return self.builder_config.variant

    @property
    def variant(self) -> View:
        return self.VIEWS[self.variant_name]

    @abc.abstractmethod
    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        """Parses the files that were found, keyed as in their source, for the current variant."""

    def needs(self, file: str) -> bool:
        """Tells whether the current variant uses one of the first source's files."""
        return True

    def locate(self, scratch: Path) -> Copy:
        """Finds the raw files, unpacking them into `scratch` if need be."""
        return locate(self._sources(), self._places, scratch)

    def missing(self, copy: Copy, recordings: Sequence[Recording]) -> list[str]:
        """Lists what a copy lacks. Override it where the names of the files do not tell."""
        return copy.missing

    def remedy(self) -> str:
        """Says how to supply the files by hand."""
        ways = " or ".join(
            f"{source.archive or source.expected[0]} from {source.url}"
            for source in self._sources()
        )
        return f"Download {ways}, and put it in {self.manual_dir}, as it is or unpacked."

    def is_prepared(self) -> bool:
        return self.data_path.exists() and super().is_prepared()  # TFDS warns if it is absent.

    def download_and_prepare(
        self,
        *,
        download_dir: files.PathLike | None = None,
        download_config: Any = None,
        file_format: Any = None,
        **kwargs: Any,
    ) -> None:
        config = download_config or tfds.download.DownloadConfig()
        downloads = files.as_path(download_dir or self._places.downloads)
        self._places = dataclasses.replace(
            self._places,
            downloads=downloads,
            manual=files.as_path(config.manual_dir or downloads / "manual"),
            verify_ssl=config.verify_ssl,
            redownload=config.download_mode == tfds.GenerateMode.FORCE_REDOWNLOAD,
        )
        if not isinstance(self._places.data_dir, Path):
            kwargs["permissions"] = None  # A bucket has no file modes.
        local = self._places.local_downloads
        local.mkdir(parents=True, exist_ok=True)
        was_prepared = self.is_prepared()
        # Runs that start together wait for one preparation rather than racing.
        with filelock.FileLock(local / f".{self.name}.lock"):
            if self.is_prepared() and not was_prepared:
                self.info.read_from_directory(self.data_dir)
            if file_format:
                self._use_format(file_format)
            super().download_and_prepare(
                download_dir=local, download_config=config.replace(try_download_gcs=False), **kwargs
            )

    def as_data_source(self, *args: Any, **kwargs: Any) -> Any:
        if self.info.file_format.value == records.ARRAY_RECORD and not records.has_array_record():
            raise HarError(
                f"{self.data_dir} holds ArrayRecord files, which this machine cannot read. "
                "Install array_record, or delete that folder to have it prepared as Parquet."
            )
        return super().as_data_source(*args, **kwargs)

    def _use_format(self, requested: Any) -> None:
        chosen = records.choose_format(requested, is_local=isinstance(self._places.data_dir, Path))
        if not self.is_prepared():
            self.info.set_file_format(chosen, override=True)
        elif (
            getattr(requested, "value", requested) == records.PARQUET != self.info.file_format.value
        ):
            raise HarError(
                f"{self.data_dir} is prepared as {self.info.file_format.value}. "
                "To have it as Parquet, delete that folder or pass another data_dir."
            )

    def as_dataset(self, *args: Any, **kwargs: Any) -> Any:
        if importlib.util.find_spec("tensorflow") is None:
            raise HarError(
                "tfds.load needs TensorFlow. Install the `tensorflow` extra of har-jax, "
                "or call tfds.data_source, which does without it."
            )
        return super().as_dataset(*args, **kwargs)

    def _sources(self) -> list[Source]:
        original, *others = self.SOURCES
        if named := [source for source in others if source.name == self.variant_name]:
            return named
        original = dataclasses.replace(
            original, expected=tuple(filter(self.needs, original.expected))
        )
        # The other sources hold the default variant's channels and classes, and no more.
        is_default = self.variant.description == self.VIEWS[DEFAULT_VIEW].description
        return [original, *others] if is_default else [original]

    def _info(self) -> tfds.core.DatasetInfo:
        description, windowed = self.variant.description, self.builder_config.windowed
        length = self.variant.windowing.window if windowed else None
        features = {
            "signal": _tensor((length, len(description.channels)), np.float32),
            "subject": tfds.features.Text(),
            "recording": tfds.features.Text(),
        }
        if windowed:
            features["label"] = tfds.features.ClassLabel(names=description.classes)
            features["start"] = tfds.features.Scalar(np.int64)
        else:
            features["label"] = _tensor((None,), np.int32)
            features["trial"] = tfds.features.Text()
        return records.LocalInfo(
            builder=self,
            description=self.__doc__,
            features=tfds.features.FeaturesDict(features),
            supervised_keys=("signal", "label"),
            homepage=self.HOMEPAGE,
            citation=self.CITATION,
            license=self.LICENCE,
            metadata=tfds.core.MetadataDict(),
        )

    def _split_generators(self, dl_manager: Any) -> dict[str, Iterator[Any]]:
        with files.scratch_folder(self._places.local_downloads) as scratch:
            try:
                copy = self.locate(scratch)
                recordings = self._read_checked(copy)
            except HarError as error:
                # Show members by their archive's name, since the scratch folder is about to go.
                cause = re.sub(rf"{re.escape(str(scratch))}.(unpacked|supplied).", "", str(error))
                raise type(error)(f"{cause} {self.remedy()}") from error
        by_split: dict[str, list[Recording]] = {split: [] for split in SPLITS}
        for recording in recordings:
            if not self.builder_config.windowed or len(
                self.variant.windowing.starts(len(recording))
            ):
                by_split[self.variant.part_of(recording)].append(recording)
        # TFDS cannot store an empty split, which a partial copy may have.
        return {split: self._generate_examples(held) for split, held in by_split.items() if held}

    def _read_checked(self, copy: Copy) -> list[Recording]:
        self._require_complete(copy.missing, can_be_partial=bool(copy.files))
        recordings = [
            dataclasses.replace(
                recording,
                signal=np.ascontiguousarray(recording.signal, np.float32),
                labels=recording.labels.astype(np.int32),
            )
            for recording in self.read(copy.files)
        ]
        missing = self.missing(copy, recordings)
        self._require_complete(missing, can_be_partial=bool(recordings))
        if self.variant.is_spliced:
            recordings = list(splice(recordings, self.variant.description.rate_hz))
        if not recordings:
            raise HarError(f"The files of {self.name} hold no labelled samples.")
        self.info.metadata.update(source=copy.source.name, missing=missing)
        return recordings

    def _require_complete(self, missing: list[str], *, can_be_partial: bool) -> None:
        if missing and not (can_be_partial and self._allow_partial):
            cause = f"This copy of {self.name} lacks {abridge(missing, 24)}."
            if not can_be_partial:
                raise HarError(cause)
            raise IncompleteDataError(
                f"{cause} Set data.allow_partial to use it as it is, or complete it."
            )

    def _generate_examples(self, recordings: list[Recording]) -> Iterator[tuple[str, Any]]:
        window = self.variant.windowing.window
        for recording in recordings:
            signal, labels = recording.signal, recording.labels
            names = {"subject": recording.subject, "recording": recording.id}
            if not self.builder_config.windowed:
                yield (
                    recording.id,
                    {**names, "signal": signal, "label": labels, "trial": recording.trial},
                )
                continue
            for start in self.variant.windowing.starts(len(recording)).tolist():
                stop = start + window
                example = {"signal": signal[start:stop], "label": labels[stop - 1], "start": start}
                yield f"{recording.id}@{start}", names | example

    # TFDS prints these two to standard output, which is kept for results.
    def _log_download_bytes(self) -> None:
        logger.info("Preparing %s in %s", self.name, self.data_dir)

    def _log_download_done(self) -> None:
        pass


def _tensor(shape: tuple[int | None, ...], dtype: type) -> tfds.features.Tensor:
    return tfds.features.Tensor(shape=shape, dtype=dtype, encoding=tfds.features.Encoding.BYTES)
