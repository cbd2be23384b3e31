import dataclasses
import hashlib
import http.server
import threading

import pytest

from har_jax import HarError
from har_jax.data.benchmarks import builders, load_benchmark
from tests import originals
from tests.originals import tar_bytes, write, zip_bytes

ARCHIVE = zip_bytes(originals.daphnet())
CHECKSUM = hashlib.sha256(ARCHIVE).hexdigest()


@pytest.fixture
def serve(monkeypatch):
    """Returns a function that points Daphnet at a loopback server, and lists its requests."""
    answer, requests = {}, []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(answer["status"])
            self.send_header("Content-Length", str(answer["length"]))
            self.end_headers()
            self.wfile.write(answer["body"])

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def configure(body=ARCHIVE, status=200, length=None, sha256=CHECKSUM):
        answer.update(body=body, status=status, length=length or len(body))
        builder, url = builders()["daphnet"], f"http://127.0.0.1:{server.server_port}/fog.zip"
        source = dataclasses.replace(builder.SOURCES[0], url=url, archive="fog.zip", sha256=sha256)
        monkeypatch.setattr(builder, "SOURCES", (source,))
        return requests

    yield configure
    server.shutdown()
    server.server_close()


def left_behind(manual):
    files = (path for path in manual.parent.parent.rglob("*") if path.is_file())
    return [path.name for path in files if path.suffix not in (".lock", ".json")]


def test_downloads_once(manual, serve):
    requests = serve()
    assert len(load_benchmark("daphnet").recordings) == 34
    builders()["daphnet"]().download_and_prepare()
    assert requests == ["/fog.zip"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"status": 404}, "Could not download fog.zip .*404"),
        ({"body": ARCHIVE[:100], "length": len(ARCHIVE)}, "fog.zip .*closed after 100 of"),
        ({"body": ARCHIVE + b"!"}, "fog.zip .*wrong checksum"),
        ({"body": b"<html>Sign in</html>", "sha256": None}, "fog.zip is truncated or damaged"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(manual, serve, answer, cause):
    serve(**answer)
    with pytest.raises(HarError, match=f"{cause}.*put it in {manual / 'daphnet'}"):
        load_benchmark("daphnet")
    assert left_behind(manual) == []
    serve()
    assert len(load_benchmark("daphnet").recordings) == 34


def test_a_manual_archive_is_judged_by_its_files_and_stops_the_download(manual, serve, caplog):
    requests = serve()
    clutter = {"__MACOSX/._S01R01.txt": "junk", "__MACOSX/._inner.zip": "junk"}
    write(manual, {"daphnet/deep/down/fog.zip": zip_bytes(originals.daphnet() | clutter)})
    assert len(load_benchmark("daphnet").recordings) == 34
    assert requests == []
    assert "does not have the known checksum" in caplog.text


def test_a_linked_folder_is_searched(manual, tmp_path):
    write(tmp_path / "elsewhere", originals.daphnet())
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "elsewhere")
    (manual / "daphnet").mkdir(parents=True)
    (manual / "daphnet/link").symlink_to(tmp_path / "elsewhere")
    assert len(load_benchmark("daphnet").recordings) == 34


def test_two_different_copies_of_a_file_are_refused(manual):
    write(manual / "daphnet", originals.daphnet() | {"old/S01R01.txt": "1"})
    with pytest.raises(HarError, match=r"different copies of S01R01\.txt"):
        load_benchmark("daphnet")


@pytest.mark.parametrize(("name", "pack"), [("fog.zip", zip_bytes), ("fog.tar.gz", tar_bytes)])
class TestArchives:
    def test_truncated(self, manual, name, pack):
        whole = pack(originals.daphnet())
        write(manual / "daphnet", {name: whole[: len(whole) // 2]})
        with pytest.raises(HarError, match=f"{name} is truncated or damaged.*put it in"):
            load_benchmark("daphnet")
        assert left_behind(manual) == [name]

    @pytest.mark.parametrize("folder", ["../../../..", "a/../../../../..", "..\\..\\..", "{root}"])
    def test_cannot_write_outside(self, manual, tmp_path, name, pack, folder):
        member = folder.format(root=tmp_path) + "/S01R01.txt"
        write(manual / "daphnet", {name: pack({member: "1"})})
        with pytest.raises(HarError, match="points outside the archive"):
            load_benchmark("daphnet")
        assert not list(tmp_path.rglob("S01R01.txt"))


def test_a_link_in_an_archive_redirects_nothing(manual, tmp_path):
    (tmp_path / "outside").mkdir()
    write(manual / "daphnet", {"fog.tgz": tar_bytes(originals.daphnet(), tmp_path / "outside")})
    assert len(load_benchmark("daphnet").recordings) == 34
    assert not list((tmp_path / "outside").iterdir())
