"""`--pattern`: what the parts of a file's path mean."""

import re
from pathlib import PurePath
from typing import NamedTuple

from har_jax.errors import HarError, unknown_name

FIELDS = ("subject", "label", "recording", "sensor", "device")

_PIECE = re.compile(r"(\{[^{}/]*\}|\*\*/|\*+|\?)")


class PathFields(NamedTuple):
    """What a pattern finds in a path. A field that it lacks is empty.

    Attributes:
        name: The path without its sensor and device, which the files of one recording share.
    """

    name: str
    subject: str = ""
    label: str = ""
    recording: str = ""
    sensor: str = ""
    device: str = ""


class Pattern:
    """A path with fields such as `{subject}`, and the wildcards `*`, `?` and `**/`.

    Where a name can be divided in several ways, the label takes as much as it can and other fields
    as little. So `stairs_up` stays one label, and `s01_02` is not taken for a subject.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._groups: list[str] = []
        pieces = _PIECE.split(text.replace("\\", "/").removeprefix("./"))
        source = "".join(
            self._translate(piece, "".join(pieces[index:]).partition("/")[0])
            for index, piece in enumerate(pieces)
        )
        self._regex = re.compile(source + r"(?:\.gz)?", re.I)

    def match(self, path: PurePath) -> PathFields | None:
        """Returns the fields of a path within the data's folder, or None if it does not match."""
        name = path.as_posix()
        if not (match := self._regex.fullmatch(name)):
            return None
        for index, field in reversed(list(enumerate(self._groups, 1))):
            if field in ("sensor", "device"):
                name = name[: match.start(index)] + name[match.end(index) :]
        return PathFields(name, **match.groupdict())

    def _translate(self, piece: str, rest_of_name: str) -> str:
        if piece == "**/":
            return "(?:[^/]+/)*"
        if piece.startswith("*"):
            return "[^/]*?" if "{label}" in rest_of_name else "[^/]*"
        if piece == "?":
            return "[^/]"
        if not _PIECE.fullmatch(piece):
            if "{" in piece or "}" in piece:
                raise HarError(
                    f"--pattern={self.text!r} has a brace without its partner. "
                    "Write fields as in '{subject}/{label}_*.csv'."
                )
            return re.escape(piece)
        if (field := piece[1:-1].strip().lower()) not in FIELDS:
            raise unknown_name("field of --pattern", field, FIELDS)
        is_repeated = field in self._groups
        self._groups.append(field)
        if is_repeated:
            return f"((?P={field}))"
        return f"(?P<{field}>[^/]+{'' if field == 'label' else '?'})"
