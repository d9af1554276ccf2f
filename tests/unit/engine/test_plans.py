"""The planner's choices, and that `inspect` announces the plan that a run then follows."""

import ast
import logging
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest
from support.command_line import run
from support.row_store import RowStore
from support.small_graphs import complete, random_graph
from support.verbs import TimedStore

import kclique_db as kc
from kclique_db.inspection import inspect_graph

DENSE, SPARSE = random_graph(200, 0.3, seed=1), random_graph(3000, 0.002, seed=1)
DEAR = kc.Costs(scanned_edge=500)
READ, AROUND = "read the graph once", "read the new rows, and look around them"


@pytest.fixture
def routes(caplog):
    """Return the routes that were followed since the last call."""
    caplog.set_level(logging.DEBUG, "kclique_db")

    def taken():
        followed = [record.args[0].route.value for record in caplog.records]
        caplog.clear()
        return followed

    return taken


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "profile", "options", "plan"),
    [
        (DENSE, {}, {}, READ),
        (DENSE, {"costs": DEAR}, {}, "sample"),
        (DENSE, {"costs": DEAR}, {"method": "exact"}, READ),
        (DENSE, {}, {"method": "walk"}, "sample"),
        (DENSE, {}, {"max_memory": 1000}, "sample"),
        (DENSE, {"indexed": False}, {"method": "walk"}, READ),
        (DENSE, {"drawn_rows": 100}, {"method": "walk"}, READ),
        (DENSE, {"cheap_vertices": False}, {"method": "ers"}, READ),
        (SPARSE, {"costs": kc.Costs(scanned_edge=100)}, {}, f"sample, then {READ}"),
        (DENSE, {"costs": DEAR}, {"since": len(DENSE) - 5}, AROUND),
        (DENSE, {}, {"since": 10}, READ),
        (DENSE, {"indexed": False}, {"since": len(DENSE) - 5}, READ),
    ],
)
def test_a_run_follows_the_plan_that_inspect_prints(routes, rows, profile, options, plan):
    graph = kc.connect(TimedStore(rows, **profile))
    assert inspect_graph(graph, 3, seed=1, **options)["plan"] == plan
    routes()
    kc.estimate(graph, 3, seed=2, **options)
    steps, followed = plan.split(", then "), routes()
    assert followed[: len(steps)] == steps
    assert plan != "sample" or followed == steps


@pytest.mark.parametrize("options", [{}, {"method": "exact"}])
def test_inspect_gives_the_refusal_that_the_run_would(options):
    graph = kc.connect(RowStore(DENSE, indexed=False))
    report = inspect_graph(graph, 3, max_memory=1000, **options)
    with pytest.raises(kc.LimitError) as refusal:
        kc.estimate(graph, 3, max_memory=1000, **options)
    assert (report["plan"], report["reason"]) == ("stop, and say why", str(refusal.value))


@pytest.mark.long
def test_only_the_planner_asks_what_a_read_would_cost():
    """The lookups answer, and `inspect` prints the answers. A ranking reads only one small part."""
    asked = {"read_cost", "read_obstacle", "read_rows", "copy_cost", "copy_obstacle"}
    package = Path(kc.__file__).parent
    askers = {
        path.relative_to(package).parts[0] if "groups" not in path.parts else path.name
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in asked
    }
    assert askers == {"planner", "lookups", "inspection.py", "ranking.py"}


@pytest.mark.parametrize("count", [3, 40, 3000])
@pytest.mark.parametrize("kind", [RowStore, np.array])
def test_listed_vertices_have_the_whole_tables_rows_by_either_route(count, kind):
    edges = np.vstack([SPARSE, random_graph(60, 0.5, seed=2)])
    listed = np.random.default_rng(1).permutation(np.unique(edges))[:count].tolist()
    whole, some = (kc.per_vertex(kind(edges), [3, 4], vertices) for vertices in (None, listed))
    places = np.searchsorted(whole["vertex"], listed)
    assert {name: list(column) for name, column in some.items()} == {
        name: np.asarray(column)[places].tolist() for name, column in whole.items()
    }


@pytest.mark.parametrize(
    ("count", "limits", "route"),
    [(2, {}, AROUND), (2000, {}, READ), (2000, {"max_memory": 10**5}, AROUND)],
)
def test_many_listed_vertices_turn_to_one_read_if_it_fits(routes, count, limits, route):
    kc.per_vertex(RowStore(SPARSE), 3, np.unique(SPARSE)[:count], **limits)
    assert routes()[0] == route


def test_listed_vertices_are_looked_up_if_a_writer_spoils_the_read():
    class Busy(RowStore):
        def scan(self, resume, limit):
            self.rows.append((-1, -2 - len(self.rows)))
            return super().scan(resume, limit)

        def end_moment(self):
            return False

    listed = np.unique(DENSE)
    store = Busy(DENSE)
    table = kc.per_vertex(store, 3, listed)
    assert "scan" in dict(store.calls)
    assert (table.exact, table.warnings) == (True, ())
    assert table["cliques_3"].tolist() == kc.per_vertex(DENSE, 3, listed)["cliques_3"].tolist()


def test_one_listed_hub_turns_to_a_read(routes):
    """Its neighbours are the whole graph, and each would be asked about on its own."""
    star = [(0, leaf) for leaf in range(1, 3000)]
    kc.per_vertex(RowStore([*SPARSE, *star]), 3, [0])
    assert routes()[0] == READ


@pytest.fixture
def purchases(tmp_path):
    """Users and products are numbered apart, so these rows hold no triangle."""
    path = tmp_path / "purchases.csv"
    path.write_text("user_id,product_id\n1,2\n2,3\n3,1\n1,70\n2,70\n")
    return path


def test_sample_says_of_users_and_products_what_count_says(purchases):
    [warning] = kc.estimate(purchases, 3).warnings
    outcome = run("sample", purchases, "-n", 1)
    assert warning in outcome.err


def test_a_listed_target_has_the_degree_that_the_whole_table_gives(tmp_path):
    rows = [(1, 7), (2, 7), (2, 8), (3, 1)]
    path = tmp_path / "out.bought"
    path.write_text("% bip\n" + "".join(f"{u} {v}\n" for u, v in rows))
    with sqlite3.connect(database := tmp_path / "bought.db") as connection:
        connection.executescript(
            "CREATE TABLE users (id INTEGER PRIMARY KEY);"
            "CREATE TABLE goods (id INTEGER PRIMARY KEY);"
            "CREATE TABLE bought (source INT REFERENCES users, target INT REFERENCES goods)"
        )
        connection.executemany("INSERT INTO bought VALUES (?, ?)", rows)
    connection.close()
    for store, options in ((path, {}), (database, {"table": "bought"})):
        with warnings.catch_warnings(action="ignore"):
            table = kc.per_vertex(store, 3, [7, 2, 8], **options)
        assert table["degree"].tolist() == [2, 2, 1]
        assert "two-sided" in table.warnings[-1]
        assert kc.estimate(store, 2, vertex=7, **options).estimate == 2


@pytest.mark.parametrize("listed", [[0], range(30)])
def test_listed_vertices_of_a_projection_are_warned_of_a_placeholder(listed):
    rows = [(user, "unknown") for user in range(30)] + [(user, "phone") for user in (40, 41, 42)]
    with pytest.warns(UserWarning, match="'unknown', is shared by 30"):
        kc.per_vertex(rows, 3, listed, project="source")
    with warnings.catch_warnings(action="error"):
        assert kc.per_vertex(rows, 3, [40], project="source")["cliques_3"].tolist() == [1]


def test_an_adapter_may_say_that_its_edges_have_no_times():
    store = TimedStore(complete(4))
    store.timeline = lambda thorough: None
    assert kc.estimate(store, 3).estimate == 4
    with pytest.raises(kc.InputError, match="--time"):
        kc.estimate(store, 3, since=1)
