"""A cancelled run stops its statement. Each would take minutes, so ending at all shows that."""

import threading
from urllib.parse import urlsplit

import pytest
from kclique_db.adapters.neo4j.connection import Connection
from kclique_db.adapters.waiting import Cancelled
from support.cancelling import cancel_once
from support.neo4j_graphs import BURN, through
from support.patience import PATIENCE
from support.small_graphs import cliques, random_graph
from support.sql_databases import wait_until

import kclique_db as kc
from kclique_db.inputs.allowance import allowing
from kclique_db.testing.proxy import Proxy

EDGES = random_graph(40, 0.5, seed=1)
TRIANGLES = len(cliques(EDGES, 3))
SLOW = "COUNT { UNWIND range(1, 2000000000) AS z MATCH (q) WHERE id(q) = z + id(r) RETURN q } >= 0"


def running(space):
    """Return the product's slow statements that the server has been working on for a while."""
    return space.run(
        "SHOW TRANSACTIONS YIELD metaData, currentQuery, currentQueryStatus, elapsedTime "
        "WHERE metaData.app = 'kclique-db' AND currentQuery CONTAINS $slow "
        "AND currentQuery CONTAINS $type AND currentQueryStatus = 'running' "
        "AND elapsedTime.milliseconds > 500 RETURN currentQuery",
        slow=SLOW,
        type=space.type,
    )


@pytest.mark.parametrize("owner", ["url", "driver"])
def test_a_slow_statement_stops_on_the_server(space, owner):
    space.load(EDGES)
    with space.server.driver() as driver:
        store = driver if owner == "driver" else None
        cancel_once(lambda: running(space), space.connect(store, where=SLOW), method="exact")
        wait_until(lambda: not space.transactions(), PATIENCE)
        assert kc.estimate(space.connect(store), 3, method="exact").estimate == TRIANGLES


def test_a_statement_that_was_still_connecting_does_not_run_on(space):
    def ask(event, connection):
        with allowing(cancel=(event,)), pytest.raises(Cancelled):
            connection.rows(f"{BURN} RETURN '{space.type}'", 600)

    with Proxy("127.0.0.1", urlsplit(space.url).port, delay=1) as proxy:
        connection = Connection(through(space.url, proxy.port), None, None)
        threads = set(threading.enumerate())
        cancel_once(lambda: proxy.connections, connection, ask)
        # The proxy's threads last as long as the connection does.
        wait_until(lambda: set(threading.enumerate()) <= threads, PATIENCE)
        wait_until(lambda: not space.transactions(), PATIENCE)
        connection.close()


def test_a_server_that_falls_silent_during_a_statement(space):
    space.load(EDGES)
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        graph = space.connect(through(space.url, proxy.port))
        proxy.fall_silent()
        before = proxy.round_trips
        cancel_once(lambda: proxy.round_trips > before, graph)


def test_connecting_to_a_silent_server(space):
    def connect(event, url):
        with allowing(cancel=(event,)), pytest.raises(kc.KCliqueError, match="cancelled"):
            space.connect(url)

    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        proxy.fall_silent()
        cancel_once(lambda: proxy.connections, through(space.url, proxy.port), connect)


def test_no_statement_begins_after_a_cancel(space):
    space.load(EDGES)
    event = threading.Event()
    with Proxy("127.0.0.1", urlsplit(space.url).port) as proxy:
        graph = space.connect(through(space.url, proxy.port))
        before = proxy.round_trips
        event.set()
        with allowing(cancel=(event,)), pytest.raises(Cancelled):
            graph.adapter.start_run()
        assert proxy.round_trips == before
