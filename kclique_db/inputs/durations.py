"""Reads lengths of time, such as ``1h30m``."""

from __future__ import annotations

import re

NUMBER = r"(?:[0-9]{1,30}(?:_[0-9]{3})*\.?[0-9]{0,30}|\.[0-9]{1,30})(?:e[+-]?[0-9]{1,2})?"
_DAY = 86_400_000
_MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "m": 60_000, "h": 3_600_000, "d": _DAY}
_MILLISECONDS["w"] = 7 * _DAY
_PART = rf"({NUMBER})({'|'.join(_MILLISECONDS)})"


def seconds_in(text: str) -> float | None:
    """Read a duration that has units, or return ``None``.

    >>> seconds_in("1h30m"), seconds_in("90")
    (5400.0, None)
    """
    plain = text.lower().replace(" ", "")
    if len(plain) > 40 or not re.fullmatch(f"(?:{_PART})+", plain):
        return None
    return sum(float(n) * _MILLISECONDS[unit] for n, unit in re.findall(_PART, plain)) / 1000
