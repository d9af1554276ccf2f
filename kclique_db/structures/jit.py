"""Compilation of hot loops. Importing Numba is slow, so import this module only when needed."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is anywhere to write.

    Return only numbers, or plain tuples of them. To hand back an array or a named tuple, Numba runs
    Python code, and a Ctrl-C that was waiting then crashes it.
    """
    return _cached(function)


def borrowing(function: Function) -> Function:
    """Like ``compiled``, for a function that neither makes an array nor returns one.

    It counts no references to its arrays, which costs two atomic operations for each array that
    is handed to a helper. Its helpers may be anywhere in its folder, or in ``bits``.
    """
    # Numba would notice a change to the function's own file only. It names the cache by this.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return _cached(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like ``borrowing``, for a helper that becomes part of its compiled callers."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(no_cfunc_wrapper=True, **options)(function))


def _cached(function: Function, **options: bool) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # A read-only install with no home directory.
        return cast(Function, numba.njit(nogil=True, **options)(function))


@functools.cache
def _digest(folder: Path) -> str:
    files = [*sorted(folder.glob("*.py")), *Path(__file__).parent.glob("bits.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
