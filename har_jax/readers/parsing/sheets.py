"""A sheet: named columns of cells, whatever kind of file or object they came from."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from jaxtyping import Bool, Int

from har_jax.errors import HarError


class Block(NamedTuple):
    """Some rows of a sheet, with the number by which a user finds each."""

    columns: list[pa.Array]
    lines: Int[np.ndarray, " rows"]
    follows_blank: Bool[np.ndarray, " rows"]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A table that is read once, block by block.

    Attributes:
        headings: Each column's name, followed by its unit if it has one; empty without a header.
        rate: The rate that the file declares, or zero.
        start: The date and time of its first row, as the file spells them.
        date_order: `dmy` or `mdy`, if the file declares it.
        is_text: Whether it was typed or exported, rather than built by a program.
        is_device: Whether its times are those of a device's clock, which ignores summer time.
    """

    place: str
    headings: list[str]
    blocks: Iterator[Block]
    rate: float = 0.0
    start: str = ""
    date_order: str = ""
    separator: str = ""
    is_text: bool = False
    is_device: bool = False

    def error(self, line: int, message: str) -> HarError:
        """Returns an error that begins with the place of a row."""
        return HarError(f"{self.place}, {'line' if self.is_text else 'row'} {line}: {message}")
