"""Settles the ids of a text file one block at a time, as ``IdCollector`` does for a whole file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ..ends.spelling import DIGITS, MISSING, NO_VALUE, is_missing, is_whole, quoted
from ..errors import InputError
from .codes import as_integers, blank_as_null
from .collector import check_lengths
from .spelling import as_number, normal_form

_SHORT_DECIMAL = r"^(0|-?[1-9][0-9]{0,14})\.0$"
_NUMERIC = rf"(?i)^([-+0-9.e]*|{'|'.join(MISSING)})$"


class BlockIds:
    """Among whole numbers, ``12.0`` is 12 and ``NULL`` is no id. Among words, both are ids.

    The ids of the first rows say which rule holds. A word that comes later is only an error if it
    would change the meaning of another id.
    """

    def __init__(self, first_ids: Sequence[str]) -> None:
        self._has_words = not all(map(is_whole, first_ids))
        self._word: str | None = None
        self._respelt: str | None = None

    def read(self, texts: pa.Array, lines: Sequence[int]) -> pa.Array:
        """Return integers or text, with one spelling for each vertex and null for no id."""
        if not self._has_words and (numbers := as_integers(texts)) is not None:
            return numbers
        check_lengths(texts, lambda name: str(lines[texts.index(name).as_py()]))
        ids = blank_as_null(texts, NO_VALUE)
        if not self._has_words:
            ids = self._as_numbers(ids, lines)
        # Arrow's own utf8_normalize does not compose accents before PyArrow 26.
        others = ids.filter(pc.invert(pc.string_is_ascii(ids))).unique().to_pylist()
        changes = {name: form for name in others if (form := normal_form(name)) != name}
        return _replaced(ids, changes)

    def _as_numbers(self, texts: pa.Array, lines: Sequence[int]) -> pa.Array:
        def line_of(name: str) -> str:
            return str(lines[texts.index(name).as_py()])

        odd = _matching(texts, f"^{DIGITS.pattern}$", False)
        if not len(odd):
            return texts
        words = _matching(odd, _NUMERIC, False)[:1].to_pylist()
        numeric = _matching(odd, _NUMERIC, True)
        rare = _matching(numeric, _SHORT_DECIMAL, False).unique().to_pylist()
        words += [name for name in rare if not (is_whole(name) or is_missing(name))]
        rare = [name for name in rare if is_whole(name) or is_missing(name)]
        respelt = rare or _matching(numeric, _SHORT_DECIMAL, True)[:1].to_pylist()
        self._word = words[0] if words else self._word
        self._respelt = respelt[0] if respelt else self._respelt
        if self._word and self._respelt:
            raise InputError(
                f"line {line_of((words or respelt)[0])} shows that not all ids are whole numbers: "
                f"there are both {quoted(self._word)} and {quoted(self._respelt)}. Write whole "
                "numbers without decimals, and leave a field empty if it means no value."
            )
        known = set(texts.to_pylist()) if any(name.endswith(".000") for name in rare) else set()
        changes = {name: as_number(name, known.__contains__, line_of) for name in rare}
        return pc.replace_substring_regex(_replaced(texts, changes), _SHORT_DECIMAL, r"\1")


def _replaced(texts: pa.Array, changes: Mapping[str, str | None]) -> pa.Array:
    if not changes:
        return texts
    old, new = (pa.array(list(names), texts.type) for names in (changes, changes.values()))
    places = pc.index_in(texts, old)
    return pc.if_else(places.is_valid(), new.take(places), texts)


def _matching(texts: pa.Array, pattern: str, matches: bool) -> pa.Array:
    return texts.filter(pc.equal(pc.match_substring_regex(texts, pattern), matches))
