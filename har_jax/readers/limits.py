"""The most that is read. A week at 100 Hz is 60 million rows, and about 4 GiB of text."""

from har_jax.errors import HarError

ROWS = 300_000_000
VALUES = 2_000_000_000  # Rows times channels, in one file and in a whole data set.
COLUMNS = 2_000
PREAMBLE_LINES = 1_000
CLASSES = 1_000
TEXT_BYTES = 32 << 30
LINE_BYTES = 4 << 20
WHOLE_BYTES = 512 << 20  # JSON and unpacked workbooks, which are parsed in one piece.


def check(place: str, amount: float, limit: int, what: str) -> None:
    """Refuses an `amount` of `what` above the limit."""
    if amount > limit:
        raise HarError(
            f"{place} exceeds the limit of {limit:,} {what}. "
            "Check that it is the right data, or pass it in smaller parts."
        )
