"""Serves ArrayRecord files as a `tf.data.Dataset`, which TFDS itself refuses to do."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import tensorflow_datasets as tfds

_RECORDS_PER_READ = 256


def as_tf_dataset(
    records: Any,
    features: tfds.features.FeaturesDict,
    decoders: Any,
    read_config: tfds.ReadConfig,
    shuffle: bool,
) -> Any:
    """Returns a `tf.data.Dataset` over a TFDS data source of serialised examples."""
    import tensorflow as tf

    indices = np.arange(len(records))
    if context := read_config.input_context:
        indices = indices[context.input_pipeline_id :: context.num_input_pipelines]
    rng = np.random.default_rng(read_config.shuffle_seed)

    def read() -> Iterator[Sequence[bytes]]:
        order = rng.permutation(indices) if shuffle else indices
        for first in range(0, len(order), _RECORDS_PER_READ):
            yield records.__getitems__(order[first : first + _RECORDS_PER_READ].tolist())

    if isinstance(decoders, tfds.decode.PartialDecoding):
        features, decoders = decoders.extract_features(features), decoders.decoders
    signature = tf.TensorSpec([None], tf.string)
    return (
        tf.data.Dataset.from_generator(read, output_signature=signature)
        .unbatch()
        .apply(tf.data.experimental.assert_cardinality(len(indices)))
        .map(functools.partial(features.deserialize_example, decoders=decoders))
    )
