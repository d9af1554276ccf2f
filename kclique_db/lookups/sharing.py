"""What a window added to a projection, told by the values that gained a sharer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..ends.spelling import quoted
from ..structures.arrays import Ints, Mask, Ragged, chunks, distinct_pairs, grouped, pairs_among
from ..structures.edge_set import EdgeSet
from .projection import Projection
from .requests import MAX_ENTRIES

_NAMED_VALUES = 3


class Sharing:
    """The values that gained a sharer in a window. Every new pair shares one of them.

    ``ignored`` has those of them that ``max_sharers`` leaves out.
    """

    def __init__(self, now: Projection, before: Projection, touched: Ints) -> None:
        self._now, self._before = now, before
        found = [np.empty((2, 0), np.int64)]
        for part in chunks(now.sides.degree_bounds(touched, deep=True), MAX_ENTRIES):
            owners, values = now.sides.lists(touched[part]).flatten()
            gained = ~pairs_among((owners, values), before.sides.lists(touched[part]).flatten())
            found.append(np.stack([touched[part][owners[gained]], values[gained]]))
        gainers, values = np.concatenate(found, axis=1)
        values, places = grouped(values)
        ignored = now.ignores(values)
        self.ignored, self._values = values[ignored], values[~ignored]
        self._gainers = Ragged(gainers[places.data], places.starts, places.lengths).take(~ignored)
        self._counts = now.sharer_counts(self._values)

    def with_sharers(self, least: int) -> Mask:
        """Mark the values that may have ``least`` sharers or more."""
        return self._counts >= least

    def with_new_pairs(self, least: float) -> Mask:
        """Mark the values that may have joined ``least`` new pairs or more."""
        return self._gainers.lengths * self._counts >= 2 * least

    def sharers(self, values: Mask) -> list[Ints]:
        return self._now.sides.back.lists(self._values[values]).rows()

    def new_pairs(self, large: Mask, check_fits: Callable[[int], None]) -> EdgeSet:
        """Return the new pairs, except those that share one of the ``large`` values."""
        back, counts, gainers = self._now.sides.back, self._counts, self._gainers
        small = np.flatnonzero(~large & (counts > 1))
        places, ends = gainers.take(small).flatten()
        places, found, count = small[places], [np.empty((2, 0), np.int64)], 0
        for run in chunks(counts[places], MAX_ENTRIES):
            owners, others = back.lists(self._values[places[run]]).flatten()
            first, second, _ = distinct_pairs(*np.sort([ends[run][owners], others], axis=0))
            kept = first != second
            if large.any():
                kept[kept] = ~self._now.probe(first[kept], second[kept], self._values[large])
            kept[kept] = ~self._before.probe(first[kept], second[kept])
            found.append(np.stack([first[kept], second[kept]]))
            count += int(kept.sum())
            check_fits(count // 2)  # A pair of two gainers may be met from both.
        first, second, _ = distinct_pairs(*np.concatenate(found, axis=1))
        check_fits(len(first))
        return EdgeSet(first, second)

    def warning(self) -> str | None:
        """Say that groups may hide behind the values that were ignored, if any were."""
        if not (count := len(self.ignored)):
            return None
        shows_ids = self._now.rule.names_values
        names = self._now.sides.back.names(self.ignored[: _NAMED_VALUES * shows_ids])
        listed = ", ".join([*(quoted(str(name)) for name in names), *["…"] * (count > len(names))])
        return (
            f"--max-sharers ignored {count:,} value{'s' * (count > 1)} that gained sharers in this "
            f"window{f' ({listed})' * shows_ids}, so a ring of more than "
            f"{self._now.max_sharers:,} may be hidden. To see, run groups --since with a higher "
            "--max-sharers. Leave a placeholder out with --where."
        )
