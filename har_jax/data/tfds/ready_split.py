"""The ready-split MATLAB files of the Attend and Discriminate authors."""

from collections.abc import Iterator
from pathlib import Path

from har_jax.data.parsing import check_matrix, class_ids, read_matrices
from har_jax.data.recordings import SPLITS, UNKNOWN_SUBJECT, Description, Recording
from har_jax.data.sources import Source
from har_jax.errors import HarError

READY_SPLIT = "ready_split"

_SHARE_PAGE = "https://universityofadelaide.box.com/s/ag10ugotoqmbw3sw6q74s0pd7b7gkznj"
_VARIABLES = (("X_train", "y_train"), ("X_valid", "y_valid"), ("X_test", "y_test"))


def ready_split_source(file_name: str) -> Source:
    """Returns the source for one of the files, which sit behind a share page."""
    return Source(expected=(file_name,), url=_SHARE_PAGE, name=READY_SPLIT)


def read_ready_split(
    path: Path,
    description: Description,
    *,
    variables: tuple[tuple[str, str], ...] = _VARIABLES,
    first_label: int = 0,
) -> Iterator[Recording]:
    """Yields one recording per split, since the files mark no subjects or boundaries.

    Args:
        path: The MATLAB file.
        description: The channels and classes to expect.
        variables: The names of the signal and the labels of each split.
        first_label: The file's code for class 0.
    """
    channels = len(description.channels)
    codes = range(first_label, first_label + len(description.classes))
    for split, (signal_name, labels_name) in zip(SPLITS, variables, strict=True):
        signal, labels = read_matrices(path, [signal_name, labels_name])
        if signal.shape[1] != channels and signal.shape[0] == channels:
            signal = signal.T
        signal = check_matrix(signal, channels, f"{path}, {signal_name}")
        if labels.size != len(signal):
            raise HarError(
                f"{path}: {signal_name} has {len(signal)} rows, "
                f"but {labels_name} has {labels.size} labels."
            )
        ids = class_ids(labels.ravel(), codes, f"{path}, {labels_name}")
        yield Recording(split, UNKNOWN_SUBJECT, signal, ids, split)
