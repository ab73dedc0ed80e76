"""The files that a plugin loads: which are the user's own, and a digest of each as it was loaded."""

import ast
import ctypes
import hashlib
import os
import re
import sys
import sysconfig
import threading
from collections.abc import Iterator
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

_watch = threading.local()  # `read`, `written` and `linked` are sets of paths while this thread watches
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
        if path.endswith(".py"):
            return hashlib.sha256(ast.dump(ast.parse(Path(path).read_bytes())).encode()).hexdigest()
        with Path(path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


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
    """Add to `digests`, by path, the user's files that this thread reads, imports or links inside."""
    _listen()
    read, written, linked = (set[str]() for _ in range(3))
    _watch.read, _watch.written, _watch.linked = read, written, linked
    try:
        yield
    finally:
        _watch.__dict__.clear()
    # A warning reads the running script, to show its line. A file that the plugin writes is no input.
    script = _absolute(getattr(sys.modules.get("__main__"), "__file__", None))
    inputs = {path for path in read if path.endswith(".py") or not _KEPT_BY_LIBRARIES.search(path)}
    for path in (inputs | linked) - written - {script}:
        if os.path.isfile(path) and is_users(path):  # noqa: PTH113  (Path raises for a name that is too long)
            digests[path] = loaded_digest(path) if path in linked else file_digest(path)


@cache
def _listen() -> None:
    """Once for each process, because Python cannot remove an audit hook."""
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "exec", "import", "ctypes.dlopen") or not _watch.__dict__:
        return
    if event == "open":
        is_written = arguments[2] & (os.O_WRONLY | os.O_RDWR) and arguments[2] & os.O_CREAT
        (_watch.written if is_written else _watch.read).add(_absolute(arguments[0]))
    elif event == "exec":  # an import from a .pyc file does not open the source
        _watch.read.add(_absolute(getattr(arguments[0], "co_filename", None)))
    else:  # "import" gives a file only for a compiled extension
        _watch.linked.add(_absolute(arguments[1] if event == "import" else arguments[0]))


def _absolute(path: Any) -> str:
    """Empty for a file descriptor, or for None."""
    is_name = isinstance(path, str | bytes | os.PathLike)
    return os.path.abspath(os.fsdecode(path)) if is_name else ""  # noqa: PTH100  (links need not be followed)
