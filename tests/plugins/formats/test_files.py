import gzip
import os
import stat
import tracemalloc

import pytest

from conesplit import InputError
from conesplit.plugin import atomic_write, decode, read_bytes, read_text, require_writable
from conesplit.support import files

TEXT = "# café\n1 -2.5\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, newline, pack):
    (path := tmp_path / "file").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert read_text(path) == TEXT


def test_typographic_characters_become_plain():
    text = "1\xa0\u22122\u202f\u20133 1e\u22123\u200b 1\u20132\x1a"
    assert decode(text.encode()) == "1 -2 -3 1e-3 1\u20132"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"1\n2\n\0\0\0\0", "line 3: holds binary data"),
        (gzip.compress(TEXT.encode())[:-9], "damaged or cut short"),
    ],
)
def test_unusable_contents_are_refused(tmp_path, data, cause):
    (path := tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause) as caught:
        read_text(path)
    assert caught.value.path == path


@pytest.mark.parametrize(("name", "cause"), [("", "directory"), ("no", "No such"), ("\0", "name")])
def test_what_is_not_a_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_bytes(tmp_path / name)


def test_a_file_that_understates_its_unpacked_size_is_stopped_early(tmp_path):
    (path := tmp_path / "file.gz").write_bytes(gzip.compress(bytes(2**22)) * 1024)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read_bytes(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_the_stated_unpacked_size_is_held_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_UNPACK_LIMIT", 999)
    (path := tmp_path / "file.gz").write_bytes(gzip.compress(bytes(1000)))
    with pytest.raises(InputError, match="unpacks to"):
        read_bytes(path)


def write(path, data=b"new", error=None):
    with atomic_write(path) as file:
        file.write(data)
        if error:
            raise error


@pytest.mark.parametrize(
    ("error", "seen"),
    [(OSError(28, "No space"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failed_write_loses_nothing_and_leaves_nothing(tmp_path, error, seen):
    (path := tmp_path / "file").write_bytes(b"old")
    with pytest.raises(seen):
        write(path, error=error)
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("file", b"old")]


def test_permissions_are_the_usual_ones_or_those_of_the_old_file(tmp_path):
    (usual := tmp_path / "usual").touch()
    write(path := tmp_path / "file")
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o600)
    write(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_link_is_written_through(tmp_path):
    (link := tmp_path / "link").symlink_to("target")
    write(link)
    assert link.is_symlink()
    assert (tmp_path / "target").read_bytes() == b"new"


@pytest.mark.parametrize("attempt", [write, require_writable])
@pytest.mark.parametrize("name", ["", "pipe", "loop", "no/file", "plain/file", "x" * 300])
def test_a_place_that_cannot_take_a_file_is_refused(tmp_path, attempt, name):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "plain").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError):
        attempt(tmp_path / name)
    assert (tmp_path / "pipe").is_fifo()
    assert len(list(tmp_path.iterdir())) == 3


def test_probing_changes_nothing(tmp_path):
    (path := tmp_path / "file").write_bytes(b"old")
    require_writable(path)
    require_writable(tmp_path / "other")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("file", b"old")]
