"""The base of every benchmark's TFDS builder."""

import abc
import dataclasses
import hashlib
import importlib.util
import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import filelock
import numpy as np
import tensorflow_datasets as tfds

from har_jax.data.recordings import PARTS, Recording
from har_jax.data.sources import Copy, Source, list_files, locate
from har_jax.data.tf_bridge import as_tf_dataset
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.errors import HarError, IncompleteDataError, abridge

logger = logging.getLogger(__name__)

NAME_SUFFIX = "_har"


@dataclasses.dataclass(eq=False)
class ViewConfig(tfds.core.BuilderConfig):
    """A view of a benchmark, stored either as windows or as whole recordings."""

    view: str = DEFAULT_VIEW
    windowed: bool = True


def config_name(view: str, *, windowed: bool) -> str:
    """Returns `windows` or `recordings`, or for a named view `<view>` or `<view>_recordings`."""
    if view == DEFAULT_VIEW:
        return "windows" if windowed else "recordings"
    return view if windowed else f"{view}_recordings"


class _LocalInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """Does nothing, where TFDS would ask its cloud bucket about the data set."""


class BenchmarkBuilder(tfds.core.GeneratorBasedBuilder):
    """Finds, checks, splits and stores what a subclass's `read` parses.

    Attributes:
        SOURCES: The accepted distributions, the preferred one first. A view that has the name of
            a source reads that source alone.
        VIEWS: The published ways of reading the benchmark, by name.
    """

    VERSION = tfds.core.Version("1.0.0")

    HOMEPAGE: ClassVar[str]
    CITATION: ClassVar[str]
    LICENCE: ClassVar[str]
    SOURCES: ClassVar[tuple[Source, ...]]
    VIEWS: ClassVar[Mapping[str, View]]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        cls.BUILDER_CONFIGS = [
            ViewConfig(name=config_name(view, windowed=windowed), view=view, windowed=windowed)
            for view in cls.VIEWS
            for windowed in (True, False)
        ]
        super().__init_subclass__(**kwargs)

    def __init__(self, *, allow_partial: bool = False, data_dir: Any = None, **kwargs: Any) -> None:
        """With `allow_partial`, accepts an incomplete copy and caches it apart."""
        self._allow_partial = allow_partial
        self._root = Path(data_dir or tfds.core.constants.get_default_data_dir()).expanduser()
        self._downloads = self._root / "downloads"
        self.manual_dir = self._downloads / "manual" / self.short_name()
        cache = self._root
        if allow_partial:
            cache = self._root / "partial" / _listing_digest(self.manual_dir)
        kwargs["file_format"] = "array_record"  # The one sound format that needs no TensorFlow.
        super().__init__(data_dir=cache, **kwargs)
        self._original_state.update(allow_partial=allow_partial, data_dir=self._root)

    @classmethod
    def short_name(cls) -> str:
        return cls.name.removesuffix(NAME_SUFFIX)

    @property
    def view_name(self) -> str:
        return self.builder_config.view

    @property
    def view(self) -> View:
        return self.VIEWS[self.view_name]

    @abc.abstractmethod
    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        """Parses the files that were found, keyed as in their source, for the current view."""

    def needs(self, file: str) -> bool:
        """Tells whether the current view uses one of the first source's files."""
        return True

    def locate(self, scratch: Path) -> Copy:
        """Finds the raw files, unpacking them into `scratch` if need be."""
        return locate(self._sources(), self.manual_dir, self._downloads / self.name, scratch)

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
        self, *, download_dir: Any = None, download_config: Any = None, **kwargs: Any
    ) -> None:
        config = download_config or tfds.download.DownloadConfig()
        if download_dir:
            self._downloads = Path(download_dir)
        manual = Path(config.manual_dir or self._downloads / "manual")
        self.manual_dir = manual / self.short_name()
        self._downloads.mkdir(parents=True, exist_ok=True)
        was_prepared = self.is_prepared()
        # Runs that start together wait for one preparation rather than racing.
        with filelock.FileLock(self._downloads / f".{self.name}.lock"):
            if self.is_prepared() and not was_prepared:
                self.info.read_from_directory(self.data_dir)
            super().download_and_prepare(
                download_dir=self._downloads,
                download_config=config.replace(try_download_gcs=False),
                **(kwargs | {"file_format": None}),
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
        if named := [source for source in others if source.name == self.view_name]:
            return named
        original = dataclasses.replace(
            original, expected=tuple(filter(self.needs, original.expected))
        )
        # The other sources hold the default view's channels and classes, and no more.
        is_default = self.view.description == self.VIEWS[DEFAULT_VIEW].description
        return [original, *others] if is_default else [original]

    def _info(self) -> tfds.core.DatasetInfo:
        description, windowed = self.view.description, self.builder_config.windowed
        length = self.view.windowing.window if windowed else None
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
        return _LocalInfo(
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
        with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=self._downloads) as scratch:
            try:
                copy = self.locate(Path(scratch))
                recordings = self._read_checked(copy)
            except HarError as error:
                # Show members by their archive's name, since the scratch folder is about to go.
                cause = str(error).replace(f"{scratch}/", "")
                raise type(error)(f"{cause} {self.remedy()}") from error
        by_part: dict[str, list[Recording]] = {part: [] for part in PARTS}
        for recording in recordings:
            if not self.builder_config.windowed or len(self.view.windowing.starts(len(recording))):
                by_part[self.view.part_of(recording)].append(recording)
        # TFDS cannot store an empty split, which a partial copy may have.
        return {part: self._generate_examples(held) for part, held in by_part.items() if held}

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
        window = self.view.windowing.window
        for recording in recordings:
            signal, labels = recording.signal, recording.labels
            names = {"subject": recording.subject, "recording": recording.id}
            if not self.builder_config.windowed:
                yield (
                    recording.id,
                    {**names, "signal": signal, "label": labels, "trial": recording.trial},
                )
                continue
            for start in self.view.windowing.starts(len(recording)).tolist():
                stop = start + window
                example = {"signal": signal[start:stop], "label": labels[stop - 1], "start": start}
                yield f"{recording.id}@{start}", names | example

    def _as_dataset(
        self, split: Any, decoders: Any = None, read_config: Any = None, shuffle_files: bool = False
    ) -> Any:
        raw = tfds.decode.DeserializeMethod.RAW_BYTES
        records = self.as_data_source(split, deserialize_method=raw)
        read_config = read_config or tfds.ReadConfig()
        return as_tf_dataset(records, self.info.features, decoders, read_config, shuffle_files)

    # TFDS prints these two to standard output, which is kept for results.
    def _log_download_bytes(self) -> None:
        logger.info("Preparing %s in %s", self.name, self.data_dir)

    def _log_download_done(self) -> None:
        pass


def _tensor(shape: tuple[int | None, ...], dtype: type) -> tfds.features.Tensor:
    return tfds.features.Tensor(shape=shape, dtype=dtype, encoding=tfds.features.Encoding.BYTES)


def _listing_digest(folder: Path) -> str:
    """Names a partial copy by its files, so that adding one prepares it afresh."""
    listing = [(str(path.relative_to(folder)), path.stat().st_size) for path in list_files(folder)]
    return hashlib.sha256(repr(listing).encode()).hexdigest()[:12]
