"""Compilation of hot loops. Importing Numba is slow, so import this module only when needed."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the result on disk if there is anywhere to write.

    Return only numbers, or plain tuples of them. To hand back an array or a named tuple, Numba runs
    Python code, and a Ctrl-C that was waiting then crashes it.
    """
    caching, plain = (numba.njit(cache=keeps, nogil=True, **options) for keeps in (True, False))
    if cache := _read_only_cache(function):
        dispatcher: Any = plain(function)
        dispatcher._cache = cache
        return cast(Function, dispatcher)
    with contextlib.suppress(RuntimeError):  # Neither the install nor the home can be written to.
        return cast(Function, caching(function))
    with contextlib.suppress(RuntimeError, OSError), _temporary_cache():
        return cast(Function, caching(function))
    return cast(Function, plain(function))


def borrowing(function: Function) -> Function:
    """Like ``compiled``, for a function that neither makes an array nor returns one.

    It counts no references to its arrays, which costs two atomic operations for each array that
    is handed to a helper. Its helpers may be in its folder, in ``bits``, or in a file it imports.
    """
    # Numba would notice a change to the function's own file only. It names the cache by this.
    helpers = (getattr(value, "py_func", None) for value in function.__globals__.values())
    files = frozenset(Path(helper.__code__.co_filename) for helper in helpers if helper)
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent, files)
    return compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like ``borrowing``, for a helper that becomes part of its compiled callers."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(no_cfunc_wrapper=True, **options)(function))


def _read_only_cache(function: Callable[..., Any]) -> object | None:
    """Return the function's cache in ``NUMBA_CACHE_DIR``, if it is there and cannot be written to.

    A container image has such a folder under a read-only root. Numba would pass over it and compile
    again, and has no setting to prevent that. So this extends its private classes, and returns
    ``None`` if a release of Numba has changed them.
    """
    config: Any = numba.config
    if not config.CACHE_DIR or os.access(config.CACHE_DIR, os.W_OK):
        return None
    with contextlib.suppress(ImportError, AttributeError, LookupError, RuntimeError, TypeError):
        usual: Any = importlib.import_module("numba.core.caching").FunctionCache
        storage = usual._impl_class
        named = [one for one in storage._locator_classes if "UserProvided" in one.__name__]
        locator = type("Locator", (named[0],), {"ensure_cache_path": lambda _: None})
        storage = type("Storage", (storage,), {"_locator_classes": [locator]})
        overrides = {"_impl_class": storage, "save_overload": lambda *_: None}
        cache = type("ReadOnlyCache", (usual,), overrides)(function)
        return cast(object, cache) if os.path.isdir(cache.cache_path) else None
    return None


@contextlib.contextmanager
def _temporary_cache() -> Iterator[None]:
    """Cache in a temporary folder. What is cached gets run, so only this user may write there."""
    if sys.platform == "win32":
        raise PermissionError
    folder = Path(tempfile.gettempdir(), f"kclique-db-numba-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(folder)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = usual


@functools.cache
def _digest(folder: Path, others: frozenset[Path]) -> str:
    files = sorted({*folder.glob("*.py"), *others, *Path(__file__).parent.glob("bits.py")})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
