"""Every verb, with every option. The table says what must happen to each pair."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.small_graphs import random_graph
from support.verbs import VERBS, TimedStore

import kclique_db as kc
from kclique_db.lookups import meter, store
from kclique_db.planner.options import Options

ROWS = np.random.default_rng(1).permutation(random_graph(60, 0.4, seed=1)).tolist()
MIDDLE = len(ROWS) // 2
COLUMNS = "estimate", "stream", "clustering", "per_vertex", "listed", "groups", "sample", "watch"

# H: honoured. R: refused by name. W: not used, with a warning that names it.
# E: met by any exact answer, so that it changes nothing.
TABLE = {
    "max_seconds": "HHHHHHHH",
    "max_rows": "HHHHHHHH",
    "max_rate": "HHHHHHHH",
    "max_memory": "HHHHHHHH",
    "cache_size": "HHHHHHHH",
    "statement_timeout": "HHHHHHHH",
    "retries": "HHHHHHHH",
    "connections": "HHHHHHHH",
    "cancel": "HHHHHHHH",
    "seed": "HHHEEHHH",
    "error": "HHHEERRH",
    "confidence": "HHHEERRH",
    "method": "HHHRRHRH",
    "draw": "HHHWWRRH",
    "constants": "HHHRRRRH",
    "vertex": "HHHRRHRH",
    "top": "HHRRRRRH",
    "executor": "HHHWWWWH",
    "workers": "HHHWWWWH",
    "since": "HHRRRHRH",
    "until": "HHHHHHHR",
    "within": "HHHHHHHR",
}
VALUES = {
    "seed": {"seed": 2},
    "error": {"error": 0.4},
    "confidence": {"confidence": 0.8},
    "method": {"method": "walk"},
    "draw": {"draw": "vertices"},
    "constants": {"constants": "paper"},
    "vertex": {"vertex": 0},
    "top": {"top": 2},
    "executor": {"executor": ThreadPoolExecutor(1)},
    "workers": {"workers": 2},
    "since": {"since": MIDDLE},
    "until": {"until": MIDDLE},
    "within": {"since": MIDDLE, "within": True},
}


def a_store(rows=ROWS, before_request=None, **profile):
    timed = TimedStore(rows, **profile)
    timed.before_request = before_request or timed.before_request
    return timed


def said(ask, graph, **options):
    """Return all that a verb says, whether it ends with a result or with an error."""
    try:
        return ask(graph, **options).warnings
    except kc.KCliqueError as error:
        return str(error)


def max_seconds(ask, verb):
    timed = a_store()
    assert "limit" in (text := said(ask, timed, max_seconds=1e-9)) or "max_seconds" in text
    assert not timed.calls


def max_rows(ask, verb):
    timed = a_store()
    assert "max_rows" in said(ask, timed, max_rows=30)
    assert sum(size for name, size in timed.calls if name != "scan") <= 30
    assert sum(size for name, size in timed.calls if name == "scan") <= 30


def max_rate(ask, verb):
    with pytest.MonkeyPatch.context() as patch:
        waits = []
        patch.setattr(meter.Meter, "sleep", lambda self, seconds: waits.append(seconds))
        ask(a_store(), max_rate=1)
    assert max(waits) > 0


def max_memory(ask, verb):
    """No verb can answer for a store without an index that is too large to read."""
    timed = a_store(indexed=False)
    assert "max_memory" in said(ask, timed, max_memory=100)
    assert not timed.calls


def cache_size(ask, verb):
    with pytest.MonkeyPatch.context() as patch:
        sizes, cache = [], store.Cache
        patch.setattr(store, "Cache", lambda size: sizes.append(size) or cache(size))
        ask(a_store(), cache_size=4000)
    assert 0 < max(sizes) <= 4000


def statement_timeout(ask, verb):
    timeouts = set()
    ask(a_store(before_request=lambda view: timeouts.add(view.timeout)), statement_timeout=3)
    assert timeouts == {3}


def retries(ask, verb):
    def flaky():
        failures = [ConnectionError("reset")]

        def fail_once(view):
            if failures:
                raise failures.pop()

        return a_store(before_request=fail_once)

    assert ask(flaky(), retries=1).value == ask(a_store()).value
    assert "retries" in said(ask, flaky(), retries=0)


def connections(ask, verb):
    assert "Only one connection" in ask(a_store(), connections=2).warnings


def cancel(ask, verb):
    event = threading.Event()
    timed = a_store(before_request=lambda view: event.set())
    assert "cancelled" in said(ask, timed, cancel=event)
    assert len(timed.calls) == 1


def walked(ask, **options):
    return ask(a_store(), **{"method": "walk", "error": 0.2} | options).result


def seed(ask, verb):
    if verb == "sample":
        values = [ask(a_store(), seed=number).value for number in (1, 1, 2)]
    else:
        runs = (ask(a_store(), method="walk", seed=number) for number in (1, 1, 2))
        values = [(run.value, run.result.rows_read) for run in runs]
    assert values[0] == values[1] != values[2]


def error(ask, verb):
    assert walked(ask, error=0.02).samples > walked(ask, error=0.3).samples


def confidence(ask, verb):
    assert walked(ask, confidence=0.8).confidence == 0.8


def method(ask, verb):
    result = ask(a_store(), method="walk").result
    assert not result.complete if verb == "groups" else result.method == "walk"


def draw(ask, verb):
    assert [walked(ask, draw=d).path for d in ("edges", "vertices")] == [
        "edge_draws",
        "vertex_draws",
    ]


def constants(ask, verb):
    """The paper's constants ask for more than a small graph has, so that it is counted."""
    costly = {"costs": kc.Costs(scanned_edge=1e4)}
    paper, practical = (
        ask(a_store(**costly), method="ers", error=0.5, constants=name).result
        for name in ("paper", "practical")
    )
    assert paper.estimate != practical.estimate


def vertex(ask, verb):
    near = {0, *(sum(row) for row in ROWS if 0 in row)}
    around = [row for row in ROWS if near.issuperset(row)]
    values = [ask(a_store(rows), vertex=0).value for rows in (ROWS, around)]
    assert values[0][:1] != ask(a_store()).value[:1] or verb == "groups"
    assert all(0 in group for group in values[0]) if verb == "groups" else values[0] == values[1]


def top(ask, verb):
    assert len(ask(a_store(), top=2).result.top) == 2


def executor(ask, verb):
    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            batches.append(arguments)
            return super().submit(*arguments)

    batches = []
    with Counting(1) as pool:
        ask(ROWS, method="walk", executor=pool)
    assert batches


def workers(ask, verb):
    with pytest.MonkeyPatch.context() as patch:
        names, start = [], threading.Thread.start
        patch.setattr(threading.Thread, "start", lambda t: names.append(t.name) or start(t))
        ask(ROWS, method="walk", workers=2)
    assert any(name.startswith("ThreadPoolExecutor") for name in names)


def since(ask, verb):
    formed, (now, then) = ask(a_store(), since=MIDDLE), (ROWS, ROWS[:MIDDLE])
    if verb == "groups":
        assert all(group.new_edges for group in formed.result)
    else:
        assert formed.value[-1] == kc.estimate(now, 3).estimate - kc.estimate(then, 3).estimate


def until(ask, verb):
    assert ask(a_store(), until=MIDDLE).value == ask(a_store(ROWS[:MIDDLE])).value


def within(ask, verb):
    assert ask(a_store(), **VALUES["within"]).value == ask(a_store(ROWS[MIDDLE:])).value


def test_the_table_has_every_option():
    assert TABLE.keys() == Options.__annotations__.keys()


@pytest.mark.parametrize(("name", "option"), list(itertools.product(VERBS, TABLE)))
def test_an_option_is_honoured_or_named(name, option):
    ask, verb = VERBS[name], name.removeprefix("aio.")
    expected = TABLE[option][COLUMNS.index(verb)]
    if expected == "H":
        globals()[option](ask, verb)
    elif expected == "R":
        with pytest.raises(kc.InputError, match=option):
            ask(a_store(), **VALUES[option])
    else:
        answer = ask(a_store(), **VALUES[option])
        assert answer.value == ask(a_store()).value
        assert (option in answer.warnings) == (expected == "W")


@pytest.mark.parametrize("name", VERBS)
def test_the_warnings_of_the_store_are_passed_on(name):
    assert "Mind the gap." in VERBS[name](a_store(warnings=("Mind the gap.",))).warnings


@pytest.mark.parametrize("name", VERBS)
def test_closing_the_graph_stops_the_run(name):
    timed = a_store(before_request=lambda view: graph.close())
    graph = kc.connect(timed)
    assert "closed" in said(VERBS[name], graph)
    assert len(timed.calls) == 1


@pytest.mark.parametrize("name", VERBS)
def test_a_run_that_is_cancelled_beforehand_asks_nothing(name):
    timed, event = a_store(), threading.Event()
    event.set()
    assert "cancelled" in said(VERBS[name], timed, cancel=event)
    assert not timed.calls


@pytest.mark.parametrize("name", VERBS)
def test_a_run_starts_over_when_the_layout_changes(name):
    faults = [LookupError("The index is gone.")]

    def fail_once(view):
        if faults:
            raise faults.pop()

    timed = a_store(before_request=fail_once)
    timed.classify = lambda error: kc.Fault.OUTDATED
    answer = VERBS[name](timed)
    assert answer.value == VERBS[name](a_store()).value
    assert not faults


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [name for name in VERBS if name.endswith(COLUMNS[:1] + COLUMNS[3:6])]
)
def test_progress_rises_from_0_to_1(name):
    shares = []
    VERBS[name](a_store(random_graph(700, 0.3, seed=1)), progress=shares.append, max_rate=2e5)
    assert shares == sorted(set(shares))
    assert (shares[0], shares[-1]) == (0, 1)
    assert len(shares) > 2
