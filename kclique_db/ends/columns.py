"""Judges from a table's first rows whether a column, or a pair of columns, can hold vertex ids."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from .names import is_attribute
from .spelling import DIGITS, is_missing, is_time, is_whole, quoted

TIMES = "times"
_AMOUNT = re.compile(r"[-+]?[$€£]?(\d[\d,]*)?[.,]?\d+([eE][-+]?\d+)? ?[%$€£]?")
_NOT_IDS = {
    TIMES: r"^(time|date|interval|duration)",
    "true or false": r"^bool",
    "nested values": r"^(json|array|struct|map)|\[\]",
}
_EPOCH_SECONDS = (6e8, 2.3e9)
"""Integers in this range, the years 1989 to 2042, look like Unix times."""
_TELLING_ROWS = 5
"""In fewer rows than this, values may rise or stay the same by chance."""
_FEW_VALUES = 12
_JUDGED_VALUES = 500


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. ``read`` returns its first values as text, and is called lazily."""

    index: int
    name: str | None
    read: Callable[[], Sequence[str]] = tuple
    type: str = ""
    """The type that the store declares, if it declares one."""
    is_key: bool = False
    references: Hashable | None = None

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.index + 1)

    @cached_property
    def values(self) -> list[str]:
        """The first values, with whole numbers spelt in one way and missing values empty."""
        texts = self.read()
        plain = {text: _plain(text) for text in set(texts)}
        return [plain[text] for text in texts]

    @cached_property
    def ids(self) -> dict[str, None]:
        return dict.fromkeys(filter(None, self.values))

    @cached_property
    def is_integer(self) -> bool:
        return self._mostly(DIGITS.fullmatch) if self.ids else self.type == "integer"

    @cached_property
    def fault(self) -> str | None:
        """What the column holds, if that can hardly be ids."""
        if what := fault_of_type(self.type):
            return what
        if not self.ids:
            return "no value" if self.values else None
        if self._mostly(is_time):
            return TIMES
        if self._mostly(lambda text: text.lower() in ("true", "false")):
            return "true or false"
        return "amounts" if not self.is_integer and self._mostly(_AMOUNT.fullmatch) else None

    @cached_property
    def oddity(self) -> str | None:
        """What the column seems to hold, though ids can look the same."""
        values = [value for value in self.values if value]
        if self.is_integer and self.ids and self._mostly(_is_epoch):
            return TIMES
        if self.is_key:
            return "the rows' key"
        if len(values) < _TELLING_ROWS:
            return None
        if len(self.ids) == 1:
            return f"only {quoted(values[0])}"
        if all(map(DIGITS.fullmatch, self.ids)):
            steps = [b - a for a, b in itertools.pairwise(map(Decimal, values))]
            if min(steps) >= 0:  # A sorted end repeats its ids.
                return "row numbers" if min(steps) else None
        few = len(self.ids) <= min(_FEW_VALUES, len(values) / 8)
        return f"only {len(self.ids)} values" if few else None

    @cached_property
    def doubt(self) -> str | None:
        """Why this column may not be an end."""
        if holds := self.fault or self.oddity:
            return f"column {self} holds {holds}"
        return f"{self} names an attribute" if self.is_named_attribute else None

    @property
    def is_constant(self) -> bool:
        return len(self.ids) == 1 and self.oddity is not None

    @property
    def is_named_attribute(self) -> bool:
        return self.name is not None and is_attribute(self.name)

    def _mostly(self, test: Callable[[str], object]) -> bool:
        judged = list(self.ids)[:: len(self.ids) // _JUDGED_VALUES + 1]
        return 10 * sum(bool(test(text)) for text in judged) >= 9 * len(judged)


@dataclass(frozen=True)
class ColumnPair:
    """Two columns that might be the ends of each edge."""

    source: Column
    target: Column

    @property
    def columns(self) -> tuple[Column, Column]:
        return self.source, self.target

    @cached_property
    def shared(self) -> int:
        return len(self.source.ids.keys() & self.target.ids.keys())

    @property
    def overlap(self) -> float:
        """The share of ids that the two columns have in common, from 0 to 1."""
        return self.shared / max(len(self.source.ids), len(self.target.ids), 1)

    @cached_property
    def has_loops(self) -> bool:
        """Whether a row has equal values. That is common in unrelated columns, but rare in ends."""
        return any(a and a == b for a, b in zip(self.source.values, self.target.values))  # noqa: B905

    @property
    def is_alike(self) -> bool:
        source, target = self.columns
        if source.type and source.type == target.type:
            return True
        typed_apart = bool(source.type and target.type)
        return bool(self.shared) or (source.is_integer == target.is_integer and not typed_apart)

    def refines(self, other: ColumnPair) -> bool:
        """Whether these share a name and subdivide the other pair's ids, as accounts do banks."""
        ids, groups = (p.source.values + p.target.values for p in (self, other))
        is_rival = self.source.name == self.target.name and self.shared > other.shared
        return is_rival and not self.doubts and len({*zip(ids, groups, strict=True)}) == len({*ids})

    @property
    def has_fault(self) -> bool:
        return any(column.fault for column in self.columns)

    @property
    def doubts(self) -> list[str]:
        return [column.doubt for column in self.columns if column.doubt]


def fault_of_type(name: str) -> str | None:
    """Return what a declared type holds, if that can hardly be ids."""
    return next((what for what, types in _NOT_IDS.items() if re.search(types, name)), None)


def _plain(text: str) -> str:
    if is_missing(text):
        return ""
    return str(int(Decimal(text))) if "." in text and is_whole(text) else text


def _is_epoch(text: str) -> bool:
    """Return whether this is a Unix time in s, ms, us or ns, or a day such as 20240301."""
    if not (text.isascii() and text.isdigit()) or len(text) > 19:
        return False
    if len(text) == 8:
        return bool(re.fullmatch(r"(19[89]|20[0-3])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text))
    low, high = _EPOCH_SECONDS
    return any(low <= int(text) / 1000**power <= high for power in range(4))
