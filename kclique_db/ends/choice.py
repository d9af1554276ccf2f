"""Picks the two ends among a table's columns: by their names, then by their place and values."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..errors import InputError
from .columns import TIMES, Column, ColumnPair
from .names import Rank, has_id, is_plain, named_pairs
from .spelling import listed

_MOST_COLUMNS = 24
_MOST_CANDIDATES = 6
_MUCH_BETTER = 4
"""A pair of columns is no rival to one whose overlap is more than this many times its own."""
_NEARLY = 0.75
_SOME_OVERLAP = 0.1
_FLAG_VALUES = 10
"""Two columns of ratings or flags can share this many values without being the ends."""


class Choice(NamedTuple):
    source: int
    target: int
    warnings: tuple[str, ...] = ()


@dataclass
class Sample:
    """Chooses the two ends from a table's columns and their first rows."""

    columns: Sequence[Column]
    is_whole: Callable[[], bool]
    """Tells whether those are all the rows. In part of a table, even the ends may share no id."""
    in_order: bool
    """Whether the ends usually come first, as they do in a file but not in a database."""
    apart: bool = False
    """Whether the ends are expected to be two kinds of vertex, as for a projection."""
    is_partial: bool = False
    """Whether a column was set aside, so that two which remain need not be the ends."""
    _known: int | None = None

    def choose(self, known: int | None = None) -> Choice:
        """Return the likeliest ends, with a warning if they are a guess, or refuse to guess.

        ``known`` is a column that the caller named as one of the ends.
        """
        self._known = known
        if len(self.columns) < 2:
            raise InputError(f"an edge needs two columns, and there is {self._all or 'none'}.")
        pair = self._by_name() or self._by_place() or self._by_values() or self._last_resort()
        if pair is None:
            raise self._refusal(self._contenders)
        return Choice(pair.source.index, pair.target.index, self._warnings(pair))

    @cached_property
    def _ranks(self) -> dict[ColumnPair, Rank]:
        columns = self.columns
        pairs = named_pairs([column.name or "" for column in columns])
        keys = [column for column in columns if column.references and not column.is_key]
        for a, b in itertools.combinations(keys, 2):
            if a.references == b.references or len(keys) == 2:
                rank = Rank.ONE_TABLE if a.references == b.references else Rank.TWO_TABLES
                pair = (b.index, a.index) if (b.index, a.index) in pairs else (a.index, b.index)
                pairs[pair] = min(rank, pairs.get(pair, rank))
        return {
            ColumnPair(columns[a], columns[b]): rank
            for (a, b), rank in pairs.items()
            if self._known in (None, a, b)
        }

    def _is_sure(self, pair: ColumnPair) -> bool:
        name, rank = pair.source.name or "", self._ranks.get(pair)
        return rank is not None and rank <= Rank.ROLES and (is_plain(name) or has_id(name))

    @cached_property
    def _is_settled(self) -> bool:
        """Whether the names alone decide. ``from`` and ``to`` do not, since they may be times."""
        if len(self._ranks) != 1:
            return False
        [pair] = self._ranks
        typed_alike = pair.source.type == pair.target.type
        return self._is_sure(pair) and typed_alike and not _may_be_span(pair)

    def _by_name(self) -> ColumnPair | None:
        if self._is_settled or (len(self.columns) == 2 and not self.is_partial):
            return next(iter(self._ranks), self._first)
        named = [
            pair
            for pair, rank in self._ranks.items()
            if not (pair.has_fault or self._is_span(pair))
            and (pair.is_alike or self.apart or rank in (Rank.GRAPH, Rank.TWO_TABLES))
        ]
        tests: list[Callable[[ColumnPair], bool]] = [
            lambda pair: self.apart or not self._is_unrelated(pair),
            lambda pair: self._ranks[pair] == min(map(self._ranks.__getitem__, named)),
            lambda pair: is_plain(pair.source.name or ""),
            lambda pair: has_id(pair.source.name or ""),
            lambda pair: not any(column.oddity == TIMES for column in pair.columns),
        ]
        for test in tests:
            named = list(filter(test, named)) or named
        if len(named) > 1:
            raise self._refusal(named)
        finer = (p for n in named if not self._is_sure(n) for p in self._plausible if p.refines(n))
        return next(itertools.chain(finer, named), None)

    def _is_span(self, pair: ColumnPair) -> bool:
        times = all(column.oddity == TIMES for column in pair.columns)
        return times and (_may_be_span(pair) or not self._is_sure(pair)) and bool(self._free[1:])

    def _is_unrelated(self, pair: ColumnPair) -> bool:
        telling = self.is_whole() or bool(pair.doubts) or not pair.is_alike
        return telling and bool(pair.source.ids) and not pair.shared

    @cached_property
    def _first(self) -> ColumnPair:
        return ColumnPair(*self.columns[:2])

    @cached_property
    def _free(self) -> list[Column]:
        """The columns that raise no doubt or, failing two such, those whose values raise none."""
        columns = [column for column in self.columns if not column.fault][:_MOST_COLUMNS]
        for keep in (lambda c: not c.doubt, lambda c: not c.oddity):
            if len(free := list(filter(keep, columns))) > 1:
                return free
        return []

    @cached_property
    def _pairs(self) -> list[ColumnPair]:
        columns = [column for column in self.columns if not column.fault][:_MOST_COLUMNS]
        pairs = itertools.combinations(columns, 2)
        return [ColumnPair(a, b) for a, b in pairs if self._known in (None, a.index, b.index)]

    @cached_property
    def _varying(self) -> list[ColumnPair]:
        return [p for p in self._pairs if not any(column.is_constant for column in p.columns)]

    @cached_property
    def _plausible(self) -> list[ColumnPair]:
        """Every pair of columns that could be the ends, the likeliest first."""
        fitting = [pair for pair in self._pairs if self.apart or pair.is_alike]
        return sorted(fitting, key=lambda p: (len(p.doubts), 0 if self.apart else -p.overlap))

    @cached_property
    def _contenders(self) -> list[ColumnPair]:
        """The pairs of ``_free`` columns. If none shares ids, doubtful pairs that do come first."""
        free = [p for p in self._plausible if set(p.columns) <= set(self._free)]
        if self.apart or any(pair.shared for pair in free):
            return free
        sharing = [pair for pair in self._plausible if pair.overlap >= _NEARLY / 2]
        return sorted(sharing, key=lambda p: (-p.overlap, len(p.doubts))) or free

    def _by_place(self) -> ColumnPair | None:
        """Keep the first two columns, unless they raise doubts and another pair fits better."""
        first = self._first
        attribute = any(column.is_named_attribute for column in first.columns)
        if not self.in_order or first.has_fault or (attribute and self._contenders):
            return None
        if self.apart:
            return None if first.doubts and self._free else first
        best = next((pair for pair in self._contenders if pair != first), None)
        if best is None:
            return first
        if [column.oddity for column in first.columns].count(TIMES) == 1:
            return None
        margin = 1 if first.doubts else _MUCH_BETTER
        if best.overlap < max(_SOME_OVERLAP, margin * first.overlap) or best.shared <= first.shared:
            return first
        if first.doubts or not all(column.is_integer for column in first.columns):
            return None if first.doubts or self._is_unrelated(first) else first
        if self.is_whole():  # Any numbers can be ids, so neither pair is clearly right.
            raise self._refusal([*self._contenders[: _MOST_CANDIDATES - 1], first])
        return first

    def _by_values(self) -> ColumnPair | None:
        if len(self._contenders) < 2:
            return next(iter(self._contenders), None)
        best, *others = self._contenders
        beaten = not set(self._rivals(best)).intersection(others)
        return best if beaten and best.overlap >= _SOME_OVERLAP and not self.apart else None

    def _last_resort(self) -> ColumnPair | None:
        """Accept row numbers, dates or fractions as ids, if no other columns can be the ends."""
        if self.apart and len(self._varying) == 1:
            return self._varying[0]
        usual = [*self._ranks, *[self._first] * self.in_order]
        alike = (p for p in usual if p.source.fault == p.target.fault and not self._contenders)
        return next(alike, None)

    def _rivals(self, chosen: ColumnPair) -> list[ColumnPair]:
        def is_rival(other: ColumnPair) -> bool:
            flawed = len(other.doubts) > len(chosen.doubts) or other.has_loops > chosen.has_loops
            least = chosen.overlap * (_NEARLY if flawed else 1 / _MUCH_BETTER)
            slight = other.shared <= _FLAG_VALUES and _MUCH_BETTER * other.shared < chosen.shared
            return bool(other.shared) and other.overlap >= least and not slight

        taken = set(chosen.columns)
        others = [pair for pair in self._plausible if set(pair.columns) != taken]
        if not any(column.is_named_attribute for column in taken):
            others = [p for p in others if not any(c.is_named_attribute for c in p.columns)]
        return list(filter(is_rival, others))

    def _warnings(self, chosen: ColumnPair) -> tuple[str, ...]:
        if self._is_settled or (len(self.columns) == 2 and not self.is_partial):
            return ()
        named, sure = chosen in self._ranks, self._is_sure(chosen)
        rivals = [] if self.apart else self._rivals(chosen)
        if sure and not self._is_unrelated(chosen):
            rivals = [pair for pair in self._ranks if pair != chosen and self._is_sure(pair)]
            rivals = [p for p in rivals if self._ranks[p] != self._ranks[chosen]]
        odd = chosen.has_fault or (not named and chosen.doubts and chosen.overlap < 0.5)
        moved = not named and (chosen != self._first or not self.in_order)
        unsure = self.apart and not named and len(self._free) > 2
        if not (rivals or odd or moved or unsure):
            return ()
        text = f"took the columns {chosen.source} and {chosen.target} as the ends of each edge"
        against = [c.doubt for c in self._first.columns if c.doubt and c not in chosen.columns]
        if odd:
            text += f", though {chosen.doubts[0]}"
        elif moved and against:
            text += f", as {against[0]}"
        other = f"give {self._flags(rivals[0])}" if rivals else "name others"
        return (f"{text}. Confirm that with {self._flags(chosen)}, or {other}.",)

    @property
    def _all(self) -> str:
        return listed([column.name or next(iter(column.ids), "") for column in self.columns])

    def _refusal(self, candidates: Sequence[ColumnPair]) -> InputError:
        shown = list(
            dict.fromkeys(candidates or [p for p in self._plausible if p in self._varying])
        )
        flags = [*map(self._flags, shown)]
        flags = flags or [f"{self._flags(p)} --project source" for p in self._varying]
        has = "The columns are" if any(c.name for c in self.columns) else "The first row has"
        doubts = [column.doubt for column in self.columns if column.fault or column.oddity]
        text = f"cannot tell which columns are the ends of an edge. {has} {self._all}"
        text += "".join(f"; {doubt}" for doubt in doubts[:_MOST_CANDIDATES])
        text += ". Name the two ends with --source and --target (source=, target=)"
        if flags:
            text += f", such as: {'; or '.join(flags[:_MOST_CANDIDATES])}"
        return InputError(f"{text}.")

    def _flags(self, pair: ColumnPair) -> str:
        def given(column: Column) -> str | int:
            name = column.name or ""
            is_unique = [other.name for other in self.columns].count(name) == 1
            is_usable = name and is_unique and name.isprintable() and not name.isdigit()
            return shlex.quote(name) if is_usable else column.index + 1

        return f"--source {given(pair.source)} --target {given(pair.target)}"


def _may_be_span(pair: ColumnPair) -> bool:
    return (pair.source.name or "").lower() == "from"
