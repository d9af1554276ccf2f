"""The graph as a method sees it.

A *key* is a 64-bit integer that stands for a store's id. A vertex's *list* is its neighbours, and
an *entry* is one item of a list. *Slots* are numbered positions, some perhaps empty, from which
vertices or edges can be drawn uniformly.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, TypeVar

import numpy as np

from ..adapter import Costs, Id, Profile
from ..errors import InputError
from ..result import Reason
from ..structures.arrays import Floats, Ints, Mask, Ragged, chunks, grouped, sorted_distinct, spread
from ..structures.bit_rows import rows_of
from ..structures.edge_set import EdgeSet
from ..structures.simple_graph import PEAK_BYTES_PER_EDGE, SimpleGraph
from .meter import Meter

SHALLOW_CAP = 2048
"""``degree_bounds`` may stop counting a list at this length, unless it is called with ``deep``."""

_CHAIN_SHARE = 0.5
"""A pair query on a chained list pays this share of the list's price, since it may stop early and
sends no entry."""

_ENTRIES_AT_ONCE = 2**18
BUILD_COST = 0.15
"""Microseconds to put an edge into a graph in memory."""
_SKIP_COST = 0.05
"""Microseconds for a row that the server examines and does not return."""
_ID_BYTES_PER_EDGE = 60
_Result = TypeVar("_Result")

Page: TypeAlias = tuple[Ints, Ints, bool]
"""A page is its sources, its targets, and whether the store is idle, so that the run may pause."""
Pages: TypeAlias = Generator[Page | None, None, None]
"""A page of ``None`` means that the pass has started over, so earlier pages must be dropped."""


def chain_costs(costs: Costs, lengths: Ints | Floats) -> Floats:
    """Return what a pair query pays, beyond its own price, to walk chains of these lengths."""
    return np.asarray(lengths, np.float64) * (_CHAIN_SHARE * costs.entry)


def finish(steps: Generator[Any, None, _Result]) -> _Result:
    """Run a generator to its end, and return its result."""
    with contextlib.closing(steps):
        while True:
            try:
                next(steps)
            except StopIteration as end:
                result: _Result = end.value
                return result


@dataclass
class Moment:
    """A block of lookups. When it ends, ``steady`` says whether they all saw the same graph."""

    may_pause: bool = True
    steady: bool = True


@dataclass
class Crowd:
    """The most widely shared value that a run on a projection has met, for a warning.

    Once ``is_final`` is set, the value is that of some named vertices, and no other replaces it.
    """

    sharers: int = 0
    name: Any = None
    is_final: bool = False


class Samples(ABC):
    """The two ways to fetch a random part of a graph's edges, and their modelled microseconds."""

    has_repeats = False
    """True if several rows may join one pair."""
    exposure = 0.0
    """How often ``by_row`` has yielded any one row so far, on average."""

    @abstractmethod
    def by_colour(self, seed: int, colors: int) -> Pages:
        """Yield the edges whose ends get the same colour. Their keys stand for no vertex."""

    @abstractmethod
    def by_row(self, share: float, random: np.random.Generator) -> Pages:
        """Yield each row with this chance. Keys are those of the lookups."""

    @abstractmethod
    def colour_cost(self, edges: float) -> float:
        """Return the price of a pass that keeps so many edges. It is infinite if there is none."""

    @abstractmethod
    def row_cost(self, share: float) -> float:
        """Return the price of ``by_row``. It is infinite if rows cannot be sampled."""

    def is_pass(self, share: float) -> bool:
        """Return whether ``by_row`` would pass over the store, and not look rows up one by one."""
        return False

    def distinct_rows(self) -> int | None:
        """Return how many different rows ``by_row`` has yielded, less loops, if that is known."""
        return None

    def pair_rows(self, sources: Ints, targets: Ints) -> Ints:
        """Return how many rows join each of some distinct pairs."""
        return np.ones(len(sources), np.int64)


class Lookups(ABC):
    """Vectorised queries on the simple graph, with vertices as 64-bit keys.

    Arguments may be of any length, with repeats. Any call may raise ``BudgetReached`` or
    ``StoreError``. On an unchanged store, no answer depends on the cache or on retries.
    """

    meter: Meter
    profile: Profile
    live = False
    """True if the graph may change, and the store can tell whether it did."""
    has_cache = False
    """True if a list that is needed again costs nothing more."""
    is_part = False
    """True if a read takes only the surroundings of some vertices, and not the whole store."""
    crowd: Crowd | None = None
    """This is ``None`` except in a projection."""
    most_starts = math.inf
    """The most walks that are worth starting from one drawn vertex."""

    @property
    def resident(self) -> Resident | None:
        """These same lookups, if their whole graph is in memory."""
        return None

    @abstractmethod
    def vertex_slots(self) -> int:
        """Return the paper's n. An empty slot stands for a vertex without neighbours."""

    @abstractmethod
    def vertices(self, slots: Ints) -> tuple[Mask, Ints]:
        """Return which slots hold a vertex, and the keys in those that do."""

    @abstractmethod
    def degrees(self, vertices: Ints) -> Ints:
        """Return the number of distinct neighbours of each vertex."""

    @abstractmethod
    def neighbors(self, vertices: Ints, indexes: Ints) -> Ints:
        """Return each vertex's i-th neighbour, or the vertex itself if its list has shrunk."""

    @abstractmethod
    def pairs(self, sources: Ints, targets: Ints) -> Mask:
        """Return whether an edge joins each pair. No vertex is joined to itself."""

    @abstractmethod
    def edge_slots(self) -> int | None:
        """Return the number of edge slots, or ``None`` if the store cannot draw edges."""

    @abstractmethod
    def edges(self, slots: Ints) -> tuple[Mask, Ints, Ints]:
        """Return which slots hold an edge other than a loop, and the ends of those edges."""

    @abstractmethod
    def degree_bounds(self, vertices: Ints, deep: bool = False) -> Ints:
        """Return a cheap, repeatable upper bound on each degree, or else the cap on counting."""

    @abstractmethod
    def lists(self, vertices: Ints) -> Ragged:
        """Return each vertex's neighbours, sorted. The caller must limit their total length."""

    @abstractmethod
    def edge_lists(self, vertices: Ints, others: Ints) -> tuple[Ragged, Ints]:
        """Return ``lists(vertices)``, and how many edge slots join each vertex to its other."""

    @abstractmethod
    def keep_neighbors(self, candidates: Ragged, vertices: Ints) -> Ragged:
        """Keep, in each sorted row of candidates, the neighbours of that row's vertex."""

    def probe(self, sources: Ints, targets: Ints) -> Mask:
        """Like ``pairs``, but without weighing whether to fetch lists for later questions."""
        return self.pairs(sources, targets)

    def links(self, sets: Ragged) -> list[list[int]]:
        """Return the adjacency matrix of each set's distinct vertices, as rows of bits."""
        rows = iter(self.meter.held_rows(self._rows_of_bits(sets)))
        return [list(itertools.islice(rows, count)) for count in sets.lengths.tolist()]

    def _rows_of_bits(self, sets: Ragged) -> Iterator[int]:
        owners, places = spread(sets.lengths)
        vertices = sets.pick(owners, places)
        keys = sorted_distinct(vertices)
        order = np.argsort(codes := owners << 32 | keys.searchsorted(vertices))
        codes, ordered = codes[order], Ragged.packed(vertices[order], sets.lengths)
        most = sets.lengths[owners]
        if (large := most > SHALLOW_CAP).any():
            most[large] = np.minimum(most[large], self.degree_bounds(vertices[large], deep=True))
        for run in chunks(most, _ENTRIES_AT_ONCE):
            rows, others = self.keep_neighbors(ordered.take(owners[run]), vertices[run]).flatten()
            found = codes.searchsorted(owners[run][rows] << 32 | keys.searchsorted(others))
            yield from rows_of(run.stop - run.start, rows, places[order[found]])

    def joined_to_two(self, vertices: Ints) -> Ints:
        """Return a sorted superset of the vertices that are joined to two or more of these."""
        once = twice = vertices[:0]
        for run in chunks(self.degree_bounds(vertices, deep=True), _ENTRIES_AT_ONCE):
            met, places = grouped(np.append(once, self.lists(vertices[run]).flatten()[1]))
            once, twice = met, sorted_distinct(np.append(twice, met[places.lengths > 1]))
        return twice

    def twin_marks(self, vertices: Ints) -> Ints:
        """Give each vertex a number. Two share one only if they are twins (see ``Patch``)."""
        return vertices

    def slots_of(self, vertices: Ints) -> Ints | int:
        """Return how many vertex slots hold each vertex. Only walks allow more than one."""
        return 1

    def known_clique(self) -> Ints:
        """Return the sorted vertices of the largest clique that is known without a search."""
        return np.empty(0, np.int64)

    def values_of(self, vertices: Ints) -> Values | None:
        """In a projection, return each vertex's values, except those that are ignored."""
        return None

    def note_crowd_at(self, vertices: Ints) -> None:  # noqa: B027
        """Set ``crowd`` to the most widely shared of these vertices' values."""

    def expect_draws(self, by_rows: bool) -> None:  # noqa: B027
        """Prepare for vertex draws. With ``by_rows``, a draw may take a stored row's end."""

    def renumber(self, kind: Literal["edges", "vertices"]) -> bool:
        """Renumber the slots if rows have left them. True means that the last draws are void."""
        return False

    def changed_share(self) -> float:
        """Return about what share of the edges has come or gone since the run's first lookups."""
        return 0.0

    @contextlib.contextmanager
    def moment(self) -> Iterator[Moment]:
        """Have the lookups in a block see one moment, if the store can."""
        yield Moment()

    @property
    def samples(self) -> Samples | None:
        """The ways to keep a random part of the edges, if the graph stores its edges."""
        return None

    def expected_edges(self) -> float:
        """Return about how many edges a full read would fetch."""
        return self.profile.edges or 0

    def read_rows(self) -> float:
        """Return about how many rows the store would examine for a full read."""
        return max(self.profile.scanned_rows or 0, self.expected_edges())

    def read_cost(self) -> float:
        """Return the modelled microseconds that a full read would take."""
        edges = self.expected_edges()
        skipped = (self.read_rows() - edges) * _SKIP_COST
        return edges * (self.profile.costs.scanned_edge + BUILD_COST) + skipped

    def read_obstacle(self) -> Reason | None:
        """Name the limit that reading the whole graph is expected to break, if there is one."""
        return self.meter.obstacle(self.read_bytes(), self.read_rows(), self.read_cost())

    def read_bytes(self) -> float:
        """Return about how much memory a full read would take."""
        per_edge = PEAK_BYTES_PER_EDGE + (0 if self.profile.integer_ids else _ID_BYTES_PER_EDGE)
        return self.expected_edges() * per_edge

    @abstractmethod
    def read(self) -> Generator[float, None, Resident]:
        """Read the whole graph once, yielding the share done whenever it is safe to pause.

        The result has keys of its own, and shares this object's meter. Raises ``Unsteady`` if
        the graph kept changing, and the store could not hold it still.
        """

    def copy(self) -> Generator[float, None, Lookups]:
        """Like ``read``, but keep only what it takes to answer lookups without the store."""
        return self.read()

    @abstractmethod
    def names(self, vertices: Ints) -> list[Any]:
        """Return the ids that users know these vertices by."""

    def store_keys(self, vertices: Ints) -> Ints:
        """Return these vertices' keys in the store, of which this may be a copy."""
        return vertices

    def id_bytes(self) -> int:
        """Return the memory that is taken by ids other than integers."""
        return 0

    @abstractmethod
    def find_all(self, names: list[Any]) -> list[int | None]:
        """Return the key of each vertex that a user named, or ``None`` if there is none."""

    def find(self, name: Any) -> int:
        """Return the key of one named vertex, or raise ``InputError``."""
        [key] = self.find_all([name])
        if key is None:
            raise InputError(f"The graph has no vertex {name!r}. Check the id and its spelling.")
        return key

    def trim(self, keep: Callable[[], Ints]) -> None:  # noqa: B027
        """Allow every key except ``keep()`` to be forgotten, to bound the memory of text ids."""

    def portable(self) -> Portable | None:
        """Return a way to rebuild these lookups in a worker. ``InputError`` may say why not."""
        return None

    def export_ids(self, vertices: Ints) -> list[Id]:
        """Return the ids behind these keys, for ``import_ids`` in another process."""
        return []

    def import_ids(self, ids: list[Id]) -> None:  # noqa: B027
        """Learn the ids behind the keys that a worker has found."""


Values: TypeAlias = tuple[Ragged, Lookups]
"""The keys of some vertices' values, and the lookups that know those keys."""
Portable: TypeAlias = Callable[[Meter], contextlib.AbstractContextManager[Lookups]]
"""A function that can be pickled, and opens the lookups anew."""


class Resident(Lookups):
    """Lookups on a graph that is wholly in memory. Keys are its row numbers."""

    graph: SimpleGraph
    new_edges: EdgeSet | None = None
    """If there are any, only the cliques that have one of these edges count."""

    @property
    def resident(self) -> Self:
        return self
