"""Remembers the groups that have been announced, so that they are not announced again."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_MOST_GROUPS = 5000
_MOST_MEMBERS = 100_000
"""Beyond this many members, older groups keep only a digest, which cannot match a part of them."""


class _KnownGroup(NamedTuple):
    is_ring: bool
    members: frozenset[str]


def digest_of(vertices: Iterable[Any]) -> str:
    """Return a hash of the members. Histories store it, so it must never be computed otherwise."""
    names = sorted(set(map(str, vertices)))
    return hashlib.sha256(json.dumps(names).encode()).hexdigest()[:16]


class KnownGroups:
    """A group is known if all of its members were announced together, in one group."""

    def __init__(self) -> None:
        self._groups: dict[str, _KnownGroup] = {}
        """The groups by digest. The one that was met most recently comes last."""
        self._at: dict[str, list[str]] = defaultdict(list)
        self._met: set[str] = set()

    def add(self, digest: str, vertices: Iterable[Any], is_ring: bool) -> None:
        self._groups.pop(digest, None)
        self._groups[digest] = known = _KnownGroup(is_ring, frozenset(map(str, vertices)))
        self._met.add(digest)
        for name in known.members:
            self._at[name].append(digest)

    def is_new_ring(self, vertices: Sequence[Any]) -> bool:
        """Check only against rings, since a group that was shown as context was never sent."""
        return not any(self._groups[digest].is_ring for digest in self._holding(vertices))

    def is_new_group(self, vertices: Sequence[Any]) -> bool:
        return not self._holding(vertices)

    def _holding(self, vertices: Sequence[Any]) -> list[str]:
        names, own = frozenset(map(str, vertices)), digest_of(vertices)
        near = min((self._at.get(name, []) for name in names), key=len)
        found = [digest for digest in near if names <= self._groups[digest].members]
        found += [own] * (own in self._groups)
        for digest in found:
            self._groups[digest] = self._groups.pop(digest)
            self._met.add(digest)
        return found

    def trim(self) -> None:
        """Forget the oldest groups, but keep any met since the last call, as those may recur."""
        kept = list(self._groups.items())[-max(_MOST_GROUPS, len(self._met)) :]
        members = sum(len(known.members) for _, known in kept)
        self._groups, self._at = {}, defaultdict(list)
        for digest, known in kept:
            self.add(digest, known.members if members <= _MOST_MEMBERS else (), known.is_ring)
            members -= len(known.members)
        self._met.clear()

    def to_list(self, with_ids: bool) -> list[Any]:
        """Return the arguments of ``add`` for each group, oldest first."""
        return [
            [digest, sorted(known.members) if with_ids else [], known.is_ring]
            for digest, known in self._groups.items()
        ]
