"""What a release stored opens whole, and can be added to. The samples are never written again."""

import contextlib
import shutil
from pathlib import Path

import psycopg
import pytest
from support.command_line import run, write_edges

import kclique_db as kc

SAMPLES = Path(__file__).parents[2] / "released"
# Each holds K5 and a sixth vertex on the fifth, with a reversed row and a loop.
IDS = {"numbers": [1, 2, 3, 4, 5, 6], "names": ["ann", "Ann", "bø", "o'hara", "eve", "fay"]}
LABELS = {"numbers": "ReleasedNumber", "names": "ReleasedName"}


@pytest.fixture
def sqlite(tmp_path):
    return shutil.copy(SAMPLES / "sqlite-1.db", tmp_path)


@pytest.fixture
def postgres(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute((SAMPLES / "postgres-1.sql").read_text(encoding="utf-8"))
        yield postgres_url
        connection.execute("DROP TABLE numbers, names")


@pytest.fixture
def neo4j(neo4j_server):
    with neo4j_server.driver() as driver:
        driver.execute_query((SAMPLES / "neo4j-1.cypher").read_text(encoding="utf-8"))
        yield neo4j_server.url
        driver.execute_query(
            "MATCH (n) WHERE n:ReleasedNumber|ReleasedName OR n.label IN $labels DETACH DELETE n",
            labels=list(LABELS.values()),
        )


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("store", ["sqlite", "postgres", "neo4j"])
def test_a_loaded_graph_of_format_1(store, kind, request, tmp_path):
    url, ids = request.getfixturevalue(store), IDS[kind]
    place = ("--label", LABELS[kind]) if store == "neo4j" else ("--table", kind)
    naming = ("--id-property", "id") * (store == "neo4j")

    def counts(*flags):
        return run("count", url, *place, *naming, "-k", "2-6", "--json", *flags).counts

    assert counts() == {2: 11, 3: 10, 4: 5, 5: 1, 6: 0}
    assert [counts("--vertex", vertex)[2] for vertex in ids] == [4, 4, 4, 4, 5, 1]
    more = write_edges(tmp_path / "more.txt", [(ids[5], other) for other in ids[:4]])
    assert run("load", more, url, *place, "--no-header", "--if-exists=append").code == 0
    assert counts() == {2: 15, 3: 20, 4: 15, 5: 6, 6: 1}


def test_a_sampled_history_of_version_1(tmp_path):
    path = Path(shutil.copy(SAMPLES / "history-1-sampled.jsonl", tmp_path))
    before = path.read_bytes()
    first, risen, cut_short = kc.read_history(path)
    assert [round(past.estimates[0].estimate) for past in (first, risen)] == [383, 849]
    assert (risen.changes[0].direction, risen.changes[0].gained[:2]) == ("rose", (56, 54))
    assert cut_short.estimates[0].reason == "max_rows"

    with contextlib.closing(kc.connect([(1, 2), (2, 3), (3, 1)])) as graph:
        (latest,) = kc.watch(graph, 3, every=1, rounds=1, name="sampled", history=path)
    assert (latest.number, latest.changes[0].direction) == (4, "fell")
    assert latest.changes[0].since == risen.time
    assert path.read_bytes().startswith(before)
    assert len(list(kc.read_history(path))) == 4
