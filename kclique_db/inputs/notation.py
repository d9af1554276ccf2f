"""Reads times as a column writes them, in its own zone and format."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, date, datetime, tzinfo
from typing import Any, NamedTuple

from ..errors import InputError
from .period import as_time

ORDERS = ("%m/%d/%Y", "%d/%m/%Y")
"""The two ways to read a date such as 3/1/2026: with the month first, or with the day first."""

_DAYS = ("%Y/%m/%d", "%d/%b/%Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%a %d %b %Y")
_CLOCKS = (" %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", ":%H:%M:%S")
_OTHERS = ("%a %b %d %H:%M:%S %z %Y", "%a %b %d %H:%M:%S %Y", "%Y%m%dT%H%M%S", "%Y%m%dT%H%M%S%z")
_DAY = re.compile(r"^(\d+)[-.](\w+)[-.](\d+)")
_UTC = re.compile(r"(?:UTC|GMT)([-+]\d\d:?\d\d)?")


class Notation(NamedTuple):
    """The ``time_zone`` and ``time_format`` of the graph that is being opened."""

    zone: tzinfo | None = None
    format: str | None = None


_UNSTATED = Notation()
_current = ContextVar("notation", default=_UNSTATED)


def notation() -> Notation:
    return _current.get()


@contextlib.contextmanager
def written_in(given: Notation) -> Iterator[None]:
    """Tell whatever opens a store in this block how its times are written."""
    token = _current.set(given)
    try:
        yield
    finally:
        _current.reset(token)


def make_format(given: Any) -> str | None:
    """Check that a format has the codes of ``strptime``, and that it says which day is meant."""
    if given is None:
        return None
    moment = datetime(2026, 11, 23, 15, tzinfo=UTC)
    with contextlib.suppress(ValueError, TypeError, re.error):
        # strptime would read the name UTC, and then return a time without a zone.
        form = re.sub(r"%Z|(UTC|GMT)(%z)?|Z$", "%z", given)
        read = datetime.strptime(moment.strftime(form), form)
        if read.date() == moment.date() and read.hour in (0, moment.hour):
            return form
    raise InputError(
        "time_format must give the year, the month and the day in the codes of strptime, such as "
        f"'%d/%m/%Y %H:%M' or '%m/%d/%y %I:%M %p', not {given!r}."
    )


class TimeReader:
    """Reads the cells of one column, in a given format or else in any of the usual ones.

    ``order`` is one of ``ORDERS``, and ``used_order`` becomes true once a cell is read that way.

    Examples
    --------
    >>> [str(TimeReader(None, order).read("3.1.2026 9:30 PM")) for order in ORDERS]
    ['2026-03-01 21:30:00', '2026-01-03 21:30:00']
    """

    def __init__(self, form: str | None, order: str) -> None:
        self.used_order = False
        self._is_given, self._order = form is not None, order
        days = (order, *_DAYS)
        moments = map("".join, itertools.product(days, _CLOCKS, ("", " %z", "%z")))
        self._forms = [form] if form else [*days, *moments, *_OTHERS]

    def read(self, cell: Any) -> date | float | None:
        if self._is_given and isinstance(cell, str | int | float):
            text = str(cell if isinstance(cell, str) else as_time(cell))
            # A sheet's real dates arrive as ISO 8601, among those that it holds as text.
            time = self._by_form(text) or as_time(text)
            return time if isinstance(time, date) else None
        if (time := as_time(cell)) is not None or not isinstance(cell, str):
            return time
        return self._by_form(_DAY.sub(r"\1/\2/\3", cell.strip()).replace(", ", " "))

    def _by_form(self, text: str) -> date | None:
        text = _UTC.sub(lambda found: found[1] or "+0000", text.strip())
        for place, form in enumerate(self._forms):
            try:
                moment = datetime.strptime(text, form)
            except ValueError:
                continue
            self._forms.insert(0, self._forms.pop(place))  # The next cell is likely the same.
            self.used_order |= not self._is_given and form.startswith(self._order)
            return moment if re.search("%[HIXcz]", form) else moment.date()
        return None
