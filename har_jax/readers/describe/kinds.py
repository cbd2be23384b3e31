"""Describes a kind of file from all its files: decimal mark, dates, time unit and sampling rate."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from har_jax.data.recordings import Description
from har_jax.errors import HarError, abridge
from har_jax.readers.describe import columns
from har_jax.readers.describe.columns import Evidence
from har_jax.readers.description import Decimal, FolderDescription, Kind, for_kinds, settle, stated
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import is_number, sample_cells
from har_jax.readers.read.files import Block, Sheet
from har_jax.readers.read.rows import share_of_falls
from har_jax.readers.read.sampling_rate import POSSIBLE_RATES, infer_clock, usual_step
from har_jax.readers.read.tables import Table
from har_jax.readers.read.times import DAY_AND_MONTH, TIME_UNITS, epoch_unit

_SAMPLED_FILES, _SAMPLE = 16, slice(100_000)
_UNITS = ("s", "ms", "us", "ns")
_USUAL_RATES = (2.5, 600)  # Narrower than a factor of 1,000, so that at most one unit fits.
_EPOCH_LENGTHS = (2, 5, 10, 15, 30, 60, 120, 300)  # The seconds over which monitors total counts.
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_ZONE_IN_A_HEADING = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])(?:[-+][\d:]+)?|(?<=[(\[ ])[-+]\d\d:?\d\d", re.I
)


class Givens(NamedTuple):
    """What is known of some files before they are looked at.

    Attributes:
        flags: They override `written`, which overrides presets and evidence.
        written: The folder's `har.toml`.
        stored: A run's description. It settles what the evidence leaves open.
        model: The signal that the run's models need, if the files are read for them.
    """

    flags: FolderDescription
    written: FolderDescription = FolderDescription()
    stored: FolderDescription = FolderDescription()
    model: Description | None = None

    @property
    def folder(self) -> FolderDescription:
        """What they say together of the folder as a whole."""
        values = stated(self.stored) | stated(self.written) | stated(self.flags)
        return dataclasses.replace(FolderDescription(**values), kinds=())

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that are asked for, or else those that the model needs."""
        return self.folder.channels or (self.model.channel_names if self.model else ())


def describe_kinds(
    sheets: Sequence[Sheet], givens: Givens, notes: Notes, *, of_intervals: bool = False
) -> dict[Sheet, tuple[Kind, Kind]]:
    """Describes each sheet together with all that have the same header and form of cells."""
    alike = collections.defaultdict(list)
    for x in sheets:
        alike[x.headings, x.separator, x.stamp_columns, x.has_commas, x.is_device].append(x)
    found: dict[Sheet, tuple[Kind, Kind]] = {}
    for group in alike.values():
        found |= dict.fromkeys(
            group, describe_kind(group, givens, notes, of_intervals=of_intervals)
        )
    return found


def describe_kind(
    sheets: Sequence[Sheet], givens: Givens, notes: Notes, *, of_intervals: bool = False
) -> tuple[Kind, Kind]:
    """Returns the description of these files, and what a stored run has of their kind."""
    sheets = sorted(sheets, key=lambda sheet: -sheet.rows)
    sheet, chosen = sheets[0], sheets[:: -(-len(sheets) // _SAMPLED_FILES)]
    key = sheet.headings, sheet.separator, sheet.has_commas
    written, known = givens.written.find_kind(*key), givens.stored.find_kind(*key)
    known = Kind(**for_kinds(givens.stored) | stated(known))
    values: dict[str, Any] = {"encoding": known.encoding, "time_zone": known.time_zone}
    values |= {"label_unit": givens.stored.label_unit, "date_order": sheet.date_order}
    values |= for_kinds(givens.written) | stated(written) | for_kinds(givens.flags)
    kind = dataclasses.replace(Kind(**values), separator=sheet.separator)

    samples, described = [_sample(each) for each in chosen], written.columns or known.columns
    names = (
        givens.flags.columns or givens.written.columns or givens.stored.columns * (not described)
    )
    names = tuple(name for name in names if "=" in name or not of_intervals)
    _check_plain_names(sheet, [name for name in names if "=" not in name], bool(described), notes)
    evidence = columns.gather(sheet, samples, names)
    if of_intervals:
        found = columns.describe_interval_columns(sheet, evidence, described)
    else:
        found = columns.describe_columns(sheet, evidence, described, notes)
    kind = _with_decimals(dataclasses.replace(kind, columns=found), known, sheet, evidence)
    kind = _with_dates(kind, known, sheets, evidence)
    if of_intervals:
        return dataclasses.replace(kind, rate=0.0, time_unit="auto"), known
    _tell_roles(kind, sheet, evidence, notes)
    kind = dataclasses.replace(kind, label_unit="")
    return _with_clock(kind, known, list(zip(chosen, samples, strict=True)), givens, notes), known


def _sample(sheet: Sheet) -> Block:
    cells, lines, blanks, _ = next(sheet.read(Notes(is_quiet=True)))
    return Block([column[_SAMPLE] for column in cells], lines[_SAMPLE], blanks[_SAMPLE])


def _check_plain_names(sheet: Sheet, names: list[str], is_described: bool, notes: Notes) -> None:
    if not names or len(names) == sheet.headings.count(""):
        return
    if not (any(sheet.headings) or is_described):
        raise HarError(
            f"--columns has {len(names)} names, and {sheet.place} has {len(sheet.headings)} "
            "columns. Name them all, with - for one to leave out."
        )
    cause = f"{sheet.place} has a header, which is used."
    notes.warn("columns", f"{cause} To rename, pass --columns=OLD=NEW.")


def _tell_roles(kind: Kind, sheet: Sheet, evidence: Sequence[Evidence], notes: Notes) -> None:
    for role in ("time", "label", "subject", "recording", "sensor"):
        if held := [column.name for column in evidence if column.role == role]:
            notes.tell(f"The {role} comes from {' and '.join(held)}.")
    if ignored := [column.name for column in evidence if column.role == "-" and column.texts]:
        notes.tell(f"Not channels: {abridge(ignored)}.")
    if sheet.separator and any(
        c.role == "channel" and not (c.heading or c.authority) for c in evidence
    ):
        notes.warn(
            "header",
            f"{sheet.place} has columns of numbers without a name, taken for channels. "
            "If one is a time, label or subject, name them all with --columns.",
        )


def _with_decimals(kind: Kind, known: Kind, sheet: Sheet, evidence: Sequence[Evidence]) -> Kind:
    """A column that could be read either way follows the others."""
    used = kind.with_role("channel", "time", "start", "end", "duration", "instant")
    numeric = [evidence[k] for k in used if pa.types.is_string(evidence[k].cells.type)]
    marks = [{_decimal_mark(text) for text in column.texts} - {"auto"} for column in numeric]
    shown, decimal, found = set().union(*marks), kind.decimal, list(kind.columns)
    if decimal == "auto" and len(shown) == 1:
        (decimal,) = shown
    for column, own in zip(numeric, marks, strict=True):
        # Among whole numbers, and between semicolons, a point may well mark thousands.
        has_wholes = sheet.separator == ";" and any(map(str.isdigit, column.texts))
        doubts = [x for x in column.texts if _EITHER_WAY.fullmatch(x) and ("," in x or has_wholes)]
        if own:
            mark: Decimal = "auto" if decimal in own else max(own)
            found[column.index] = dataclasses.replace(found[column.index], decimal=mark)
        elif decimal == "auto" and doubts:
            question = (
                f"{sheet.place}: numbers such as {doubts[0]} could have decimals or thousands. "
                "Say which mark is the decimal one: --decimal=comma or --decimal=point."
            )
            decimal = settle(("point", "comma"), known.decimal, question)
    return dataclasses.replace(kind, decimal=decimal, columns=tuple(found))


def _decimal_mark(text: str) -> Decimal:
    """Returns the mark that a number shows. One such as 1,234 shows none."""
    marks = re.findall("[.,]", text)
    if not marks or _EITHER_WAY.fullmatch(text) or not is_number(text):
        return "auto"
    return "point" if (marks[-1] == ".") == (marks.count(marks[-1]) == 1) else "comma"


def _with_dates(
    kind: Kind, known: Kind, sheets: Sequence[Sheet], evidence: Sequence[Evidence]
) -> Kind:
    """Settles the order of day and month by any file that shows it, and a heading's offset."""
    timed = kind.with_role("time", "start", "end", "instant")
    stamped = [index for index in timed if evidence[index].has_stamps]
    offsets = (_ZONE_IN_A_HEADING.search(evidence[k].heading) for k in stamped)
    offset = kind.utc_offset or next((match[0] for match in offsets if match), "")
    kind = dataclasses.replace(kind, utc_offset=offset)
    texts = [text for index in stamped for text in evidence[index].texts]
    has_doubts = any(map(DAY_AND_MONTH.search, texts))

    def dates() -> Iterator[re.Match[str] | None]:
        yield from map(DAY_AND_MONTH.search, [*texts, *(sheet.start for sheet in sheets)])
        for sheet in sheets if has_doubts else ():
            # A file's first rows may lie before the 13th, and its last rows after it.
            blocks = itertools.islice(sheet.read(Notes(is_quiet=True)), 1 if sheet.is_pipe else 16)
            for block, index in itertools.product(blocks, stamped):
                yield from map(DAY_AND_MONTH.search, sample_cells(block.columns[index], 200))

    doubtful = ""
    for date in filter(None, dates() if kind.date_order == "auto" else ()):
        first, mark, second = int(date[1]), date[2], int(date[3])
        if max(first, second) > 12 or mark == ".":
            return dataclasses.replace(kind, date_order="mdy" if second > 12 else "dmy")
        doubtful = doubtful or (date[0] if first != second and has_doubts else "")
    if kind.date_order != "auto":
        return kind
    question = (
        f"{sheets[0].place}: the date {doubtful} could begin with the day or the month. "
        "Pass --date-order=dmy or --date-order=mdy."
    )
    order = settle(("dmy", "mdy"), known.date_order, question) if doubtful else known.date_order
    return dataclasses.replace(kind, date_order=order)


def _with_clock(
    kind: Kind, known: Kind, samples: Sequence[tuple[Sheet, Block]], givens: Givens, notes: Notes
) -> Kind:
    sheet, block = samples[0]
    times, found = _times(kind, sheet, block), None
    if not kind.with_role("time"):
        # Blank lines separate takes, unless they only space the rows out.
        takes = np.diff(np.flatnonzero(np.r_[True, block.follows_blank[1:], True]))
        has_takes = kind.has_takes or bool(not sheet.rate and np.median(takes) >= 8)
        kind = dataclasses.replace(kind, has_takes=has_takes)
        if has_takes and len(takes) > 1:
            notes.tell("Blank lines separate takes.")
    elif times.dtype.kind in "mM":
        kind = _with_fraction_digits(dataclasses.replace(kind, time_unit="auto"), sheet, block)
    else:
        if known.time_unit == "ticks":
            kind = dataclasses.replace(kind, rate=kind.rate or known.rate)
        kind = dataclasses.replace(kind, time_unit=_time_unit(kind, known, samples, givens, notes))
    if kind.with_role("time") and (kind.rate or known.rate or givens.model):
        times = _times(kind, sheet, block)
        seconds = Table(sheet, kind, notes).scale(times).seconds(times)
        found = infer_clock(np.sort(seconds) if share_of_falls(seconds) > 0.25 else seconds)
    return _with_rate(kind, known, found.rate if found else sheet.rate, sheet, givens, notes)


def _with_rate(
    kind: Kind, known: Kind, own: float, sheet: Sheet, givens: Givens, notes: Notes
) -> Kind:
    """A run's rate serves files that show none, or that show the one which it overruled."""
    if kind.rate:
        is_overruled = abs(own / kind.rate - 1) > 0.02
        return dataclasses.replace(kind, stamped_rate=own * is_overruled)
    if known.rate and known.columns and (not own or abs(known.stamped_rate / own - 1) < 0.05):
        return dataclasses.replace(kind, rate=known.rate, stamped_rate=own)
    if own or not givens.model:
        return kind
    rate = known.rate or givens.model.rate_hz
    cause = f"{sheet.place} has no times that show its sampling rate, so it is taken to be"
    notes.warn("assumed", f"{cause} at {rate:g} Hz like the training data. If not, pass --rate.")
    return dataclasses.replace(kind, rate=rate)


def _times(kind: Kind, sheet: Sheet, block: Block) -> np.ndarray:
    """Returns the times of a sample's largest recording."""
    rows = Table(sheet, kind, Notes(is_quiet=True)).convert(block)
    if rows.groups is None:
        return rows.times
    owners = np.unique(rows.groups, axis=0, return_inverse=True)[1]
    return rows.times[owners == np.bincount(owners).argmax()]


def _with_fraction_digits(kind: Kind, sheet: Sheet, block: Block) -> Kind:
    """Reads `.20` as 20 ms, if only that puts the stamps in order."""

    def disorder(digits: int) -> float:
        times = _times(dataclasses.replace(kind, fraction_digits=digits), sheet, block)
        return min(share_of_falls(times), share_of_falls(times[::-1]))

    if kind.fraction_digits or not (falls := disorder(0)):
        return kind
    fitting = [digits for digits in (3, 6, 9) if 4 * disorder(digits) < falls]
    return dataclasses.replace(kind, fraction_digits=[*fitting, 0][0])


def _time_unit(
    kind: Kind, known: Kind, samples: Sequence[tuple[Sheet, Block]], givens: Givens, notes: Notes
) -> Any:
    """Returns the unit that most files show. A file that is in doubt follows the others."""
    sheet, declared = samples[0][0], kind.columns[kind.with_role("time")[0]].unit
    times = [_times(kind, *sample) for sample in samples]
    fits = [_units(own, declared, kind.time_unit, kind.rate or sheet.rate) for own in times]
    votes = collections.Counter(units[0] for units in fits if len(units) == 1)
    step, expected = usual_step(times[0]), givens.model.rate_hz if givens.model else 0
    preferred = [known.time_unit, *_at_rates(step, expected / 2, expected * 2)]
    candidates = [unit for unit, _ in votes.most_common(1)] or fits[0]
    if known.time_unit in _UNITS and epoch_unit(times[0][0]) == known.time_unit:
        candidates = [known.time_unit] if kind.time_unit == "auto" else candidates
    if not step and not candidates:
        return declared or "s"
    readings = " or ".join(
        f"{step * TIME_UNITS[unit]:.3g} s apart ({1 / (step * TIME_UNITS[unit]):.3g} Hz) in {unit}"
        for unit in candidates
        if len(candidates) > 1
    )
    question = (
        f"{sheet.place}: the times rise by about {step:.4g} a row, so rows are "
        f"{readings or 'in no clear unit'}. Say which with --time-unit=s, ms, us or ns; or pass "
        "--rate=HZ if they count samples or ticks."
    )
    unit = settle(candidates, next((u for u in preferred if u in candidates), ""), question)
    if declared and unit != declared:
        cause = f"in {declared}, as their heading says, the times give no plausible rate"
        notes.warn("time unit", f"{sheet.place}: {cause}, so they are taken as {unit}.")
    elif not declared:
        notes.tell(f"Times name no unit, and are taken as {unit}.")
    return unit


def _at_rates(step: float, low: float, high: float) -> list[str]:
    """Returns the units in which rows this far apart have a sampling rate in this range."""
    return [u for u in _UNITS if low * step * TIME_UNITS[u] <= 1 <= high * step * TIME_UNITS[u]]


def _units(times: np.ndarray, declared: str, given: str, rate: float) -> list[str]:
    """Returns the units that one file's times may have."""
    step, first = usual_step(times), float(np.median(times))
    usual, possible = _at_rates(step, *_USUAL_RATES), _at_rates(step, *POSSIBLE_RATES)
    dated, period = epoch_unit(first), step * TIME_UNITS.get(declared, 0)
    if 2e-4 <= period <= 1 or not step:
        return [declared] if step else []
    if given != "auto":
        return [given]
    if not declared and 25569 < first < 60000 and step < 2e-5:
        return ["days"]
    if rate and (near := _at_rates(step, rate / 2, rate * 2)):
        return near
    if declared:
        other = dated or [*usual, declared][0]
        is_possible = POSSIBLE_RATES[0] <= 1 / period <= POSSIBLE_RATES[1]
        if other == declared or not is_possible or [dated] == usual:
            return [other]
        return [declared] if round(period) in _EPOCH_LENGTHS else [declared, other]
    # Milliseconds since a phone started can be as many as the seconds since 1970.
    is_epoch_length = step in _EPOCH_LENGTHS and (
        step > 10 or np.mean(np.diff(times) == step) > 0.9
    )
    if dated == "s" and usual == ["ms"] and is_epoch_length and not rate:
        return ["s", "ms"]
    if dated and step * TIME_UNITS[dated] < (0.9 if usual else 600) and dated in possible:
        return [dated]
    return usual or (["s"] if step < 0.9 else ["ticks"] if rate else possible)
