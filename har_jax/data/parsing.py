"""Strict readers for the text and MATLAB files that benchmarks come in."""

import codecs
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.io
from jaxtyping import Float, Int

from har_jax.errors import HarError, abridge

_LARGEST = float(np.finfo(np.float32).max)


def text_encoding(path: Path) -> str:
    """Returns the encoding of a file of numbers, which an editor may have saved again."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return "utf-16" if is_wide else "utf-8-sig"


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yields each line that is not blank, with its number from 1."""
    with path.open(encoding=text_encoding(path), errors="replace") as file:
        yield from ((number, line.strip()) for number, line in enumerate(file, 1) if line.strip())


def read_table(
    path: Path, columns: int, *, separator: str | None = None, allow_nan: bool = False
) -> Float[np.ndarray, "rows columns"]:
    """Reads a table of numbers with no header, split on `separator` or else on white space.

    Raises:
        HarError: The file is empty or a row is malformed; the message names the line.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # An empty file is reported below.
            table = np.loadtxt(
                path, delimiter=separator, ndmin=2, comments=None, encoding=text_encoding(path)
            )
        if table.size and table.shape[1] == columns and _is_usable(table, allow_nan).all():
            return table
    except ValueError:
        pass
    # The slow way, which knows line numbers.
    rows = [
        parse_numbers(line.split(separator), columns, f"{path}, line {number}", allow_nan=allow_nan)
        for number, line in numbered_lines(path)
    ]
    if not rows:
        raise HarError(f"{path} is empty.")
    return np.array(rows)


def parse_numbers(
    fields: Sequence[str], count: int, place: str, *, allow_nan: bool = False
) -> list[float]:
    """Converts exactly `count` fields, or raises an error that begins with `place`."""
    if len(fields) != count:
        raise HarError(f"{place}: expected {count} values, found {len(fields)}.")
    numbers = []
    for column, field in enumerate(fields, 1):
        try:
            number = float(field)
        except ValueError:
            number = math.inf
        if not (abs(number) <= _LARGEST or (allow_nan and math.isnan(number))):
            raise HarError(f"{place}: value {column} is {field[:20]!r}, not a finite number.")
        numbers.append(number)
    return numbers


def read_matrices(path: Path, names: Sequence[str]) -> list[Float[np.ndarray, "_rows _columns"]]:
    """Reads the named numeric matrices from a MATLAB file."""
    try:
        with path.open("rb") as file:
            variables = scipy.io.loadmat(file, variable_names=names)
    except Exception as error:  # SciPy raises a dozen types for a damaged file.
        raise HarError(f"{path} is truncated, or not a MATLAB v5 file ({error}).") from error
    if absent := [name for name in names if name not in variables]:
        raise HarError(f"{path} lacks the variables {abridge(absent)}.")
    for name in names:
        matrix = variables[name]
        if matrix.ndim != 2 or matrix.dtype.kind not in "fiu" or not matrix.size:
            raise HarError(f"{path}: {name} is empty, or not a matrix of numbers.")
    return [variables[name] for name in names]


def read_signal_matrix(path: Path, name: str, columns: int) -> Float[np.ndarray, "rows columns"]:
    """Reads one matrix of finite values from a MATLAB file."""
    return check_matrix(read_matrices(path, [name])[0], columns, f"{path}, {name}")


def check_matrix(
    matrix: Float[np.ndarray, "rows _columns"], columns: int, place: str, *, allow_nan: bool = False
) -> Float[np.ndarray, "rows columns"]:
    """Returns the matrix if it has the right width and finite values."""
    if matrix.shape[1] != columns:
        raise HarError(f"{place}: expected {columns} columns, found {matrix.shape[1]}.")
    if len(bad := np.argwhere(~_is_usable(matrix, allow_nan))):
        row, column = bad[0] + 1
        raise HarError(f"{place}, row {row}: value {column} is not a finite number.")
    return matrix


def class_ids(
    codes: Float[np.ndarray, " rows"], known: Sequence[int], place: Path | str
) -> Int[np.ndarray, " rows"]:
    """Replaces each label code by its position in `known`."""
    ids = np.full(len(codes), -1, np.int32)
    for index, code in enumerate(known):
        ids[codes == code] = index
    if len(unknown := np.flatnonzero(ids < 0)):
        row = unknown[0]
        raise HarError(f"{place}, row {row + 1}: {codes[row]:g} is not one of this set's labels.")
    return ids


def _is_usable(values: np.ndarray, allow_nan: bool) -> np.ndarray:
    return (np.abs(values, dtype=np.float64) <= _LARGEST) | (allow_nan & np.isnan(values))
