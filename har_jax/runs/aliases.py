"""What stands for a user's people, recordings and paths in whatever is made to be passed on."""

import collections
import hashlib
import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import Any

from har_jax import files
from har_jax.data.options import is_own
from har_jax.data.recordings import SPLITS, UNKNOWN_SUBJECT
from har_jax.runs.directory import REFIT, RunDirectory

KEY_FILE = "aliases.json"

_FOLD_PREFIX = "subject_"
_FOLDERS = re.compile(r"(?<![^\s=('\"])(?:[A-Za-z]:|\w+:/|~)?[/\\](?:[^/\\\s][^/\\,:;]*[/\\])+")
_QUOTED = re.compile(r"(?<!\w)(['\"]).*?(?<!\\)\1(?!\w)")
# A path, a file's name that is no config key, or a workbook's sheets, which may bear names.
_PRIVATE = re.compile(
    r"(?<![^\s(])(?:[A-Za-z]:)?[/\\]\w|\bsheets?\b"
    r"|(?<!\bdata)(?<!\btrain)(?<!\bmodel)(?<!\bobjective)(?<=\S)\.[A-Za-z]\w{1,7}\b"
)


class Aliases:
    """The aliases of some runs. A name that several have takes its alias from the first.

    An alias is a hash of the name and the data's fingerprint. It tells nothing without the run, and
    is the same in every run on that data. A benchmark's ids are public, and stay.

    Attributes:
        subjects: The alias of each name. It is empty with `show_subjects`, as `recordings` is.
    """

    def __init__(self, runs: Sequence[RunDirectory], *, show_subjects: bool = False) -> None:
        self.subjects: dict[str, str] = {}
        self.recordings: dict[str, str] = {}
        self._folds: dict[str, str] = {}
        self._files: dict[str, str] = {}
        own = [run for run in runs if is_own(run.manifest["data"]["name"])]
        roots = {run.manifest["data"]["name"] for run in own}
        roots |= {run.results()["data"] for run in own if run.results_path.exists()}
        self._roots = sorted(roots, key=len, reverse=True)
        self._hides = bool(own) and not show_subjects
        for run in own if self._hides else ():
            self._add(run.manifest)
        self._in_words = _replacer(self._files | self.subjects)

    def subject(self, name: str) -> str:
        return self.subjects.get(name, name)

    def recording(self, name: str) -> str:
        return self.recordings.get(name, name)

    def fold(self, name: str) -> str:
        return self._folds.get(name, name)

    def text(self, text: str) -> str:
        """Cuts each path down to its last part, and replaces the names of people."""
        for root in self._roots:
            text = text.replace(root, _last_part(root).name)
        return self._in_words(_FOLDERS.sub("", text))

    def warning(self, text: str) -> str | None:
        """Returns a warning with aliases, or None if it may name someone who has no alias.

        Files that were left out belong to no recording, and a quotation may be anything.
        """
        if not self._hides:
            return self.text(text)
        for root in self._roots:
            text = re.sub(
                rf"{re.escape(root)}[/\\]([^:,]+?)(?:\.\w+)+(?![^\s:,.)])", self._file, text
            )
            text = re.sub(rf"{re.escape(root)}(?![/\\])", "the data", text)
        text = _QUOTED.sub("“…”", text)
        if _PRIVATE.search(text) or any(root in text for root in self._roots):
            return None
        return self._in_words(text)

    def _file(self, match: re.Match[str]) -> str:
        stem = match[1].replace("\\", "/")
        pieces = (alias for name, alias in self.recordings.items() if name.startswith(f"{stem}/"))
        return self.recordings.get(stem) or next((f"The file of {a}" for a in pieces), match[0])

    def _add(self, manifest: dict[str, Any]) -> None:
        folds = [*manifest["folds"].values(), *([manifest[REFIT]] if REFIT in manifest else [])]
        for key, word, aliases in (
            ("subjects", "person", self.subjects),
            ("recordings", "recording", self.recordings),
        ):
            names = {name for fold in folds for split in SPLITS for name in fold[split][key]}
            taken = set(aliases.values())
            for name in sorted(names - aliases.keys() - {UNKNOWN_SUBJECT}):
                salted = f"{manifest['data']['fingerprint']} {word} {name!a}"
                digest = hashlib.sha256(salted.encode()).hexdigest()
                choices = (f"{word}-{digest[:length]}" for length in itertools.count(4))
                aliases[name] = next(alias for alias in choices if alias not in taken)
                taken.add(aliases[name])
        root, members = _last_part(manifest["data"]["name"]), folds[0]["train"]
        people = {name for split in SPLITS for name in folds[0][split]["subjects"]}
        if root.suffix and len(people) == 1:  # One person's file is often named for them.
            self._files[root.stem] = self.recording(members["recordings"][0])
        for name, fold in manifest["folds"].items():
            if name.startswith(_FOLD_PREFIX):
                self._folds[name] = _FOLD_PREFIX + self.subject(fold["test"]["subjects"][0])


def write_key(run: RunDirectory) -> None:
    """Stores whom and what each alias stands for, if the run has any."""
    aliases = Aliases([run])
    if aliases.recordings:
        tables = {"subjects": aliases.subjects, "recordings": aliases.recordings}
        key = {kind: dict(sorted((b, a) for a, b in of.items())) for kind, of in tables.items()}
        files.write_json(run.path / KEY_FILE, key)


def _last_part(root: str) -> PurePosixPath:
    return PurePosixPath(PurePosixPath(root.replace("\\", "/")).name)


def _replacer(aliases: dict[str, str]) -> Callable[[str], str]:
    """Finds names in any case and spacing, and words of a name that only one person has."""
    words = {name: tuple(re.findall(r"[^\W_]+", name.lower())) for name in aliases}
    counts = collections.Counter(word for parts in words.values() for word in set(parts))
    forms = {
        (word,): aliases[name]
        for name, parts in words.items()
        for word in parts
        if counts[word] == 1 and len(word) > 2 and not word.isdigit()
    } | {parts: aliases[name] for name, parts in words.items() if parts}
    ordered = sorted(forms, key=lambda parts: -len("".join(parts)))

    def pattern(parts: tuple[str, ...]) -> str:
        whole = r"[\W_]*".join(map(re.escape, parts))
        # A number or one letter is a person only where the text says so.
        is_plain = "".join(parts).isdigit() or len("".join(parts)) == 1
        return rf"(?:subject|person|participant)[\W_]*({whole})" if is_plain else f"({whole})"

    if not forms:
        return str
    # An alias that is in place already comes first, since its digits could spell a name.
    choices = "|".join([r"(?:person|recording)-[\da-f]{4,}", *map(pattern, ordered)])
    names = re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])", re.IGNORECASE)
    return lambda text: names.sub(
        lambda match: forms[ordered[match.lastindex - 1]] if match.lastindex else match[0], text
    )
