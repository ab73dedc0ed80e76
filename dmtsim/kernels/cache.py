"""Compiled kernels on disk. A cache is a convenience: no fault in it stops the program.

Numba's own cache watches only the file of a kernel, not those of its helpers and constants, and keeps an
index that processes overwrite for each other. Here each compiled variant is one file, with a checksum, whose
name tells all that went into it:

    MODULE-PYTHON-SOURCES-VARIANT.kernel

Numba has no public way to plug in a cache, so this module uses private names, which any release may change.
Each is looked up only when it is needed. If that fails, Numba compiles as if there were no cache.
"""

import hashlib
import pickle
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from dmtsim.display import notify
from dmtsim.kernels import target
from dmtsim.kernels.sources import PACKAGE, sources_digest

_SETTINGS: Any = getattr(numba, "config", None)  # its names are made at run time
_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = 32
_ABANDONED_AFTER_S = 3600

# Numba loads and saves under its compiler lock, so these need none.
_cleared: set[Path] = set()
_said: set[str] = set()


def attach_cache(dispatcher: Any, module: str, variant: str) -> None:
    """Keep on disk what a Numba dispatcher compiles. `variant` tells the kernels of a module apart."""
    try:
        dispatcher._cache = _KernelCache(module, variant, dispatcher._cache)
    except Exception as error:
        report_unusable(error)


def report_unusable(error: Exception) -> None:
    """Say once that this Numba's private names are not the expected ones."""
    _say_once(
        "unusable",
        f"The cache of compiled code does not work with Numba {numba.__version__} "
        f"({type(error).__name__}: {error}). The code is compiled again, which takes longer "
        "and gives the same results.",
    )


class _KernelCache:
    """What a dispatcher asks before and after it compiles.

    `no_cache` is the object that the dispatcher had in this place, which stores nothing. It answers every
    call that this class does not know or cannot serve, in the way that the installed Numba expects.
    """

    def __init__(self, module: str, variant: str, no_cache: Any) -> None:
        self._module, self._variant, self._no_cache = module, variant, no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            if (result := self._load(*arguments, **keywords)) is not None:
                return result
        except Exception as error:
            report_unusable(error)
        return self._no_cache.load_overload(*arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            self._save(*arguments, **keywords)
        except Exception as error:
            report_unusable(error)
        return self._no_cache.save_overload(*arguments, **keywords)

    def _load(self, sig: Any, target_context: Any) -> Any:
        """The compiled function, or None if it has to be compiled."""
        from numba.core.compiler import CompileResult

        if not (prefix := _current_prefix(self._module)):
            return None
        target_context.refresh()
        name = prefix + self._name_ending(sig, target_context.codegen())
        for path in (folder / name for folder in cache_folders()):
            try:
                content = path.read_bytes()
            except OSError:
                continue
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                result = CompileResult._rebuild(target_context, *pickle.loads(payload))
                _log(f"data loaded from {path}")
                return result
            _say_once("damaged", f"Compiled code in {path.parent} was damaged, and is compiled again.")
        return None

    def _save(self, sig: Any, cres: Any) -> None:
        """Store the compiled function in the first folder that takes it."""
        from numba.core.serialize import dumps

        prefix = _current_prefix(self._module)
        if not prefix or cres.library.has_dynamic_globals:  # such code holds addresses of this process
            return
        name, payload = prefix + self._name_ending(sig, cres.codegen), dumps(cres._reduce())
        failures = []
        for folder in cache_folders():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                _clear_outdated(folder)
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
            except OSError as error:
                failures.append(f"{folder} ({error.strerror})")
            else:
                _log(f"data saved to {folder / name}")
                return
        _say_once(
            "unwritable",
            f"Compiled code cannot be kept in {' or '.join(failures)}, so every start compiles it again. "
            "To save that time, set NUMBA_CACHE_DIR to a folder that you can write to.",
        )

    def _name_ending(self, signature: Any, codegen: Any) -> str:
        settings = codegen.magic_tuple(), _SETTINGS.BOUNDSCHECK, _SETTINGS.OPT, target.LANES
        return f"{_short_hash(self._variant, signature, settings)}.kernel"


def cache_folders() -> list[Path]:
    """Where compiled code is looked for: under NUMBA_CACHE_DIR, or else in the package and the user's cache.

    >>> all(folder.is_absolute() for folder in cache_folders())
    True
    """
    this_install = f"dmtsim-{_short_hash(str(PACKAGE))}"
    if _SETTINGS.CACHE_DIR:
        return [Path(_SETTINGS.CACHE_DIR, this_install).absolute()]
    try:
        from numba.misc.appdirs import AppDirs

        users = Path(AppDirs("numba", appauthor=False).user_cache_dir, this_install)
    except Exception:  # The user's cache is needed only where the package's folder is read-only.
        return [PACKAGE / "__pycache__"]
    return [PACKAGE / "__pycache__", *([users] if users.is_absolute() else [])]  # "~" without a home


def _current_prefix(module: str) -> str | None:
    sources = sources_digest(module)
    return sources and f"{module}-{_PYTHON}-{_short_hash(sources, numba.__version__, np.__version__)}-"


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.kernel-draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _clear_outdated(folder: Path) -> None:
    """Delete what other sources gave, what killed processes left, and the files of Numba's own cache."""
    if folder in _cleared:
        return
    _cleared.add(folder)
    kernels = list(folder.glob(f"dmtsim.*-{_PYTHON}-*.kernel"))
    current = tuple(filter(None, map(_current_prefix, {path.name.partition("-")[0] for path in kernels})))
    outdated = [path for path in kernels if not path.name.startswith(current)]
    if folder.parent == PACKAGE:
        outdated += PACKAGE.glob("**/__pycache__/*.nb[ic]")
    for draft in folder.glob("*.kernel-draft"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_S:
                outdated.append(draft)
    for path in outdated:
        with suppress(OSError):
            path.unlink()


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _say_once(topic: str, text: str) -> None:
    if topic not in _said:
        _said.add(topic)
        notify(text)


def _log(text: str) -> None:
    if getattr(_SETTINGS, "DEBUG_CACHE", False):
        print(f"[cache] {text}")
