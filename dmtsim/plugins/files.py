"""The files that a plugin loads: which are the user's own, and a digest of each as it was loaded."""

import ast
import ctypes
import hashlib
import os
import re
import stat
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_LIBRARY_FOLDERS: tuple[str | Path, ...] = (
    *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    Path(sys.base_prefix, "lib"),
    Path(__file__).parents[1],
    *("/dev", "/etc", "/lib", "/lib64", "/proc", "/sys", "/usr/lib", "/usr/lib64", "/usr/share"),
)
_LIBRARY_FOLDER_NAMES = {"site-packages", "dist-packages"}
# What libraries keep for themselves among the user's files. The last two are Numba's compiled code.
_KEPT_BY_LIBRARIES = re.compile(r"[/\\](__pycache__|\.cache|\.config)[/\\]|\.nbi$|\.nbc$")

_MAPPED_LIBRARY = re.compile(r" (/.*\.so[.\d]*)( \(deleted\))?$", re.MULTILINE)
# Python's audit events that name files.
_PATHS_IN_EVENT: dict[str, Callable[..., Any]] = {
    "open": lambda path, *_: [path],
    "exec": lambda code: [getattr(code, "co_filename", None)],  # an import from a .pyc file opens no source
    "import": lambda _name, path, *_: [path],  # it has a path only for a compiled extension
    "ctypes.dlopen": lambda path: [path],
    "sqlite3.connect": lambda path: [path],
    "subprocess.Popen": lambda _program, words, *_: words if isinstance(words, list | tuple) else [],
}
# FAT keeps times to two seconds, so a file that is younger can change again and keep its time.
_COARSEST_FILE_TIME_S = 2

_thread = threading.local()  # `watches` has a dict for each `files_read` that the thread is inside
_written: set[str] = set()  # by plugins
_first_digests: dict[tuple[str, int], tuple[str, Any]] = {}


@cache
def is_users(path: str) -> bool:
    """False for the files of Python, installed libraries, dmtsim and the operating system."""
    file = Path(path)
    return not (
        any(file.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
        or _LIBRARY_FOLDER_NAMES.intersection(file.parts)
    )


def is_own_module(namespace: dict[str, Any], own_package: str = "") -> bool:
    """Whether a module with these globals is the user's. `own_package` counts even if it is installed."""
    name = namespace.get("__name__") or "__main__"
    if name.partition(".")[0] in ("__main__", own_package):
        return True
    if place := namespace.get("__file__") or next(iter(namespace.get("__path__") or ()), None):
        return is_users(place)
    return namespace.get("__spec__") is None and "." not in name  # made by `exec`


def library_file(library: ctypes.CDLL) -> str | None:
    """The path of a C library, if it is the user's."""
    path = _absolute(library._name)
    return path if Path(path).is_file() and is_users(path) else None


def file_digest(path: str) -> str:
    """Python source counts without its comments and layout. A file that cannot be read gives ""."""
    with suppress(OSError, SyntaxError, ValueError):
        status = Path(path).stat()
        is_settled = time.time() - status.st_ctime > _COARSEST_FILE_TIME_S
        digest = _digest_of_version if is_settled else _digest_of_version.__wrapped__
        return digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return ""


@cache
def _digest_of_version(path: str, _version: tuple[int, ...]) -> str:
    """A plugin may open a large recording at every call."""
    if path.endswith(".py"):
        return hashlib.sha256(ast.dump(ast.parse(Path(path).read_bytes())).encode()).hexdigest()
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def loaded_digest(path: str, loaded_as: Any = None) -> str:
    """The digest that a file of code had when it was first met, since a later edit does not reach memory.

    `loaded_as` is an object that is made anew when the file is loaded again. A C library has none: the system
    loads it once for each process.
    """
    if (key := (path, id(loaded_as))) not in _first_digests:
        _first_digests[key] = file_digest(path), loaded_as  # kept alive, so that its id is not used again
    return _first_digests[key][0]


@contextmanager
def files_read(digests: dict[str, str]) -> Iterator[None]:
    """Add to `digests`, by path, the user's files that this thread reads, imports, links or runs inside."""
    _listen()
    watches, started_ns = _thread.__dict__.setdefault("watches", []), time.time_ns()
    watches.append(is_linked := dict[str, bool]())
    try:
        yield
    finally:
        watches.pop()
        for path in is_linked:
            if _is_an_input(path, started_ns):
                digests[path] = loaded_digest(path) if is_linked[path] else file_digest(path)


def linked_libraries() -> dict[str, str]:
    """The digests of the user's C libraries in this process, however they were loaded. Only Linux says."""
    digests = {}
    with suppress(OSError):
        for path, is_deleted in set(
            _MAPPED_LIBRARY.findall(os.fsdecode(Path("/proc/self/maps").read_bytes()))
        ):
            if is_users(path) and Path(path).exists():
                if is_deleted:  # a linker removes the old file before it writes the new one
                    _first_digests.setdefault((path, id(None)), ("an earlier build", None))
                digests[path] = loaded_digest(path)
    return digests


def _is_an_input(path: str, started_ns: int) -> bool:
    """A file that a plugin makes is none. Nor is the running script, which a warning reads to show a line."""
    if not path or path in _written or not is_users(path):
        return False
    if path == _absolute(getattr(sys.modules.get("__main__"), "__file__", None)):
        return False
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        is_new = started_ns < status.st_mtime_ns <= time.time_ns()
        is_a_cache = _KEPT_BY_LIBRARIES.search(path) and not path.endswith(".py")
        return stat.S_ISREG(status.st_mode) and not (is_new or is_a_cache)
    return False


@cache
def _listen() -> None:
    """Once for each process, because Python cannot remove an audit hook."""
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _PATHS_IN_EVENT or not (watches := getattr(_thread, "watches", None)):
        return
    for path in map(_absolute, _PATHS_IN_EVENT[event](*arguments)):
        if event == "open" and arguments[2] & os.O_CREAT:
            _written.add(path)
        for is_linked in watches:
            is_linked[path] = is_linked.get(path) or event in ("import", "ctypes.dlopen")


def _absolute(path: Any) -> str:
    """Empty for a file descriptor, or for None."""
    is_name = isinstance(path, str | bytes | os.PathLike)
    with suppress(OSError):  # the working folder may be gone, and an audit hook must not raise
        return os.path.abspath(os.fsdecode(path)) if is_name else ""  # noqa: PTH100  (links stay)
    return ""
