"""The suite passes adapters that are right, and fails each one that is broken on purpose."""

import pytest
from scipy.stats import chi2
from support.row_store import OrderedStore
from support.small_graphs import RequiredOnly

import kclique_db as kc
from kclique_db.testing import conformance


class Rows(RequiredOnly):
    """Every optional ability, over rows as they were given."""

    def __init__(self, edges):
        super().__init__(edges)
        self.rows = edges

    def neighbor_lists(self, vertices):
        return [[u + v - w for u, v in self.rows if w in (u, v)] for w in vertices]

    def neighbor_pages(self, vertex, resume, limit):
        (others,) = self.neighbor_lists([vertex])
        for start in range(resume or 0, len(others), limit):
            yield others[start : start + limit], start + limit

    def edge_slots(self):
        return 2 * len(self.rows)

    def edges(self, slots):
        held = [slot for slot in slots if slot % 2]
        return held, *([self.rows[slot // 2][end] for slot in held] for end in (0, 1))

    def scan(self, resume, limit):
        for start in range(resume or 0, len(self.rows), limit):
            yield *zip(*self.rows[start : start + limit], strict=True), start + limit


class TestMemory(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self):
        return kc.connect


class TestRequiredOnly(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self):
        return RequiredOnly


class TestEveryAbility(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self):
        return Rows


class TestOrderedLists(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self):
        return OrderedStore


class OneDirection(RequiredOnly):
    def __init__(self, edges):
        super().__init__(edges)
        self.sets = {w: {v for u, v in edges if u == w != v} for w in self.order}
        self.lists = {w: sorted(others) for w, others in self.sets.items()}


class OneWayPairs(Rows):
    def pairs(self, sources, targets):
        return [pair in self.rows for pair in zip(sources, targets, strict=True)]


class DegreesCountRows(Rows):
    def degrees(self, vertices):
        return [len(others) for others in self.neighbor_lists(vertices)]


class SortedAnswers(RequiredOnly):
    def degrees(self, vertices):
        return super().degrees(sorted(vertices))


class ShiftingOrder(RequiredOnly):
    def neighbors(self, vertices, indexes):
        for others in self.lists.values():
            others.reverse()
        return super().neighbors(vertices, indexes)


class NextIdThatExists(RequiredOnly):
    def vertex_count(self):
        return max(self.order) + 1

    def vertices(self, slots):
        return [min(v for v in self.order if v >= slot) for slot in slots]


class EveryVertexTwice(RequiredOnly):
    def __init__(self, edges):
        super().__init__(edges)
        self.order *= 2


class SomeRowsTwice(Rows):
    def edges(self, slots):
        held = [slot for slot in slots if slot % 2 or slot % 8 == 0]
        return held, *([self.rows[slot // 2][end] for slot in held] for end in (0, 1))


class ListsHideRepeats(Rows):
    def neighbor_lists(self, vertices):
        return [self.lists[vertex] for vertex in vertices]


class SizesTooSmall(Rows):
    def list_sizes(self, vertices, cap):
        return [degree // 2 for degree in self.degrees(vertices)]


class PagesRepeat(Rows):
    def neighbor_pages(self, vertex, resume, limit):
        return super().neighbor_pages(vertex, resume and resume - 1, limit)


class ScanSkips(Rows):
    def scan(self, resume, limit):
        return super().scan(resume and resume + limit, limit)


class RangesKeepTheirHighEnd(OrderedStore):
    def neighbor_ranges(self, vertices, lows, highs, limits):
        return super().neighbor_ranges(vertices, lows, [h and h + 1 for h in highs], limits)


class ReachesCountTooFew(OrderedStore):
    def list_reaches(self, vertices, count):
        counts, marks = super().list_reaches(vertices, count)
        return [each // 2 for each in counts], marks


class StrangeTwin(Rows):
    def twin(self):
        return OneWayPairs(self.rows)


QUERIES = "test_degree_neighbor_and_pair_queries"


@pytest.mark.parametrize(
    ("adapter", "test", "message"),
    [
        (OneDirection, QUERIES, "degrees"),
        (OneDirection, "test_counts_the_simple_undirected_graph", "degrees"),
        (OneWayPairs, QUERIES, "pairs"),
        (DegreesCountRows, QUERIES, "degrees"),
        (SortedAnswers, QUERIES, "degrees"),
        (ShiftingOrder, QUERIES, "asked again"),
        (NextIdThatExists, "test_vertex_draws_are_uniform", "chi-square"),
        (EveryVertexTwice, "test_vertex_draws_are_uniform", "slots of each"),
        (SomeRowsTwice, "test_edge_draws_are_uniform", "chi-square"),
        (ListsHideRepeats, "test_edge_draws_are_uniform", "chi-square"),
        (SizesTooSmall, "test_lists_sizes_and_pages_agree", "list_sizes"),
        (PagesRepeat, "test_lists_sizes_and_pages_agree", "neighbor_pages"),
        (RangesKeepTheirHighEnd, "test_ranges_are_parts_of_lists", "neighbor_ranges"),
        (ReachesCountTooFew, "test_ranges_are_parts_of_lists", "list_reaches"),
        (StrangeTwin, "test_a_twin_answers_alongside", "pairs"),
        (ScanSkips, "test_scan_gives_every_edge_and_resumes", "scan"),
    ],
)
def test_a_broken_adapter_fails(adapter, test, message):
    with pytest.raises(AssertionError, match=message):
        getattr(conformance.AdapterSuite(), test)(adapter)


@pytest.mark.parametrize(
    ("adapter", "draw"),
    [(EveryVertexTwice, "vertices"), (SomeRowsTwice, "edges"), (ListsHideRepeats, "edges")],
)
def test_a_biased_adapter_fails_the_estimate(adapter, draw):
    with pytest.raises(AssertionError, match="but the walk says"):
        conformance.AdapterSuite().test_estimate_is_unbiased(adapter, draw)


@pytest.mark.parametrize("freedom", [23, 90])
def test_false_alarms_are_no_more_frequent_than_stated(freedom):
    assert 1e-7 < chi2.sf(conformance._chi_square_limit(freedom, 1e-6), freedom) <= 1e-6
