"""Compilation of hot loops. Importing Numba is slow, so import this module only when needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if there is anywhere to write."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # A read-only install with no home directory.
        return cast(Function, numba.njit(nogil=True)(function))


def inlined(function: Function) -> Function:
    """Compile into the body of each compiled caller, so that a call costs nothing."""
    return cast(Function, numba.njit(inline="always")(function))
