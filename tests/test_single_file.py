"""A file that is written by itself behaves as under a Unix tool, and no content of the user's is lost."""

import errno
import os
import shutil
import signal
import stat
import struct
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from dmtsim import RunError
from dmtsim.outputs import drafts, single_file, write_atomically, write_together

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's files and attributes")

FILE = Path("a.txt")
NOBODY = 65534
needs_root = pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="needs root")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        os.setxattr(tmp_path, "user.test", b"")
    except OSError:
        pytest.skip("the temporary folder has no extended attributes")
    umask = os.umask(0o027)
    yield tmp_path
    os.umask(umask)
    tmp_path.chmod(0o700)


def unsupported(*_, **__):
    raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))


@pytest.fixture(params=["nameless drafts", "named drafts", "no hard links"])
def any_system(request, monkeypatch):
    if request.param != "nameless drafts":
        monkeypatch.setattr(drafts, "_open_nameless", lambda *_: None)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", unsupported)


@contextmanager
def as_ordinary_user():
    """Root may write to anything. So root gives the folder's files to another user, and becomes that user."""
    if os.geteuid():
        yield
        return
    for path in [Path(), *Path().iterdir()]:
        os.chown(path, NOBODY, -1)
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def names():
    return sorted(map(str, Path().iterdir()))


def texts():
    return {str(path): path.read_text() for path in Path().rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_repeated_writes_leave_one_file_that_follows_the_umask(any_system):
    for text in ("first", "second", "second", "third"):
        write_atomically(FILE, [text])
    assert names() == ["a.txt"]
    assert (FILE.read_text(), mode(FILE)) == ("third", 0o640)


def test_without_extended_attributes_our_own_file_moves_aside(monkeypatch):
    for name in ("getxattr", "setxattr", "removexattr"):
        monkeypatch.setattr(os, name, unsupported)
    for text in ("first", "second", "second"):
        write_atomically(FILE, [text])
    assert texts() == {"a.txt": "second", "earlier/1/a.txt": "first"}


@pytest.mark.parametrize("change", ["edit", "overwrite", "rename", "move", "restore a copy"])
def test_an_output_that_the_user_has_touched_is_the_users(change):
    write_atomically(path := FILE, ["ours"])
    written_ns = path.stat().st_mtime_ns
    if change in ("edit", "overwrite"):  # an edit that keeps the time, or the same bytes at another time
        path.write_text("mine" if change == "edit" else "ours")
        os.utime(path, ns=(0, written_ns if change == "edit" else 0))
    elif change == "restore a copy":
        Path(shutil.copy2(path, "copy")).replace(path)
    else:
        Path("kept").mkdir()
        path = path.rename("b.txt" if change == "rename" else "kept/a.txt")
    before = path.read_text()
    write_atomically(path, ["new"])
    assert (path.parent / "earlier/1" / path.name).read_text() == before


def test_a_named_pipe_is_written_into():
    os.mkfifo(FILE)
    reader = os.open(FILE, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(FILE, ["text"])
    assert os.read(reader, 99) == b"text"
    os.close(reader)
    assert FILE.is_fifo() and names() == ["a.txt"]


@needs_root
def test_a_device_is_written_into_and_its_failure_is_reported():
    null, full = Path("null"), Path("full")
    try:
        os.mknod(null, stat.S_IFCHR | 0o600, os.makedev(1, 3))
        os.mknod(full, stat.S_IFCHR | 0o600, os.makedev(1, 7))
        null.write_text("")
    except PermissionError:
        pytest.skip("devices are not allowed in the temporary folder")
    write_atomically(null, ["text"])
    with pytest.raises(RunError, match="cannot write to full: No space"):
        write_atomically(full, ["text"])
    assert null.is_char_device() and names() == ["full", "null"]


def test_a_descriptor_is_written_where_it_stands():
    FILE.write_text("kept")
    with FILE.open("a") as stream:
        Path("link").symlink_to(f"/dev/fd/{stream.fileno()}")
        write_atomically(Path(f"/dev/fd/{stream.fileno()}"), [" and"])
        write_atomically(Path("link"), [" more"])
    assert FILE.read_text() == "kept and more"


def test_a_symbolic_link_is_followed_and_its_targets_content_is_saved():
    Path("real").mkdir()
    FILE.symlink_to("real/b.txt")
    write_atomically(FILE, ["through a dangling link"])
    Path("real/b.txt").write_text("mine")
    for text in ("first", "second"):
        write_atomically(FILE, [text])
    assert FILE.is_symlink()
    assert texts() == {"a.txt": "second", "real/b.txt": "second", "real/earlier/1/b.txt": "mine"}


def test_a_loop_of_links_is_an_error():
    FILE.symlink_to(FILE)
    with pytest.raises(RunError, match="symbolic links"):
        write_atomically(FILE, ["text"])
    assert names() == ["a.txt"]


def test_another_hard_link_keeps_the_old_content():
    write_atomically(FILE, ["first"])
    os.link(FILE, "snapshot")
    write_atomically(FILE, ["second"])
    assert texts() == {"a.txt": "second", "snapshot": "first"}


@pytest.mark.parametrize("wanted", [0o600, 0o755])
def test_permissions_are_kept_and_the_draft_is_private(any_system, wanted):
    def pieces(text):
        yield text
        assert all(mode(draft) == 0o600 for draft in Path().glob(".*"))

    FILE.write_text("mine")
    FILE.chmod(wanted)
    for text in ("moves the user's file", "replaces our own"):
        write_atomically(FILE, pieces(text))
        assert mode(FILE) == wanted


def test_an_access_control_list_is_kept_and_none_is_gained():
    # Version 2, then a tag, rights and an id for: the owner, one more user, the group, the mask and others.
    entries = [(1, 6, -1), (2, 4, NOBODY), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    access_list = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    for path in (FILE, plain := Path("plain")):
        path.write_text("mine")
    try:
        os.setxattr(FILE, "system.posix_acl_access", access_list)
    except OSError:
        pytest.skip("the temporary folder has no access control lists")
    write_atomically(FILE, ["new"])
    assert os.getxattr(FILE, "system.posix_acl_access") == access_list
    os.setxattr(".", "system.posix_acl_default", access_list)
    write_atomically(plain, ["new"])
    assert "system.posix_acl_access" not in os.listxattr(plain)


@needs_root
def test_owner_and_group_are_kept_or_the_group_loses_its_rights():
    FILE.write_text("mine")
    os.chown(FILE, 1234, 5678)
    write_atomically(FILE, ["as root"])
    assert (FILE.stat().st_uid, FILE.stat().st_gid, mode(FILE)) == (1234, 5678, 0o640)
    with as_ordinary_user():
        write_atomically(FILE, ["as a user outside the group"])
    assert mode(FILE) == 0o600


def test_a_read_only_file_is_refused_before_its_partner_is_written():
    FILE.write_text("mine")
    FILE.chmod(0o444)
    with as_ordinary_user():
        write_atomically(FILE, ["mine"])
        with pytest.raises(RunError, match="read-only"):
            write_together({Path("partner"): ["new"], FILE: ["new"]})
    assert texts() == {"a.txt": "mine"}


def test_in_a_read_only_folder_a_file_is_overwritten_only_if_nothing_is_lost(folder):
    FILE.touch()
    (mine := Path("b.txt")).write_text("mine")
    folder.chmod(0o555)
    with as_ordinary_user():
        for text in ("into an empty file", "over our own"):
            write_atomically(FILE, [text])
        write_atomically(mine, ["mine"])
        for path, is_damaged in [(mine, False), (FILE, True)]:
            with pytest.raises(RunError, match="its folder is read-only"):
                write_atomically(path, ["new"], is_damaged=is_damaged)
    assert texts() == {"a.txt": "over our own", "b.txt": "mine"}


def test_a_file_that_appears_during_the_write_is_saved(any_system):
    def pieces():
        yield "ours"
        FILE.write_text("mine")

    write_atomically(FILE, pieces())
    assert texts() == {"a.txt": "ours", "earlier/1/a.txt": "mine"}


@pytest.mark.parametrize("read", ["checksum_of", "has_mark"])
def test_another_writer_may_move_the_file_aside_just_after_it_was_read(monkeypatch, read):
    honest = getattr(single_file, read)

    def read_and_lose(path, *arguments):
        answer = honest(path, *arguments)
        path.rename("moved.txt")
        return answer

    FILE.write_text("mine")
    monkeypatch.setattr(single_file, read, read_and_lose)
    write_atomically(FILE, ["ours"])
    assert texts() == {"a.txt": "ours", "moved.txt": "mine"}


def test_a_file_that_another_writer_moves_aside_is_not_taken_for_read_only(monkeypatch):
    honest = single_file.is_writable

    def lose_and_ask(path):
        if path == FILE:
            path.rename("moved.txt")
        return honest(path)

    FILE.write_text("mine")
    monkeypatch.setattr(single_file, "is_writable", lose_and_ask)
    write_atomically(FILE, ["ours"])
    assert texts() == {"a.txt": "ours", "moved.txt": "mine"}


@pytest.mark.parametrize("has_locks", [True, False])
def test_writers_at_once_lose_nothing(monkeypatch, has_locks):
    if not has_locks:
        monkeypatch.setattr("fcntl.flock", unsupported)
    count = 8
    drafted = threading.Barrier(count, timeout=60)

    def pieces(number):
        yield str(number)
        drafted.wait()

    FILE.write_text("mine")
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda number: write_atomically(FILE, pieces(number), is_damaged=True), range(count)))
    assert sorted(texts().values()) == [*map(str, range(count)), "mine"]
    assert FILE.exists()


KILLED_WRITER = """
import os, signal, sys
from pathlib import Path
from dmtsim.outputs import single_file, drafts, write_together

def pieces():
    yield bytes(2**20)
    signal.raise_signal(int(sys.argv[1]))

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
if sys.argv[2] == "named":
    drafts._open_nameless = lambda *_: None
write_together({Path("partner"): ["complete"], Path("a.txt"): pieces()})
"""


@pytest.mark.parametrize(
    ("name", "draft"),
    [("SIGKILL", "nameless"), ("SIGTERM", "named"), ("SIGHUP", "named"), ("SIGINT", "named")],
)
def test_a_killed_writer_leaves_no_draft(name, draft):
    FILE.write_text("mine")
    number = getattr(signal, name)
    arguments = [sys.executable, "-c", KILLED_WRITER, str(int(number)), draft]
    assert subprocess.run(arguments, capture_output=True, timeout=120).returncode == -number
    assert texts() == {"a.txt": "mine"}


def test_an_empty_file_is_replaced_and_keeps_its_permissions(tmp_path):
    (path := tmp_path / "from-mktemp").touch(0o600)
    write_atomically(path, ["new"])
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "new")
    assert path.stat().st_mode & 0o777 == 0o600
