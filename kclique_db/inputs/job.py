"""The options of a run, checked once."""

from __future__ import annotations

import difflib
import math
import numbers
import secrets
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

from ..errors import InputError
from .period import PERIOD_OPTIONS, Bound, Period, make_period

MAX_K = 100
MAX_TOP = 1000
MAX_CONNECTIONS = 16
FEW_EDGES = 20_000
CHOICES = {
    "method": ("auto", "walk", "exact", "ers"),
    "draw": ("auto", "edges", "vertices"),
    "constants": ("practical", "paper"),
}


class LimitOptions(TypedDict, total=False):
    """The keywords that bound the load. ``stream`` describes them."""

    max_seconds: float | None
    max_rows: int | None
    max_rate: float | None
    max_memory: int
    cache_size: int
    statement_timeout: float
    retries: int


class Options(LimitOptions, total=False):
    """The keywords of ``stream`` and ``estimate``."""

    error: float
    confidence: float
    method: Literal["auto", "walk", "exact", "ers"]
    draw: Literal["auto", "edges", "vertices"]
    constants: Literal["practical", "paper"]
    seed: int | None
    vertex: Any
    top: int
    executor: Executor | None
    workers: int | None
    connections: int
    since: Bound | str | None
    until: Bound | str | None
    within: bool


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run's question and limits. The defaults here are the product's defaults."""

    sizes: tuple[int, ...]
    seed: int
    error: float = 0.05
    confidence: float = 0.95
    method: str = "auto"
    draw: str = "auto"
    constants: str = "practical"
    vertex: Any = None
    top: int = 0
    executor: Executor | None = None
    workers: int | None = None
    connections: int = 1
    period: Period = field(default_factory=Period)
    max_seconds: float | None = None
    max_rows: int | None = None
    max_rate: float | None = None
    max_memory: int = 1024 * 2**20
    cache_size: int = 256 * 2**20
    statement_timeout: float = 10.0
    retries: int = 10
    recount_top: bool = True
    """Internal. Without it ``top`` is the walks' own rough tally, which costs no more lookups."""
    shows_ids: bool = True
    """Internal. Without it, no warning holds an id."""
    monitoring: bool = False
    """Internal. The caller stops early, as ``check`` does, or needs many walks to rank vertices."""
    lists_groups: bool = False
    """Internal. Nothing is counted, so edges that arrive during the run do no harm."""
    by_vertex: bool = False
    """Internal. An exact count also keeps the cliques at every vertex."""
    measures: bool = False
    """Internal. The triangles are followed by what else the clustering coefficients need."""
    counts_paths: bool = False
    """Internal. Walks of size 2 count the paths of two edges."""
    hurried: bool = False
    """Internal. The caller needs only a rough answer, so walk unless there are ``FEW_EDGES``."""

    def __post_init__(self) -> None:
        for name in ("error", "confidence"):
            value = getattr(self, name)
            if not (_is_real(value) and 0 < value < 1):
                raise InputError(
                    f"{name} must be a fraction between 0 and 1, such as "
                    f"{getattr(Job, name)}, not {value!r}."
                )
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
        for name in ("max_seconds", "max_rows", "max_rate", "max_memory", "statement_timeout"):
            value = getattr(self, name)
            unlimited = value is None and getattr(Job, name) is None
            if not (unlimited or (_is_real(value) and 0 < value < math.inf)):
                raise InputError(f"{name} must be a number above 0, not {value!r}.")
        for name in ("seed", "top", "cache_size", "retries"):
            if not (_is_whole(value := getattr(self, name)) and value >= 0):
                raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")
        if self.workers is not None and not (_is_whole(self.workers) and self.workers >= 1):
            raise InputError(f"workers must be a whole number, 1 or more, not {self.workers!r}.")
        if not (_is_whole(self.connections) and 1 <= self.connections <= MAX_CONNECTIONS):
            raise InputError(
                f"connections must be a whole number from 1 to {MAX_CONNECTIONS}, "
                f"not {self.connections!r}."
            )
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor, or None.")
        if not isinstance(self.vertex, Hashable):
            raise InputError(
                f"vertex takes one id, not a {type(self.vertex).__name__}. Count at each in turn."
            )
        self._check_together()

    def _check_together(self) -> None:
        if self.top > MAX_TOP:
            raise InputError(f"top can be at most {MAX_TOP}, not {self.top}.")
        if self.top and self.vertex is not None:
            raise InputError("top ranks all vertices and vertex looks at one: give only one.")
        if self.constants == "paper" and self.method != "ers":
            raise InputError("The paper's constants belong to the method ers: ask for that too.")


def make_job(k: int | Iterable[int], options: Mapping[str, Any]) -> Job:
    """Check a caller's arguments, and pick a seed if they gave none."""
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"The options are {', '.join(known)}."
            raise InputError(f"There is no option {name!r}. {hint}")
    seed = options.get("seed")
    seed = secrets.randbits(32) if seed is None else int(seed) if _is_whole(seed) else seed
    plain = {name: value for name, value in options.items() if name not in PERIOD_OPTIONS}
    return Job(**{**plain, "seed": seed}, sizes=_sizes(k), period=make_period(options))


def _sizes(k: int | Iterable[int]) -> tuple[int, ...]:
    sizes = set()
    for size in k if isinstance(k, Iterable) and not isinstance(k, str) else [k]:
        if not (_is_whole(size) and 2 <= size <= MAX_K):
            raise InputError(f"k must be a whole number from 2 to {MAX_K}, not {size!r}.")
        sizes.add(int(size))
    if not sizes:
        raise InputError("k names no size. Give one, such as 4, or several, such as range(3, 7).")
    return tuple(sorted(sizes))


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
