"""DuckDB's edges come as Arrow batches, and must be the ids that its rows would have given."""

import threading
from collections import Counter

import numpy as np
import pytest
import sqlalchemy as sa
from kclique_db.adapters.waiting import Cancelled
from support.cancelling import cancel_once
from support.sql_databases import GRAPH, TRIANGLES

import kclique_db as kc
from kclique_db.inputs.allowance import allowing

ENDS = {"source": "src", "target": "dst"}
IDS = {
    "tinyint": "({} - 20)::TINYINT",
    "bigint": "{} - 9223372036854775807",
    "ubigint": "(18446744073709551615 - {})::UBIGINT",
    "hugeint": "{}::HUGEINT << 100",
    "text": "repeat('é''', {})",
    "digits": "{}::VARCHAR",
    "uuid": "md5({}::VARCHAR)::UUID",
    "decimal": "({} / 4)::DECIMAL(9, 2)",
}
pytestmark = pytest.mark.filterwarnings("error")


def scanned(graph, limit):
    run = graph.adapter.start_run()
    pages = [
        [np.asarray(ids, object).tolist() for ids in page[:2]] for page in run.scan(None, limit)
    ]
    run.finish_run()
    assert max(len(sources) for sources, _ in pages) <= limit
    return Counter(edge for page in pages for edge in zip(*page, strict=True))


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("relation", ["TABLE", "VIEW"])
def test_a_scan_gives_the_ids_of_the_rows(duckdb, kind, relation):
    duckdb.edges([*GRAPH.tolist(), (1, None), (None, 2)], name="numbers", indexed=False)
    src, dst = map(IDS[kind].format, ("src", "dst"))
    duckdb.run(f"CREATE {relation} edges AS SELECT {src} src, {dst} dst, src n FROM numbers")
    rows = duckdb.run("SELECT src, dst FROM edges WHERE n > 9 AND dst IS NOT NULL")
    with duckdb.connect(table="edges", where="n > :n", parameters={"n": 9}, **ENDS) as graph:
        assert scanned(graph, 50) == Counter(rows)
    with duckdb.connect(table="edges", **ENDS) as graph:
        assert kc.estimate(graph, 3).estimate == TRIANGLES


@pytest.mark.parametrize(
    "setting", ["arrow_lossless_conversion = true", "arrow_large_buffer_size = true"]
)
def test_the_arrow_settings_of_a_callers_engine_change_nothing(duckdb, setting):
    duckdb.run("CREATE TABLE edges AS SELECT uuid() src, uuid() dst FROM range(100)")
    rows = duckdb.run("FROM edges")
    engine = sa.create_engine(duckdb.url)
    sa.event.listen(engine, "connect", lambda driver, _: driver.execute(f"SET {setting}"))
    with kc.connect(engine) as graph:
        assert scanned(graph, 30) == Counter(rows)
    engine.dispose()


def test_a_fetch_that_stalls_after_the_first_pages_can_be_stopped(duckdb):
    pages = []

    def scan(event, run, error=Cancelled):
        with allowing(cancel=(event,)), pytest.raises(error) as caught:
            pages.extend(len(page[0]) for page in run.scan(None, 1000))
        return caught.value

    duckdb.run(
        "CREATE VIEW edges AS SELECT i src, i + 1 dst FROM range(10000000000000) t(i) "
        "WHERE i < 1000000 OR hash(i) = 1"
    )
    with duckdb.connect(**ENDS) as graph:
        run = graph.adapter.start_run()
        run.timeout = 600
        cancel_once(lambda: len(pages) > 100, run, scan)
        run.timeout = 1
        assert run.classify(scan(threading.Event(), run, Exception)) is kc.Fault.TOO_BIG
        run.finish_run()
