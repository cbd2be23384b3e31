"""Checked, atomic downloads."""

import http.client
import urllib.request
from pathlib import Path

from tqdm import tqdm

from har_jax import files
from har_jax.errors import HarError

_TIMEOUT_SECONDS = 60
_BLOCK_BYTES = 1 << 20


def download(url: str, target: Path, sha256: str | None) -> None:
    """Saves `url` as `target`, which appears only once it is whole and matches `sha256`."""
    if target.exists() and sha256 in (None, files.sha256(target)):
        return
    with files.replacing(target) as scratch:
        try:
            _transfer(url, scratch, target.name)
        except (OSError, http.client.HTTPException) as error:
            raise HarError(f"Could not download {target.name} from {url}: {error}.") from error
        if sha256 not in (None, found := files.sha256(scratch)):
            raise HarError(
                f"{target.name} from {url} has the wrong checksum: sha256 {found}, not {sha256}."
            )


def _transfer(url: str, path: Path, title: str) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "har-jax"})
    with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
        size = response.length
        with (
            path.open("wb") as file,
            tqdm(desc=title, total=size, unit="B", unit_scale=True, disable=None) as bar,
        ):
            while block := response.read(_BLOCK_BYTES):
                bar.update(file.write(block))
    if size is not None and (received := path.stat().st_size) < size:
        raise OSError(f"the connection closed after {received:,} of {size:,} bytes")
