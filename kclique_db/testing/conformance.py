"""The tests that every adapter passes. docs/reference/adapters.md shows how to run them."""

import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pytest

import kclique_db as kc

from . import _checks as check
from . import _samples as sample
from ._contracts import Examiner, blaming
from ._known_graphs import ADDED, AWKWARD, UNEVEN, Known, Make, opened, run, running, started
from ._known_times import DAYS, LATER, TIMED, as_kind, in_seconds, made_in, timeline

__all__ = ["AdapterSuite"]

_PERIODS = [(None, DAYS[2]), (DAYS[1], DAYS[4]), (DAYS[3], None), (None, None)]
_DRAWS = {"vertices": check.vertex_draws, "edges": check.edge_draws}


def _test_of(ability: Callable[[Known], None]) -> Callable[[Any, Make], None]:
    def test(self: Any, make_graph: Make) -> None:
        with run(make_graph) as known:
            ability(known)

    return test


class AdapterSuite:
    """Checks an adapter against known graphs. Subclass it, and override ``make_graph``.

    A test is skipped if the adapter lacks its ability, or the subclass a hook that it needs.
    """

    kept_ends: tuple[str, ...] = ()
    """The ends that a projection may keep, if ``make_graph`` stores each pair as it is given."""

    @pytest.fixture
    def make_graph(self) -> Make:
        """Override: return a function that stores a list of pairs, and opens that graph.

        It is called once per test, and returns an ``Adapter`` or a ``Graph``, which the test
        closes. Pairs are of small integers, and include repeats, reversals and loops.
        """
        raise NotImplementedError("Define a make_graph fixture in your subclass of AdapterSuite.")

    @pytest.fixture
    def make_timed_graph(self, make_graph: Make) -> Make:
        """Like ``make_graph``, for rows of ``(source, target, seconds since 1970 or None)``."""
        # A subclass may parametrize what make_graph uses, and every test must then use that too.
        pytest.skip("Define a make_timed_graph fixture to test the edges' times.")

    @pytest.fixture
    def write_during_run(self) -> Callable[[list[Any]], object]:
        """Return a function that commits more pairs to the test's store, as another client."""
        pytest.skip("Define a write_during_run fixture to test a store that changes.")

    test_degree_neighbor_and_pair_queries = _test_of(check.queries)
    test_vertex_draws_are_uniform = _test_of(check.vertex_draws)
    test_edge_draws_are_uniform = _test_of(check.edge_draws)
    test_lists_sizes_and_pages_agree = _test_of(check.lists)
    test_the_rows_of_a_pair_are_counted = _test_of(check.pair_rows)
    test_ranges_are_parts_of_lists = _test_of(check.ranges)
    test_scan_gives_every_edge_and_resumes = _test_of(check.scan)
    test_a_moment_at_rest_changes_no_answer = _test_of(check.moment)

    def test_counts_the_simple_undirected_graph(self, make_graph: Make) -> None:
        with opened(make_graph, AWKWARD) as graph, started(graph.adapter, AWKWARD) as known:
            check.queries(known)
            for k, found in kc.estimate(graph, [2, 3, 4], method="exact").items():
                truth = known.cliques(k)
                assert found.estimate == truth, f"There are {truth} {k}-cliques, not {found}."

    @pytest.mark.parametrize("draw", _DRAWS)
    def test_estimate_is_unbiased(self, make_graph: Make, draw: Any) -> None:
        with opened(make_graph, UNEVEN) as graph, started(graph.adapter, UNEVEN) as known:
            profile, truth = known.ask("profile"), known.cliques(3)
            able = known.ask("edge_slots") if draw == "edges" else profile.cheap_vertices
            known.need(f"draws of {draw}", bool(able and profile.indexed))
            aim: dict[str, Any] = {"error": 0.03, "confidence": 0.9999, "max_seconds": 300}
            found = kc.estimate(graph, 3, method="walk", draw=draw, seed=1, **aim)
        assert found.reason in ("converged", "exact"), f"The walk ended on {found.reason}."
        covers = found.high is not None and found.low <= truth <= found.high
        assert covers, f"The graph has {truth} triangles, but the walk says {found}."

    def test_a_sample_has_whole_colour_classes(self, make_graph: Make) -> None:
        with opened(make_graph, sample.COMPLETE) as graph, running(graph.adapter) as store:
            sample.classes(store)
            sample.repeats(store)

    def test_a_sample_keeps_its_share_of_edges(self, make_graph: Make) -> None:
        with opened(make_graph, sample.CHAINS) as graph, running(graph.adapter) as store:
            sample.share(store)

    def test_rows_are_picked_independently(self, make_graph: Make) -> None:
        with opened(make_graph, sample.CHAINS) as graph, running(graph.adapter) as store:
            sample.rows(store)

    def test_a_sample_keeps_to_its_view(self, make_timed_graph: Make) -> None:
        rows = [(*row, DAYS[1]) for row in sample.COMPLETE]
        rows += [(*row, DAYS[number % 2 * 2]) for number, row in enumerate(sample.LARGER)]
        with opened(make_timed_graph, rows) as graph:
            line = timeline(store := Examiner(graph.adapter))
            view = store.ask("between", as_kind(line, DAYS[1]), as_kind(line, DAYS[2]))
            with blaming("between", store.asked), running(view) as inner:
                sample.classes(inner)

    def test_finds_each_vertex_by_its_name(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            names = known.each("names", known.ids)
            known.expect(texts := [str(name) for name in names], [str(v) for v in known.vertices])
            names += [*texts, 10**9] * known.offers("find")
            ids = []
            for name, right in zip(names, [*known.ids * 2, None], strict=False):
                ids.append(found := known.ask("find", name))
                known.expect(found if found in known.number else None, right)
            known.expect(known.each("find_all", names), ids)

    def test_the_profile_keeps_its_promises(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            profile = known.ask("profile")
            fit = all(isinstance(i, int) and -(2**63) <= i < 2**63 for i in known.ids)
            known.expect(known.ids, "64-bit ids, for integer_ids", fit or not profile.integer_ids)
            needed = ["neighbor_ranges", "list_reaches", *["id_order"] * (not profile.integer_ids)]
            needed = needed * profile.ordered_lists + ["one_way"] * bool(profile.two_sided)
            needed += ["scan_sample"] * profile.filters_samples
            needed += ["sample_rows"] * profile.samples_rows
            known.expect([name for name in needed if known.offers(name)], needed)

    def test_errors_are_classified_and_explained(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            for error in (ConnectionResetError("reset"), TimeoutError("late"), ValueError("odd")):
                for method, kind in (("classify", kc.Fault), ("explain", str)):
                    answer = known.ask(method, error)
                    known.expect(repr(answer), f"a {kind.__name__}", isinstance(answer, kind))

    def test_examined_rows_are_counted_once(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            known.need("take_examined")
            check.every(known)
            known.expect(rows := known.ask("take_examined"), "0 or more", rows >= 0)
            known.expect(known.ask("take_examined"), 0)

    def test_a_twin_answers_alongside(self, make_graph: Make) -> None:
        with run(make_graph) as known, ThreadPoolExecutor(2) as threads:
            known.ask("take_examined")
            known.need("twin", (copy := known.ask("twin")) is not None)
            with blaming("twin", "twin()"):
                check.every(twin := Known(copy, UNEVEN, known), check.queries, check.lists)
                known.expect(known.ask("take_examined"), 0)
                list(threads.map(check.queries, [known, twin]))

    def test_a_run_survives_pickling(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            try:
                copy = Known(pickle.loads(pickle.dumps(known.adapter)), UNEVEN, known)
            except Exception as error:
                pytest.skip(f"This adapter cannot be pickled, as an executor needs: {error!r}")
            with blaming("start_run pickled", "pickling"), copy.ending_with("close"):
                check.queries(copy)

    def test_one_run_follows_another(self, make_graph: Make) -> None:
        check.two_runs(make_graph, "finish_run", lambda rows: None, [])

    def test_a_new_run_sees_a_write(self, make_graph: Make, write_during_run: Any) -> None:
        check.two_runs(make_graph, "start_run", write_during_run, ADDED)

    def test_a_write_in_a_moment(self, make_graph: Make, write_during_run: Any) -> None:
        with run(make_graph) as known:
            check.moment(known, write_during_run)

    def test_a_view_shares_the_moment(self, make_timed_graph: Make, write_during_run: Any) -> None:
        with opened(make_timed_graph, TIMED) as graph:
            until = as_kind(timeline(Examiner(graph.adapter)), LATER)
            with started(graph.adapter, TIMED) as known:
                check.moment(known, write_during_run, (None, until))

    @pytest.mark.parametrize("draw", _DRAWS)
    def test_slots_stay_at_rest(self, make_graph: Make, draw: str) -> None:
        with run(make_graph) as known:
            known.need("renumber_slots")
            _DRAWS[draw](known)
            known.expect(bool(known.ask("renumber_slots", draw)), False)

    @pytest.mark.parametrize("draw", _DRAWS)
    def test_slots_follow_a_write(self, make_graph: Make, write_during_run: Any, draw: str) -> None:
        with run(make_graph) as known:
            known.need("renumber_slots")
            _DRAWS[draw](known)
            write_during_run(list(ADDED))
            known.ask(draw, [0])  # An adapter may learn of a write from a batch of draws.
            answer = known.ask("renumber_slots", draw)
            with blaming("renumber_slots", f"a write, and {answer} from {known.asked}"):
                [seen] = known.each("pairs", *([known.id[v]] for v in ADDED[0]))
                # A run that reads a snapshot never sees the write.
                _DRAWS[draw](Known(known.adapter, UNEVEN + ADDED * bool(seen)))

    def test_one_way_views_follow_stored_edges(self, make_graph: Make) -> None:
        with run(make_graph) as known:
            known.need("one_way")
            if not self.kept_ends:
                pytest.skip("Set kept_ends in your subclass to test one_way.")
            for end in self.kept_ends:
                other, step = ("target", 1) if end == "source" else ("source", -1)
                near = known.one_way(end, [row[::step] for row in UNEVEN], "scan")
                far = near.one_way(other, [row[::-step] for row in UNEVEN])
                near.far, far.far = far, near
                with blaming("one_way", f"one_way({end!r})"):
                    check.every(near, check.lists, check.scan, check.edge_draws)
                with blaming("one_way", f"one_way({end!r}).one_way({other!r})"):
                    check.lists(far)

    def test_the_timeline_describes_the_times(self, make_timed_graph: Make) -> None:
        with opened(make_timed_graph, TIMED) as graph:
            store = Examiner(graph.adapter)
            for thorough in (False, True):
                end = (line := timeline(store, thorough)).end
                may_lack = not (thorough and line.kind == "number")
                holds = may_lack if end is None else DAYS[-1] < in_seconds(end) <= LATER
                store.expect(end, f"just after {as_kind(line, DAYS[-1])}", holds, "timeline end")

    @pytest.mark.parametrize("since_until", _PERIODS, ids=["until", "closed", "since", "open"])
    def test_a_view_keeps_one_period(self, make_timed_graph: Make, since_until: Any) -> None:
        with opened(make_timed_graph, TIMED) as graph:
            line, rows = timeline(store := Examiner(graph.adapter)), made_in(*since_until)
            view = store.ask("between", *(bounds := [as_kind(line, at) for at in since_until]))
            with blaming("between", store.asked), started(view, rows) as known:
                check.every(known)
            with started(graph.adapter, TIMED) as known:
                inner = Known(known.ask("between", *bounds), rows, known)
                with blaming("between", f"start_run().{known.asked}"):
                    check.every(inner)
                whole = Known(inner.ask("between", None, as_kind(line, LATER)), TIMED, known)
                with blaming("between again", f"{known.asked}.{inner.asked}"):
                    check.queries(whole)
                    check.queries(inner)

    def test_edge_times_come_in_order(self, make_timed_graph: Make) -> None:
        with opened(make_timed_graph, TIMED) as graph:
            (store := Examiner(graph.adapter)).need("edge_times")
            line = timeline(store)
            for period in _PERIODS[1:3]:
                view = Examiner(store.ask("between", *(as_kind(line, at) for at in period)))
                for limit, newest_first in ((1, True), (25, True), (25, False), (1000, False)):
                    times = sorted((at for *_, at in made_in(*period)), reverse=newest_first)
                    found = [in_seconds(at) for at in view.ask("edge_times", limit, newest_first)]
                    view.expect(found, times[:limit])
