"""A caller's trusted text, such as a filter, and the values that it names."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from kclique_db.errors import InputError

# Quotes and comments come first, so that a mark inside them is passed over.
_TOKENS = {
    ":": re.compile(r"""(?s)'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/|::+|:(\w+)"""),
    "$": re.compile(r"""(?s)'(?:\\.|[^'])*'|"(?:\\.|[^"])*"|`[^`]*`|//[^\n]*|/\*.*?\*/|\$(\w+)"""),
}


@dataclass(frozen=True)
class Condition:
    text: str
    mark: Literal[":", "$"]
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def written(
        self, value: Callable[[str], str], plain: Callable[[str], str] = lambda text: text
    ) -> str:
        """Return the text with each value's name rewritten. Its line break ends any comment."""
        pieces, end = [], 0
        for token in _TOKENS[self.mark].finditer(self.text):
            if token[1] in self.values:
                pieces += [plain(self.text[end : token.start()]), value(token[1])]
                end = token.end()
        return "".join([*pieces, plain(self.text[end:]), "\n"])

    def __str__(self) -> str:
        return self.written(lambda name: _brief(repr(self.values[name]))).strip()


def conditions(
    texts: Mapping[str, Any], parameters: Any, mark: Literal[":", "$"]
) -> list[Condition | None]:
    """Check each option's text, and give it the parameters that it names."""
    if not isinstance(parameters, Mapping | None):
        raise InputError('parameters must be a dict, such as {"tenant": 7}.')
    given, unused = dict(parameters or {}), set(parameters or ())
    for name, value in given.items():
        if isinstance(value, str) and re.search(r"[\ud800-\udfff]", value):
            raise InputError(f"The parameter {name} is not valid Unicode. Check its decoding.")
    found: list[Condition | None] = []
    for option, text in texts.items():
        if text is not None and not (isinstance(text, str) and text.strip()):
            raise InputError(f"{option} must be text that is not empty, not {text!r}.")
        names = dict.fromkeys(filter(None, _TOKENS[mark].findall(text or "")))
        # In SQL a colon has other uses, as in a slice of an array.
        if mark == "$" and (missing := [name for name in names if name not in given]):
            raise InputError(f"{option} names ${missing[0]}: give its value in parameters.")
        unused -= names.keys()
        values = {name: given[name] for name in names if name in given}
        found.append(Condition(text, mark, values) if text else None)
    for name in sorted(map(str, unused)):
        raise InputError(f"No condition uses the parameter {name}. Write it as {mark}{name}.")
    return found


def both(first: Condition | None, second: Condition) -> Condition:
    if first is None:
        return second
    text = f"({first.text}\n) AND ({second.text})"
    return Condition(text, second.mark, {**first.values, **second.values})


def _brief(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."
