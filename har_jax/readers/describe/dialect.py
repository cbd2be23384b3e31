"""Finds the table in a file or a pipe: its format, separator, header and first row."""

import collections
import dataclasses
import functools
import importlib.resources
import io
import itertools
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.errors import HarError, abridge
from har_jax.readers.description import FolderDescription
from har_jax.readers.naming import looks_like_unit, role_of, sensor_and_axis, split_unit
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read import files, text
from har_jax.readers.read.cells import is_number, is_stamp, is_value, is_word, tidy
from har_jax.readers.read.devices import device_format, device_sheet
from har_jax.readers.read.files import Block, Sheet
from har_jax.readers.read.tables import is_enough_for_a_pipe
from har_jax.readers.read.text import Cells, Dialect, is_comment, split, to_raw, to_text

WORKBOOKS, PARQUET = (".xlsx", ".xlsm", ".xls", ".ods"), (".parquet", ".pq")
SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log", *WORKBOOKS, *PARQUET, ".json")
_SEPARATORS = "\t;,| "
_PREAMBLE_LINES, _HEAD_ROWS, _HEADER_LINES = 1000, 32, 12
_ROW = re.compile(rb"(?:.*[,;\t| ])?\"?[-+]?\d[\d.,eE+-]*\"?\s*(?:[,;\t| ].*)?$")
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")  # A tenth of random bytes.


def stem_and_suffix(path: Path) -> tuple[str, str]:
    """Splits a file's name, looking past `.gz`."""
    plain = Path(re.sub(r"(?i)\.gz$", "", path.name))
    return plain.stem, plain.suffix.lower()


def first_bytes(path: Path) -> bytes:
    """Returns the start of a file, unpacked, in which ASCII reads alike in any encoding."""
    return next(files.file_chunks(path, 1 << 16), b"").replace(b"\0", b"")


def open_sheet(path: Path, given: FolderDescription, channels: Sequence[str] = ()) -> Sheet:
    """Opens a file. One of an unknown suffix, or a workbook in name only, is delimited text."""
    suffix, place, quiet = stem_and_suffix(path)[1], str(path), Notes(is_quiet=True)
    if device_format(path):
        return device_sheet(path, channels)
    if suffix in PARQUET:
        return files.parquet_sheet(path)
    if suffix == ".json":
        return files.edge_impulse_sheet(path, files.read_json(path, given.encoding, quiet))
    is_workbook = suffix in WORKBOOKS and first_bytes(path)[:2] in (b"PK", b"\xd0\xcf")

    def lines(notes: Notes, size: int = 0) -> Iterator[bytes]:
        if is_workbook:
            return files.whole_lines(iter([files.workbook_text(path, notes)]), place)
        return files.whole_lines(files.file_chunks(path, size), place)

    return _text_sheet(_head(lines(quiet, 1 << 16), place), lines, place, given)


def pipe_sheet(pipe: io.BufferedIOBase, given: FolderDescription, notes: Notes) -> Sheet:
    """Opens delimited text as it arrives. Its first block has as many rows as its times need."""
    place = "Standard input"
    lines = files.whole_lines(iter(lambda: pipe.read1(1 << 16), b""), place)
    head = _head(lines, place)
    sheet = _text_sheet(head, lambda _: itertools.chain([head], lines), place, given)
    first = next(rest := sheet.read(notes))
    clocks = [k for k, heading in enumerate(sheet.headings) if role_of(heading) == "time"]
    while True:
        distinct = max((len(first.columns[k].unique()) for k in clocks), default=len(first.lines))
        if is_enough_for_a_pipe(len(first.lines), distinct) or not (block := next(rest, None)):
            break
        first = Block.join([first, block])
    return dataclasses.replace(sheet, blocks=lambda _: itertools.chain([first], rest), is_pipe=True)


def _head(blocks: Iterator[bytes], place: str) -> bytes:
    """Reads until the last lines look like rows."""
    head = b""
    for block in blocks:
        head += block
        lines = head.split(b"\n", _PREAMBLE_LINES + _HEAD_ROWS)
        rows = list(filter(bytes.strip, lines[:-1]))
        is_enough = len(rows) >= _HEAD_ROWS and all(map(_ROW.match, rows[-_HEAD_ROWS // 2 :]))
        if is_enough or len(lines) > _PREAMBLE_LINES:
            break
    if not head.strip():
        raise HarError(f"{place} is empty.")
    if len(_CONTROLS.findall(start := head[: 1 << 16])) > max(0.02 * len(start), 8):
        raise HarError(
            f"{place} is a binary file in a format that is not read. Those that are read are "
            "Axivity .cwa, ActiGraph .gt3x, GENEActiv .bin, EDF, Parquet and workbooks. "
            "Export it as CSV with its maker's software."
        )
    return head


def _text_sheet(
    head: bytes, read: Callable[[Notes], Iterator[bytes]], place: str, given: FolderDescription
) -> Sheet:
    lines = [to_text(line) for line in head.split(b"\n", _PREAMBLE_LINES + _HEAD_ROWS)[:-1]]
    dialect, rows = _find_rows(lines, given.separator, place)
    top, first, names = _find_header(lines, dialect)
    header = to_raw(lines[top]) if top < first else b""
    facts, preset = _match_presets("\n".join(lines[: first + 2]))
    if not header and len(facts["heading"]) == len(names) - 1 > 0:
        names = ["time", *map(_with_unit, facts["heading"], facts["unit"])]
    dialect = dialect._replace(header=header, first_row=first + preset.pop("skip_rows", 0))
    names = _fit_header(names, lines[first:], dialect, f"{place}, line {top + 1}")
    dialect, raw_names = dialect._replace(width=len(names)), [to_raw(name) for name in names]

    def blocks(notes: Notes) -> Iterator[Block]:
        for name in raw_names:  # For the warning, if there is one.
            files.decode(name, given.encoding, place, notes)
        if top:
            notes.tell(f"The table begins on line {top + 1}.")
        return text.parse(read(notes), dialect, place, notes)

    quiet = Notes(is_quiet=True)
    return Sheet(
        place,
        tuple(tidy(files.decode(name, given.encoding, place, quiet)) for name in raw_names),
        blocks,
        rows=len(lines) - first,
        separator=dialect.separator,
        stamp_columns=tuple(k for k in dialect.value_columns if is_stamp(rows[-1][k])),
        has_commas=any("," in cell and is_number(cell) for row in rows for cell in row),
        rate=_declared_rate(facts),
        start=_declared_start(facts),
        date_order="".join({"d": "dmy", "m": "mdy"}[x.lower()] for x in facts["date_order"][:1])
        or "auto",
        preset=preset,
    )


@functools.cache
def _presets() -> list[dict[str, Any]]:
    source = importlib.resources.files("har_jax.readers") / "presets.toml"
    return tomllib.loads(source.read_text("utf-8"))["preset"]


def _match_presets(top: str) -> tuple[dict[str, list[str]], dict[str, Any]]:
    """Returns every value of each named group, and the other keys of the presets that match."""
    facts, keys = collections.defaultdict[str, list[str]](list), dict[str, Any]()
    for preset in _presets():
        for match in re.finditer(preset["match"], top, re.I):
            keys |= {key: value for key, value in preset.items() if key not in ("name", "match")}
            for name, value in match.groupdict("").items():
                facts[name].append(value.strip())
    return facts, keys


def _declared_rate(facts: dict[str, list[str]]) -> float:
    for period in facts["period"]:
        return 1 / sum(int(field) * 60**k for k, field in enumerate(reversed(period.split(":"))))
    rates = {float(rate.replace(",", ".")) for rate in facts["rate"]}
    return rates.pop() * (1000 if any(facts["kilo"]) else 1) if len(rates) == 1 else 0.0


def _declared_start(facts: dict[str, list[str]]) -> str:
    for epoch in facts["epoch"]:
        return f"{np.datetime64(round(float(epoch) * 1000), 'ms')}Z"
    return " ".join(facts["date"][:1] + facts["time"][:1]) if facts["time"] else ""


def _find_rows(lines: Sequence[str], separator: str, place: str) -> tuple[Dialect, list[Cells]]:
    """Judges the rows by the last lines, since a preamble may look like anything."""
    written = (line for line in reversed(lines) if re.search(r"\d", line) and not is_comment(line))
    sample = list(itertools.islice(written, 12))[::-1]
    separator = separator or max(_SEPARATORS, key=lambda mark: _merit(sample, lines[0], mark))
    rows = [cells for line in sample if any(map(is_value, cells := split(line, separator)))]
    if not rows:
        cause = f"{place} has no rows of numbers in its first {_PREAMBLE_LINES:,} lines."
        raise HarError(f"{cause} Pass a table with one sample in each row.")
    _refuse_mixed_rows(lines[-400:], separator, place)
    widest = max(map(len, rows[-4:]))  # A label may be empty in most rows.
    check_limit(place, widest, "columns")
    weights = collections.Counter(len(row) for row in rows for cell in row if is_value(cell))
    rows = [row for row in rows if len(row) == weights.most_common(1)[0][0]]
    shares = [sum(map(is_value, column)) / len(rows) for column in zip(*rows, strict=True)]
    columns = [k for k, share in enumerate(shares) if share >= min(0.5, max(shares))]
    return Dialect(separator, max(len(shares), widest), columns), rows


def _merit(sample: Sequence[str], top: str, separator: str) -> tuple[bool, float, int]:
    """Scores a separator. Commas and spaces also occur within cells, so they come second."""
    if separator == " " and any(", " in line for line in sample):
        return False, 0, 0
    rows = [split(line, separator) for line in sample]
    values = sum(is_value(cell) for row in rows for cell in row)
    words = sum(is_word(cell) for row in rows for cell in row)
    divided = sum(len(row) > 1 and any(map(is_value, row)) for row in rows)
    in_header = top.count(separator) * (separator != " ")  # For rows of a single cell.
    is_rare_mark = separator not in ", " and 2 * divided > len(rows)
    return is_rare_mark, round(values / max(values + words, 1), 2), 10**6 if divided else in_header


def _refuse_mixed_rows(lines: Sequence[str], separator: str, place: str) -> None:
    """Refuses a log whose lines begin with their kind, where each kind has its own columns."""
    mark = re.escape(separator)
    tagged = re.compile(rf"(?:[\d.]+{mark})? *([$A-Za-z]\w*){mark} *-?\d")
    kinds = [(x[1], x.string.count(separator) + 1) for x in map(tagged.match, lines) if x]
    common = dict(kind for kind, count in collections.Counter(kinds).items() if count > 2)
    turns = sum(one[1] != other[1] for one, other in itertools.pairwise(kinds))
    if separator != " " and len(set(common.values())) > 1 and turns > 4:
        widths = abridge(f"{tag[:20]} has {width} cells" for tag, width in common.items())
        raise HarError(
            f"{place} mixes the rows of several sensors, with different widths: {widths}. Save "
            "each kind of row in its own file under a header, as in walk_acc.csv and "
            "walk_pressure.csv. They are then merged on time."
        )


def _find_header(lines: Sequence[str], dialect: Dialect) -> tuple[int, int, list[str]]:
    """Returns the header's first line, the line after its last, and its headings.

    All below the header is read as rows, so that none is lost unnoticed.
    """
    cells = functools.cache(lambda index: _cells(lines[index], dialect.separator))
    written = [k for k, line in enumerate(lines) if line.strip(f" \t{dialect.separator}")]

    def is_full(index: int) -> bool:
        is_filled = 2 * dialect.values_in(cells(index)) > len(dialect.value_columns)
        return is_filled and not is_comment(lines[index])

    # A preamble seldom has three rows of values in a row.
    runs = (written[k : k + length] for length in (3, 1) for k in range(len(written)))
    first = next((run[0] for run in runs if all(map(is_full, run))), written[-1])
    above = [k for k in written if k < first and not dialect.values_in(cells(k))][-_HEADER_LINES:]
    has_pairs = sum(len(cells(k)) == 2 for k in written if k < first) > 1
    headers = [k for k in above if _is_header(cells(k), dialect, has_pairs)]
    headers = [k for k in headers if not _are_units(cells(k))] or headers
    if headers:
        top = max(reversed(headers), key=lambda index: dialect.words_in(cells(index)))
        below = (k for k in written if k > top)
        stack = [*itertools.takewhile(lambda k: k in above and _continues(cells(k)), below)]
        return top, max([top, *stack]) + 1, _joined(cells(top), [*map(cells, stack)])
    for index in (k for k in reversed(written) if k < first):  # Rows with holes.
        is_sparse = not dialect.words_in(cells(index)) and any(map(is_number, cells(index)))
        if not (is_sparse or is_full(index)):
            break
        first = index
    if first + 1 < len(lines) and _is_numbering(cells(first), cells(first + 1)):
        return first, first + 1, ["" if x.isdigit() else x or "index" for x in cells(first)]
    return first, first, [""] * dialect.width


def _cells(line: str, separator: str) -> Cells:
    """Splits a line that may be a header in a comment, with spaces before its units."""
    line = re.sub(r"^\s*(#+|//|%)\s*(?=\w)", "", line)
    return split(re.sub(r"\s+(?=[(\[])", "", line) if separator == " " else line, separator)


def _is_header(cells: Cells, dialect: Dialect, has_pairs: bool) -> bool:
    """Tells a header from a title, or from one of a preamble's `key,value` pairs."""
    words, columns = dialect.words_in(cells), dialect.value_columns
    is_title = dialect.separator == " " and len(cells) <= columns[-1]
    is_wide = 2 * len(cells) > columns[-1] and not (has_pairs and len(cells) == 2)
    is_named = 2 * words > len(columns) or (words > 1 and is_wide)
    return is_named and not (is_title or len(cells) > len(set(cells)) == 1)


def _are_units(cells: Cells) -> bool:
    units = [cell for cell in cells if cell.strip("-")]
    return 2 * sum(map(looks_like_unit, units)) > len(units) or not units


def _continues(cells: Cells) -> bool:
    """Tells the further lines of a header from a logger's message."""
    return len(cells) > 2 or _are_units(cells) or not cells[0]


def _joined(names: Cells, below: Sequence[Cells]) -> list[str]:
    """Adds the units and the further words of a header's lower lines, but not their legends."""
    for cells in below:
        is_repeated = len(set(cells)) == 1  # Such as CAL over every column.
        for index, cell in enumerate(cells[: len(names)]):
            if _are_units(cells):
                names[index] = _with_unit(names[index], cell)
            elif not (is_repeated or cells[0] or re.search("^[([]|[=/]", cell)):
                names[index] = f"{names[index]} {cell}".strip()
    return names


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[] -")
    return f"{name} [{unit}]" if name and unit and not split_unit(name)[1] else name


def _is_numbering(cells: Cells, following: Cells) -> bool:
    """Tells the header `0,1,2,label` of a data frame that was made from an array."""
    numbers = [cell for cell in cells if cell.isdigit()]
    is_counted = len(numbers) > 2 and numbers == [str(k) for k in range(len(numbers))]
    names = [cell for cell in cells if not cell.isdigit()]
    is_unlike_a_row = any(names) or not all(map(str.isdigit, filter(is_number, following)))
    return is_counted and is_unlike_a_row and "channel" not in map(role_of, names)


def _fit_header(names: list[str], body: Sequence[str], dialect: Dialect, where: str) -> list[str]:
    """Returns a heading for each column, where the header has one too many or too few."""
    last = [cells for x in body[-12:] if dialect.values_in(cells := split(x, dialect.separator))]
    width = max(collections.Counter(map(len, last)).most_common(1) or [(0, 0)])[0]
    cause = f"{where}: the header has {len(names)} names, and the rows have {width} cells."
    if len(names) == width - 1 and all(x[0].isdigit() for x in last) and not last[0][-1].isdigit():
        return ["index", *names]  # R gives its row numbers no name.
    if len(names) < width:
        remedy = "If commas mark both cells and decimals, export it with semicolons."
        raise HarError(f"{cause} {remedy} Otherwise name every column.")
    is_surplus = len(names) == width + 1 and dialect.separator != " "
    if not is_surplus or any(line.count(dialect.separator) >= width for line in body):
        return names
    tag, second, end = (split_unit(names[k])[0] for k in (0, 1 % len(names), -1))
    is_marked = re.match(rb"\s*[#;%$/@!*]", dialect.header) or tag.endswith(":")
    is_tag = role_of(second) == "time" or (is_marked and not sensor_and_axis(tag)[1])
    if is_tag and role_of(tag) == "channel":  # As in `;Headers,time,x`.
        return names[1:]
    if sensor_and_axis(end)[1]:  # Only a last column of labels or notes may well be empty.
        raise HarError(f"{cause} Remove the name that has no column.")
    return names
