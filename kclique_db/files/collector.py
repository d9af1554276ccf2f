"""Gathers edges in 16 bytes each, whether their ids turn out to be integers or text."""

from __future__ import annotations

import functools
from array import array

import numpy as np

from ..errors import InputError
from ..structures.arrays import Ints, Mask, contains
from ..structures.simple_graph import PEAK_BYTES_PER_EDGE
from .edge_list import EdgeList
from .rows import quoted
from .spelling import is_int64, respell

MAX_ID = 4096
_BYTES_PER_NAME = 300
"""A text id's places in the tables here and in ``finish``, besides its own letters."""


class Collector:
    """Rows from the fast path are stored as their integers, and all others as codes for text."""

    def __init__(self) -> None:
        self._sources, self._targets = array("q"), array("q")
        self._integer_spans: list[slice] = []
        self._codes: dict[str, int] = {}
        self._first_lines = array("q")
        self._skipped = 0
        self._first_skipped = 0
        self._name_bytes = 0

    @property
    def rows(self) -> int:
        return len(self._sources) + self._skipped

    @property
    def size_in_bytes(self) -> int:
        """About the most memory that these rows take on their way to being counted."""
        return len(self._sources) * PEAK_BYTES_PER_EDGE + self._name_bytes

    def add_integers(self, sources: Ints, targets: Ints) -> None:
        start = len(self._sources)
        self._sources.frombytes(sources.tobytes())
        self._targets.frombytes(targets.tobytes())
        self._integer_spans.append(slice(start, len(self._sources)))

    def add(self, line: int, source: str, target: str) -> None:
        if source in ("", r"\N") or target in ("", r"\N"):
            self._skipped += 1
            self._first_skipped = self._first_skipped or line
            return
        code = self._codes.get(source)
        self._sources.append(self._new_code(line, source) if code is None else code)
        code = self._codes.get(target)
        self._targets.append(self._new_code(line, target) if code is None else code)

    def finish(self) -> EdgeList:
        ends = [np.frombuffer(column, np.int64) for column in (self._sources, self._targets)]

        @functools.cache
        def integers() -> Ints:
            parts = [np.unique(end[span]) for span in self._integer_spans for end in ends]
            return np.unique(np.concatenate([np.empty(0, np.int64), *parts]))

        def has_plain(name: str) -> bool:
            if name in self._codes or not is_int64(name):
                return name in self._codes
            return bool(contains(integers(), np.array([int(name)]))[0])

        lines = zip(self._codes, self._first_lines, strict=True)
        odd = {name: line for name, line in lines if not is_int64(name)}
        mostly_plain = bool(odd) and len(odd) <= len(self._codes) - len(odd) + len(integers())
        changes, warnings = respell(odd, has_plain, mostly_plain)
        spellings = [changes.get(name, name) for name in self._codes]

        names = None
        if all(name is None or is_int64(name) for name in spellings):
            values = np.array([int(name or 0) for name in spellings], np.int64)
        else:
            index: dict[str, int] = {}
            values = np.array([index.setdefault(n, len(index)) if n else 0 for n in spellings])
            codes = np.array([index.setdefault(str(n), len(index)) for n in integers().tolist()])
            for span in self._integer_spans:
                for end in ends:
                    end[span] = codes[integers().searchsorted(end[span])]
            names = list(index)
        sources, targets = self._decode(ends, values, np.array([not n for n in spellings], bool))
        if self._skipped:
            warnings.append(self._describe_skipped(len(sources)))
        return EdgeList(sources, targets, names, tuple(warnings))

    def _new_code(self, line: int, name: str) -> int:
        if len(name) > MAX_ID:
            raise InputError(
                f"line {line} has an id longer than {MAX_ID:,} characters: {quoted(name)}. "
                "Check --delimiter, --source and --target."
            )
        if "\n" in name:
            raise InputError(
                f"line {line} has a line break inside the id {quoted(name)}. "
                "Remove it, or close the quote."
            )
        self._first_lines.append(line)
        self._name_bytes += _BYTES_PER_NAME + len(name)
        return self._codes.setdefault(name, len(self._codes))

    def _decode(self, ends: list[Ints], values: Ints, missing: Mask) -> list[Ints]:
        """Replace each code by its value, and drop the rows that have a missing one."""
        keep = np.ones(len(ends[0]), bool)
        starts = [0, *(span.stop for span in self._integer_spans)]
        stops = [*(span.start for span in self._integer_spans), len(keep)]
        for span in map(slice, starts, stops):
            for end in ends:
                keep[span] &= ~missing[end[span]]
                end[span] = values[end[span]]
        if not missing.any():
            return ends
        line = self._first_lines[int(missing.argmax())]
        self._first_skipped = min(self._first_skipped or line, line)
        self._skipped += int((~keep).sum())
        return [end[keep] for end in ends]

    def _describe_skipped(self, kept: int) -> str:
        if not kept:
            raise InputError(
                f"no row has both of its ends, from line {self._first_skipped} on. "
                "Name the right columns with --source and --target."
            )
        rows = "1 row" if self._skipped == 1 else f"{self._skipped:,} rows"
        return f"skipped {rows} with an empty or NULL end, first on line {self._first_skipped}."
