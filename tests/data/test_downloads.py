import hashlib
import ssl

import numpy as np
import pytest
import trustme

from har_jax import HarError
from har_jax.data.tfds import downloads
from har_jax.data.tfds.downloads import download
from tests.server import Server

BODY = np.random.default_rng(0).bytes(2_000_000)
CHECKSUM = hashlib.sha256(BODY).hexdigest()


@pytest.fixture
def server():
    with Server(BODY) as server:
        yield server


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(downloads.time, "sleep", taken.append)
    return taken


@pytest.fixture
def target(tmp_path):
    return tmp_path / "fog.zip"


def offsets(server):
    return [first / len(BODY) for _, first in server.requests]


def test_backs_off_and_heeds_the_servers_wish(server, target, pauses):
    server.faults = [503, 502, 429, 500]
    download(server.url, target, CHECKSUM)
    assert (target.read_bytes(), pauses) == (BODY, [1, 2, 7, 8])
    assert list(target.parent.iterdir()) == [target]


def test_a_missing_file_is_not_asked_for_again(server, target):
    server.faults = [404]
    with pytest.raises(HarError, match=r"Could not download fog.zip .*404 Not Found\.$"):
        download(server.url, target, CHECKSUM)
    assert len(server.requests) == 1


def test_any_number_of_drops_is_survived_while_there_is_progress(server, target):
    server.faults = [share / 10 for share in range(1, 10)]
    download(server.url, target, CHECKSUM)
    assert target.read_bytes() == BODY
    assert offsets(server) == pytest.approx([share / 10 for share in range(10)], abs=0.04)


@pytest.mark.parametrize(
    ("change", "offset"),
    [({}, 0.95), ({"has_ranges": False}, 0), ({"tag": '"two"', "body": BODY[::-1]}, 0)],
    ids=["resumes", "server without ranges", "changed file"],
)
def test_a_later_call_continues_if_it_safely_can(server, target, change, offset):
    server.faults = [0.95] + [503] * 5
    with pytest.raises(HarError, match=r"503.*continues from .*fog\.zip\.part"):
        download(server.url, target, None)
    assert not target.exists()
    vars(server).update(change)
    download(server.url, target, None)
    assert target.read_bytes() == server.body
    assert offsets(server)[-1] == pytest.approx(offset, abs=0.04)


@pytest.mark.parametrize("extra", [b"", b"too long"])
def test_a_part_that_is_whole_or_too_long(server, target, extra):
    target.with_suffix(".zip.part").write_bytes(BODY + extra)
    download(server.url, target, CHECKSUM)
    assert (target.read_bytes(), len(server.requests)) == (BODY, 2 if extra else 1)


def test_a_file_with_another_checksum_is_kept_and_named(server, target):
    with pytest.raises(HarError, match="wrong checksum") as error:
        download(server.url, target, "0" * 64)
    (kept,) = target.parent.rglob("fog.zip")
    assert (kept != target, kept.read_bytes(), str(kept) in str(error.value)) == (True, BODY, True)


def test_a_proxy_is_used(server, target, monkeypatch):
    with Server(BODY) as proxy:
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("fog.zip"))
        download(server.url, target, CHECKSUM)
    assert (proxy.requests, server.requests) == ([(server.url, 0)], [])


def test_a_certificate_is_checked_unless_verify_ssl_is_off(target, pauses):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with Server(BODY, context) as server:
        with pytest.raises(HarError, match="certificate is not trusted"):
            download(server.url, target, CHECKSUM)
        with pytest.warns(match="Unverified HTTPS"):
            download(server.url, target, CHECKSUM, verify_ssl=False)
    assert (target.read_bytes(), pauses) == (BODY, [])
