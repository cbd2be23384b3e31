import dataclasses
import hashlib

import pytest
import tensorflow_datasets as tfds

from har_jax import DataWarning, HarError
from har_jax.data.tfds import downloads, locating
from har_jax.data.tfds.benchmarks import builders, load_benchmark
from tests import originals
from tests.originals import tar_bytes, write, zip_bytes
from tests.server import Server

ARCHIVE = zip_bytes(originals.daphnet())
CHECKSUM = hashlib.sha256(ARCHIVE).hexdigest()


@pytest.fixture
def serve(monkeypatch):
    """Returns a function that points Daphnet at a loopback server, and lists its requests."""
    monkeypatch.setattr(downloads, "PAUSES", ())

    def configure(body=ARCHIVE, faults=(), sha256=CHECKSUM):
        server.body, server.faults, builder = body, list(faults), builders()["daphnet"]
        changes = {"url": server.url, "archive": "fog.zip", "sha256": sha256}
        monkeypatch.setattr(
            builder, "SOURCES", (dataclasses.replace(builder.SOURCES[0], **changes),)
        )
        return server.requests

    with Server(ARCHIVE) as server:
        yield configure


def left_behind(manual):
    files = (path for path in manual.parent.parent.rglob("*") if path.is_file())
    return [path.name for path in files if path.suffix not in (".lock", ".json")]


def test_downloads_once(manual, serve):
    requests = serve()
    assert len(load_benchmark("daphnet").recordings) == 34
    builders()["daphnet"]().download_and_prepare()
    assert requests == [("/fog.zip", 0)]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"faults": [404]}, "Could not download fog.zip .*404"),
        ({"faults": [0.5]}, r"fog.zip .*closed after \S+ of"),
        ({"body": ARCHIVE + b"!"}, "fog.zip .*wrong checksum.*kept as"),
        (
            {"body": b"<html>Sign in</html>", "sha256": None},
            "fog.zip is truncated or damaged.*kept as",
        ),
    ],
)
def test_a_failed_download_prepares_nothing_and_says_what_to_do(manual, serve, answer, cause):
    serve(**answer)
    with pytest.raises(HarError, match=f"{cause}.*put it in {manual / 'daphnet'}"):
        load_benchmark("daphnet")
    assert not (manual.parent / "daphnet_har/fog.zip").exists()
    assert not list(manual.parent.parent.rglob("dataset_info.json"))
    serve()
    assert len(load_benchmark("daphnet").recordings) == 34


def test_a_manual_archive_is_judged_by_its_files_and_stops_the_download(manual, serve):
    requests = serve()
    clutter = {"__MACOSX/._S01R01.txt": "junk", "__MACOSX/._inner.zip": "junk"}
    write(manual, {"daphnet/deep/down/fog.zip": zip_bytes(originals.daphnet() | clutter)})
    with pytest.warns(DataWarning, match="does not have the known checksum"):
        assert len(load_benchmark("daphnet").recordings) == 34
    assert requests == []


@pytest.mark.parametrize(
    "members",
    [
        {"fog.zip": ARCHIVE},
        {"renamed.zip": ARCHIVE},
        {"Daphnet-copy.tgz": tar_bytes(originals.daphnet())},
        originals.daphnet(),
        {name.rpartition("/")[2]: text for name, text in originals.daphnet().items()},
    ],
    ids=["archive", "renamed zip", "renamed tar", "unpacked", "loose files"],
)
@pytest.mark.parametrize(
    "place", ["tfds/downloads/manual", "tfds/downloads/manual/daphnet_har", "mine", "mine/daphnet"]
)
def test_a_manual_copy_is_found_wherever_tfds_users_put_it(manual, serve, tmp_path, members, place):
    requests = serve()
    write(tmp_path / place, members)
    config = tfds.download.DownloadConfig(manual_dir=tmp_path / "mine" if "mine" in place else None)
    builder = tfds.builder("daphnet_har/recordings")
    builder.download_and_prepare(download_config=config)
    assert (builder.info.splits.total_num_examples, requests) == (34, [])


def test_the_files_of_other_data_sets_are_left_alone(manual, serve):
    requests = serve()
    write(manual, {"images.tar": "junk", "notes.zip": "junk", "other/S01R01.txt": "junk"})
    assert (len(load_benchmark("daphnet").recordings), len(requests)) == (34, 1)


def test_verify_ssl_reaches_the_download(manual, serve, monkeypatch):
    serve()
    seen, download = [], locating.download
    monkeypatch.setattr(locating, "download", lambda *a, **k: seen.append(k) or download(*a))
    config = tfds.download.DownloadConfig(verify_ssl=False)
    tfds.builder("daphnet_har").download_and_prepare(download_config=config)
    assert seen == [{"verify_ssl": False}]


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
