"""Benchmarks by name: `<data set>` or `<data set>/<variant>`."""

import importlib
from collections.abc import Iterator

import tensorflow_datasets as tfds

from har_jax.data.builder import BenchmarkBuilder, config_name
from har_jax.data.recordings import DataSet, Recording
from har_jax.data.tfds.names import NAME_SUFFIX
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.errors import HarError, IncompleteDataError, unknown_name


def builders() -> dict[str, type[BenchmarkBuilder]]:
    """Returns every registered builder, the user's own included, by its name without suffix."""
    importlib.import_module("har_jax.datasets")
    found = {builder.short_name(): builder for builder in BenchmarkBuilder.__subclasses__()}
    return dict(sorted(found.items()))


def is_benchmark(name: str) -> bool:
    """Tells whether a name is that of a benchmark or one of its variants."""
    base, slash, variant = name.partition("/")
    builder = builders().get(base.removesuffix(NAME_SUFFIX))
    return builder is not None and (not slash or (bool(variant) and variant in builder.VIEWS))


def canonical_name(name: str) -> str:
    """Returns a benchmark's name as TFDS knows it, followed by its variant if it has one."""
    builder, variant = _find(name)
    return builder.name if variant == DEFAULT_VIEW else f"{builder.name}/{variant}"


def find_variant(name: str) -> View:
    """Returns a benchmark's description and defaults, without touching its files."""
    builder, variant = _find(name)
    return builder.VIEWS[variant]


def load_benchmark(name: str, *, allow_partial: bool = False) -> DataSet:
    """Reads a benchmark's whole recordings, preparing them on first use."""
    builder_class, variant = _find(name)
    config = config_name(variant, windowed=False)
    try:
        builder = _prepared(builder_class(config=config))
    except IncompleteDataError:
        if not allow_partial:
            raise
        builder = _prepared(builder_class(config=config, allow_partial=True))
    try:
        recordings = list(_stored_recordings(builder))
    except HarError:
        raise
    except (RuntimeError, ValueError, OSError) as error:
        raise HarError(
            f"The prepared data in {builder.data_dir} is damaged ({error}). "
            "Delete that folder to have it prepared again."
        ) from error
    return DataSet.join(
        canonical_name(name),
        builder.variant.description,
        recordings,
        source=builder.info.metadata["source"],
        missing=tuple(builder.info.metadata["missing"]),
    )


def _prepared(builder: BenchmarkBuilder) -> BenchmarkBuilder:
    """Leaves out TFDS's progress bars, since the builder reports its own work."""
    were_shown = getattr(tfds.core.utils.tqdm_utils, "_active", True)
    tfds.display_progress_bar(False)
    try:
        builder.download_and_prepare()
    finally:
        tfds.display_progress_bar(were_shown)
    return builder


def _find(name: str) -> tuple[type[BenchmarkBuilder], str]:
    base, _, variant = name.partition("/")
    known = builders()
    builder = known.get(base.removesuffix(NAME_SUFFIX))
    if builder is None:
        raise unknown_name("data set", base, known)
    if variant not in builder.VIEWS:
        variants = (f"{base}/{other}".rstrip("/") for other in builder.VIEWS)
        raise unknown_name("variant", name, variants)
    return builder, variant


def _stored_recordings(builder: tfds.core.DatasetBuilder) -> Iterator[Recording]:
    for part, examples in builder.as_data_source().items():
        for example in examples:
            name, subject, trial = (
                example[key].decode() for key in ("recording", "subject", "trial")
            )
            yield Recording(name, subject, example["signal"], example["label"], part, trial)
