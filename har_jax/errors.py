"""The errors and warnings of this library, and help with wording them."""

import contextlib
import difflib
import importlib.metadata
import inspect
import warnings
from collections.abc import Iterable, Iterator


class HarError(ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    Examples:
        >>> try:
        ...     har_jax.default_config("watch", "atend")
        ... except har_jax.HarError as error:
        ...     print(error)
        Unknown method 'atend'. Did you mean 'attend'?
    """


class IncompleteDataError(HarError):
    """A copy of a benchmark lacks some of its files or subjects."""


class HarWarning(UserWarning):
    """The base of this library's warnings, so that one filter can cover them all.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=har_jax.HarWarning):
        ...     warnings.warn("Hidden.", har_jax.DataWarning)
    """


class DataWarning(HarWarning):
    """Data was repaired, left out or read on an assumption, or is unlike the training data."""


class ConfigWarning(HarWarning):
    """A config key was set, and has no effect on the chosen method or protocol."""


class ProtocolWarning(HarWarning):
    """The way that data is split, or that a model is chosen, limits what a score means."""


def warn(message: str, category: type[HarWarning] = HarWarning) -> None:
    """Issues a warning, attributed to the nearest caller outside this library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("har_jax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def relying_on(package: str, purpose: str) -> Iterator[None]:
    """Explains the failure of a block that uses a package's internals, which may have changed."""
    try:
        yield
    except HarError:
        raise
    except (AttributeError, ImportError, LookupError, TypeError, ValueError) as error:
        version = importlib.metadata.version(package)
        raise HarError(
            f"This release of har-jax cannot {purpose} with {package} {version} "
            f"({type(error).__name__}: {first_line(error)}). Upgrade har-jax, or install a "
            f"version of {package} that docs/installing.md lists."
        ) from error


def first_line(error: BaseException) -> str:
    """Returns the start of another library's message, to quote in one of ours."""
    return str(error).strip().partition("\n")[0][:200]


def unknown_name(kind: str, name: str, known: Iterable[str]) -> HarError:
    """Returns an error that suggests the nearest known name, or else lists them."""
    known = list(known)
    misplaced = [key for key in known if key.rpartition(".")[2] == name.rpartition(".")[2]]
    nearest = difflib.get_close_matches(name, misplaced or known, 1, 0 if misplaced else 0.6)
    remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {abridge(known, 30)}."
    return HarError(f"Unknown {kind} {name!r}. {remedy}")


def abridge(items: Iterable[str], limit: int = 12) -> str:
    """Joins names with commas, counting those beyond `limit`."""
    items = list(items)
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def counted(number: int, noun: str) -> str:
    """Returns `1 run` or `2 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
