"""Translates a store's ids to 64-bit keys and back."""

from __future__ import annotations

import array
import hashlib
import numbers
import sys
from decimal import Decimal

import numpy as np

from ..adapter import Id, Ids
from ..structures.arrays import Ints

_BYTES_PER_ID = 200


class Keys:
    """An integer id is its own key. Any other id's key is its hash.

    So a key depends neither on the order in which ids were met nor on the process that met them,
    and one seed gives one run.
    """

    def __init__(self) -> None:
        self._keys: dict[Id, int] = {}
        self._ids: dict[int, Id] = {}
        self.nbytes = 0

    def encode(self, ids: Ids) -> Ints:
        if isinstance(ids, np.ndarray):
            if ids.dtype == np.int64 or np.can_cast(ids.dtype, np.int64):
                return ids.astype(np.int64, copy=False)
            ids = ids.tolist()
        try:
            return np.frombuffer(array.array("q", ids), np.int64)
        except (TypeError, OverflowError):
            known = self._keys
            return np.array([known[i] if i in known else self._add(i) for i in ids], np.int64)

    def decode(self, keys: Ints) -> list[Id]:
        plain: list[int] = keys.tolist()
        return [self._ids.get(key, key) for key in plain] if self._ids else plain

    def keep_only(self, keys: Ints) -> None:
        ids = self.decode(keys)
        self._keys, self._ids, self.nbytes = {}, {}, 0
        self.encode(ids)

    def _add(self, id_: Id) -> int:
        # Stores and Python agree that 7, 7.0 and Decimal(7) are one id.
        if isinstance(id_, numbers.Real | Decimal) and _fits_a_key(id_):
            return int(id_)  # type: ignore[arg-type]
        digest = hashlib.blake2b(repr(id_).encode(errors="backslashreplace"), digest_size=8)
        key = int.from_bytes(digest.digest(), signed=True)
        while key in self._ids:
            key = (key + 1) % 2**63
        self._keys[id_], self._ids[key] = key, id_
        self.nbytes += _BYTES_PER_ID + sys.getsizeof(id_)
        return key


def _fits_a_key(number: Id) -> bool:
    return bool(number == number and -(2**63) <= number < 2**63 and number == int(number))
