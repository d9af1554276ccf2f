"""Gathers the edges of a format, such as GraphML, that declares vertices and their attributes."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..ends.spelling import listed, quoted
from ..errors import InputError
from .edge_list import PEAK_BYTES_PER_ROW, EdgeList, Wanted
from .frames import as_values
from .streams import check_limits
from .times import read_times

_BYTES_PER_VERTEX = 400
_SIDES = {"0": 0, "0.0": 0, "false": 0, "1": 1, "1.0": 1, "true": 1}


class Network:
    def __init__(self, wanted: Wanted, directed: bool = False) -> None:
        self.wanted, self.directed = wanted, directed
        self.places: dict[Any, int] = {}
        self.declared: dict[Any, dict[str, Any]] = {}
        self.ends, self._edge_keys = array("q"), set[Any]()
        self._others: dict[Any, list[Any]] = {key: [] for key in wanted.others}

    def add_vertex(self, vertex: Any, attributes: dict[str, Any]) -> None:
        self._place(vertex)
        self.declared.setdefault(vertex, {}).update(attributes)

    def add_edge(self, source: Any, target: Any, attributes: dict[Any, Any]) -> None:
        self.ends.extend((self._place(source), self._place(target)))
        for key, values in self._others.items():
            values.append(attributes.get(key))
            self._edge_keys.update(attributes)

    def _place(self, vertex: Any) -> int:
        if ((rows := len(self.ends) // 2) + len(self.places)) % 1024 < 3:
            check_limits(rows * PEAK_BYTES_PER_ROW + len(self.places) * _BYTES_PER_VERTEX)
        return self.places.setdefault(vertex, len(self.places))

    def finish(self) -> EdgeList:
        ends, time = np.array(self.ends, np.int64).reshape(-1, 2), self.wanted.time
        for key in self._others.keys() - self._edge_keys if len(ends) else ():
            known = listed(sorted(map(str, self._edge_keys))) or "none"
            raise InputError(f"no edge has the attribute {quoted(str(key))}. They have {known}.")
        times = None if time is None else read_times(str(time), as_values(self._others[time]))
        columns = {name: as_values(self._others[name]) for name in self.wanted.columns}
        is_turned = self.wanted.projected and not self.directed
        sources, targets = (self._by_sides(ends) if is_turned else ends).T.copy()
        return EdgeList(
            sources, targets, self._names(), (), "its edges", None, times, True, columns
        )

    def _values(self, *keys: str) -> Iterator[list[Any]]:
        """Yield every vertex's value for each key in use. A vertex without one gives its id."""
        for key in keys:
            if any(key in attributes for attributes in self.declared.values()):
                yield [self.declared.get(vertex, {}).get(key, vertex) for vertex in self.places]

    def _names(self) -> list[Any]:
        """Name vertices by the first attribute that tells them all apart, or else by their ids."""
        for values in self._values("name", "label", "id"):
            names = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
            if None not in values and len(set(names)) == len(names):
                return names
        return list(self.places)

    def _by_sides(self, ends: Any) -> Any:
        """Turn undirected edges so that each starts at its vertex of side 0."""
        for values in self._values("type", "bipartite"):
            sides = np.array([_SIDES.get(str(value).lower(), 2) for value in values])[ends]
            if (sides.sum(axis=1) == 1).all():
                return np.where(sides[:, :1], ends[:, ::-1], ends)
        raise InputError(
            "an undirected graph has no source or target to project on. Direct its edges, or give "
            "each vertex the attribute bipartite: 0 for the sources, and 1 for the targets. "
            "In Pajek, list the sources first, and add their number to the line *Vertices."
        )
