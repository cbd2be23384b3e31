"""Downloads that retry, resume, and are checked before they take their name.

TFDS's own downloads do not resume, and its checksums need sizes that are unknown for some archives.
"""

import logging
import re
import time
from pathlib import Path
from typing import Any

import requests
from tqdm import tqdm

from har_jax import files
from har_jax.errors import HarError

logger = logging.getLogger(__name__)

# The seconds to wait after each failure in a row. A failure that follows progress is a first one.
PAUSES = (1, 2, 4, 8, 16)

_TIMEOUT_SECONDS = 60
_LONGEST_PAUSE = 120
_BLOCK_BYTES = 1 << 16
_PASSING_STATUSES = (408, 416, 425, 429, 500, 502, 503, 504)


def download(url: str, target: Path, sha256: str | None, *, verify_ssl: bool = True) -> None:
    """Saves `url` as `target`, which appears only once it is whole and matches `sha256`.

    The bytes so far are kept in `<target>.part`, from where any later call continues. Proxies
    come from the usual environment variables.

    Raises:
        HarError: The download failed, or its checksum differs. The message says what was kept.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    failures, most = 0, _size(partial)
    while True:
        try:
            _transfer(url, partial, verify_ssl)
            break
        except requests.RequestException as error:
            if _size(partial) > most:
                failures, most = 0, _size(partial)
            if failures == len(PAUSES) or not _may_pass(error):
                kept = f" The next attempt continues from {partial}." if _size(partial) else ""
                raise HarError(
                    f"Could not download {target.name} from {url}: {_cause(error)}.{kept}"
                ) from error
            pause = max(PAUSES[failures], _requested_pause(error))
            logger.info("%s: %s. Trying again in %g s.", target.name, _cause(error), pause)
            time.sleep(pause)
            failures += 1
    _validator_path(partial).unlink(missing_ok=True)
    partial.replace(target)
    if sha256 not in (None, found := files.sha256(target)):
        raise HarError(
            f"{target.name} from {url} has the wrong checksum: sha256 {found}, not {sha256}. "
            f"{set_aside(target)} Its host may have repacked it: a manual copy is judged by the "
            "files in it."
        )


def set_aside(path: Path) -> str:
    """Moves a doubtful download to where it is not found again, and says where that is."""
    kept = path.parent / ".unverified" / path.name
    kept.parent.mkdir(exist_ok=True)
    return f"It is kept as {path.replace(kept)}."


def _transfer(url: str, partial: Path, verify_ssl: bool) -> None:
    """Appends the rest of the file, or starts again if the server cannot or the file changed."""
    offset, validator = _size(partial), _validator_path(partial)
    headers = {"User-Agent": "har-jax", "Accept-Encoding": "identity"}
    if offset:
        headers["Range"] = f"bytes={offset}-"
        if validator.exists():
            headers["If-Range"] = validator.read_text(encoding="utf-8")
    options: dict[str, Any] = {"stream": True, "timeout": _TIMEOUT_SECONDS, "verify": verify_ssl}
    with requests.get(url, headers=headers, **options) as response:
        extent = response.headers.get("Content-Range", "")
        if response.status_code == 416:
            if extent == f"bytes */{offset}":
                return
            partial.unlink(missing_ok=True)
        response.raise_for_status()
        if response.status_code == 206:
            numbers = re.fullmatch(rf"bytes {offset}-\d+/(\d+|\*)", extent)
            if not numbers:
                partial.unlink(missing_ok=True)
                raise requests.ConnectionError("the server sent another part of the file")
            length = numbers[1]
        else:
            offset, length = 0, response.headers.get("Content-Length", "")
            partial.write_bytes(b"")
            _remember_version(response, validator)
        is_known = length.isdigit() and "Content-Encoding" not in response.headers
        _append(response, partial, offset, int(length) if is_known else None)


def _append(response: requests.Response, partial: Path, offset: int, total: int | None) -> None:
    bar = tqdm(
        desc=partial.stem, initial=offset, total=total, unit="B", unit_scale=True, disable=None
    )
    with partial.open("ab") as file, bar:
        try:
            for block in response.iter_content(_BLOCK_BYTES):
                offset += file.write(block)
                bar.update(len(block))
        except requests.RequestException as error:
            raise requests.ConnectionError(_closed_after(offset, total)) from error
    if total is not None and offset < total:
        raise requests.ConnectionError(_closed_after(offset, total))


def _closed_after(received: int, total: int | None) -> str:
    return f"the connection closed after {received:,}{f' of {total:,}' if total else ''} bytes"


def _remember_version(response: requests.Response, path: Path) -> None:
    tag = response.headers.get("ETag", "W/")  # A weak tag does not promise the same bytes.
    if version := response.headers.get("Last-Modified") if tag.startswith("W/") else tag:
        files.write_text(path, version)
    else:
        path.unlink(missing_ok=True)


def _may_pass(error: requests.RequestException) -> bool:
    if isinstance(error, requests.HTTPError):
        return error.response is not None and error.response.status_code in _PASSING_STATUSES
    is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
    return isinstance(error, requests.ConnectionError | requests.Timeout) and not is_untrusted


def _requested_pause(error: requests.RequestException) -> int:
    seconds = "" if error.response is None else error.response.headers.get("Retry-After", "")
    return min(int(seconds), _LONGEST_PAUSE) if seconds.isdigit() else 0


def _cause(error: requests.RequestException) -> str:
    if error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "its certificate is not trusted (REQUESTS_CA_BUNDLE names further authorities)"
    if isinstance(error, requests.exceptions.ProxyError):
        return "the proxy cannot be reached"
    if isinstance(error, requests.Timeout):
        return f"the server did not answer within {_TIMEOUT_SECONDS} s"
    return error.args[0] if isinstance(error.args[0], str) else "the server cannot be reached"


def _validator_path(partial: Path) -> Path:
    return partial.with_name(f".{partial.name}.version")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
