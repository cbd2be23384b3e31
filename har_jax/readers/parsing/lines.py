"""From a file or pipe, compressed or not, to blocks of whole lines with plain line feeds."""

import codecs
import contextlib
import gzip
import io
import itertools
import os
import re
import types
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.notes import Notes

_BLOCK_BYTES = 4 << 20
_TRIAL_BYTES = 256 << 20  # How much of a suspiciously well packed file is tried before refusing it.
_PACKED_SAMPLE = 1 << 20  # gzip reads ahead, which would distort the ratio of a smaller one.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVE_MARKS = (b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
_MARK_SAVED_TWICE = codecs.BOM_UTF8.decode("cp1252").encode()


def file_chunks(path: Path) -> Generator[bytes, None, None]:
    """Yields a file's contents, unpacked, after checking that they will be within the limits."""
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            limits.check(str(path), os.fstat(file.fileno()).st_size, limits.TEXT_BYTES, "bytes")
            yield from iter(lambda: file.read(_BLOCK_BYTES), b"")
            return
        try:
            _refuse_bomb(file, path)
            file.seek(0)
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield from iter(lambda: unpacked.read(_BLOCK_BYTES), b"")
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise HarError(f"{path} is truncated or damaged ({error}). Copy it again.") from error


def pipe_chunks(pipe: io.BufferedIOBase) -> Iterator[bytes]:
    """Yields whatever has arrived, without waiting for more."""
    return iter(lambda: pipe.read1(1 << 16), b"")


def whole_lines(
    chunks: Iterator[bytes], place: str, *, is_endless: bool = False
) -> Iterator[bytes]:
    """Regroups chunks into blocks that end in a line feed. UTF-16 and UTF-32 become UTF-8."""
    pending, size, lines = b"", 0, 0
    for chunk in narrowed(chunks, place):
        pending += chunk
        # A carriage return at the very end may be the first half of a line end.
        end = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, len(pending.rstrip(b"\r")))) + 1
        block, pending = _tidy(pending[:end]), pending[end:]
        limits.check(place, len(pending), limits.LINE_BYTES, "bytes in a line")
        if not is_endless:
            size, lines = size + len(chunk), lines + block.count(b"\n")
            limits.check(place, size, limits.TEXT_BYTES, "bytes")
            limits.check(place, lines, limits.ROWS, "rows")
        if block:
            yield block
    if last := _tidy(pending).rstrip(b"\n\x1a"):
        yield last + b"\n"


def narrowed(chunks: Iterator[bytes], place: str) -> Iterator[bytes]:
    """Turns UTF-16 and UTF-32 into UTF-8, and passes anything else through."""
    head = b""
    while len(head) < 8 and (chunk := next(chunks, b"")):
        head += chunk
    if head.startswith(_ARCHIVE_MARKS):
        raise HarError(f"{place} is an archive. Unpack it, and pass the file or folder inside.")
    encoding = next((name for mark, name in _WIDE_MARKS.items() if head.startswith(mark)), "")
    if match := re.match(rb"(?:[^\0]\0){4}|(\0[^\0]){4}", head):
        encoding = encoding or ("utf-16-be" if match[1] else "utf-16-le")
    chunks = itertools.chain([head], chunks)
    if not encoding:
        yield from chunks
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(chunks, encoding))
    except UnicodeError as error:
        raise HarError(f"{place} is damaged {encoding} text. Save it again as UTF-8.") from error


def decode(raw: bytes, encoding: str, place: str, notes: Notes) -> str:
    """Decodes a name. Numbers read alike in every code page, so only names need one."""
    with contextlib.suppress(UnicodeError):
        return raw.decode()
    try:
        text = raw.decode("cp1252" if encoding == "auto" else encoding)
    except LookupError:
        raise HarError(f"Unknown encoding {encoding!r}. Try --encoding=cp1252.") from None
    except UnicodeError:
        text = ""
    # Western words have an accent here and there. In other scripts, every letter is affected.
    if not text or (encoding == "auto" and re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}", raw)):
        raise HarError(
            f"{place}: {raw.decode(errors='replace')[:40]!r} is not UTF-8. Name the encoding, "
            "as in --encoding=cp1251 or --encoding=shift_jis, or save it as UTF-8."
        )
    if encoding == "auto" and not re.sub("[°²µ]", "", text).isascii():  # Those are units.
        notes.warn(
            "encoding",
            f"{place} is not UTF-8. Read as Windows-1252, it says {text[:40]!r}. "
            "If that is wrong, pass --encoding.",
        )
    return text


def _tidy(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not block.isascii():  # Files that were joined have a mark each.
        block = block.replace(codecs.BOM_UTF8, b"").replace(_MARK_SAVED_TWICE, b"")
    return block.replace(b"\0", b"")


def _refuse_bomb(file: io.BufferedReader, path: Path) -> None:
    """Projects the unpacked size from the start of the file, which gzip itself does not record."""
    packed, size, lines = os.fstat(file.fileno()).st_size, 0, 0
    # Newer Pythons would read so far ahead that the position in the file meant little.
    trickle: Any = types.SimpleNamespace(read=lambda size: file.read(min(size, 1 << 13)))
    with gzip.GzipFile(fileobj=trickle, mode="rb") as unpacked:
        while chunk := unpacked.read(_BLOCK_BYTES):
            size, lines = size + len(chunk), lines + chunk.count(b"\n")
            growth = packed / file.tell()
            is_within = size * growth <= limits.TEXT_BYTES and lines * growth <= limits.ROWS
            if is_within and (file.tell() >= _PACKED_SAMPLE or size >= _TRIAL_BYTES):
                return
            if size >= _TRIAL_BYTES:
                limits.check(f"{path}, unpacked,", lines * growth, limits.ROWS, "rows")
                limits.check(f"{path}, unpacked,", size * growth, limits.TEXT_BYTES, "bytes")
