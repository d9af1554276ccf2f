import json

import numpy as np
import pytest
import sqlalchemy as sa
from kclique_db.adapters.sql import load_sql, writers
from support import real_graphs
from support.sql_databases import GRAPH

import kclique_db as kc
from kclique_db.files import EdgeList, read_edge_list

NUMBERS = EdgeList(*GRAPH.T, None)
NAMES = ["a", "A", "a ", "tab\t\\N'%s", "1"]
TEXTS = EdgeList(np.array([0, 1, 2, 3, 3]), np.array([1, 2, 0, 4, 3]), NAMES)


def rows(db, table="edges"):
    return sorted(db.run(f"SELECT source, target FROM {db.quote(table)}"))


def test_a_loaded_table_is_ready_to_sample(db):
    name = 'x"; DROP `t`; -- 5%'
    assert load_sql(db.url, NUMBERS, table=name) == len(GRAPH)
    assert rows(db, name) == list(map(tuple, GRAPH.tolist()))
    db.check(path=db.plain_path)


def test_an_existing_table_is_kept_replaced_or_extended(db):
    load_sql(db.url, NUMBERS)
    with pytest.raises(kc.InputError, match="already exists"):
        load_sql(db.url, TEXTS)
    with pytest.raises(kc.InputError, match="holds integer ids"):
        load_sql(db.url, TEXTS, if_exists="append")
    load_sql(db.url, NUMBERS, if_exists="append")
    assert len(rows(db)) == 2 * len(GRAPH)
    load_sql(db.url, TEXTS, if_exists="replace")
    load_sql(db.url, EdgeList(np.array([1]), np.array([2]), None), if_exists="append")
    texts = [(NAMES[u], NAMES[v]) for u, v in zip(TEXTS.sources, TEXTS.targets, strict=True)]
    assert rows(db) == sorted([*texts, ("1", "2")])
    with db.connect() as graph:
        assert kc.estimate(graph, 3).estimate == 1


@pytest.mark.parametrize("if_exists", ["replace", "append"])
def test_an_interrupted_load_changes_nothing(db, if_exists, monkeypatch):
    load_sql(db.url, NUMBERS)
    before = rows(db)

    class Interrupting(np.ndarray):
        """Sources whose second batch is never written, because Ctrl-C comes first."""

        def __getitem__(self, part):
            if isinstance(part, slice) and part.start == 1:
                raise KeyboardInterrupt
            return np.asarray(self)[part]

    monkeypatch.setattr(writers, "BATCH_ROWS", 1)
    edges = EdgeList(np.array([1, 2]).view(Interrupting), np.array([2, 3]), None)
    with pytest.raises(KeyboardInterrupt):
        load_sql(db.url, edges, if_exists=if_exists)
    assert rows(db) == before
    assert db.profile().details["table"].endswith("edges")


def test_a_later_format_is_not_appended_to(db, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr("kclique_db.adapters.sql.load.FORMAT", 2)
        load_sql(db.url, NUMBERS)
    with pytest.raises(kc.InputError, match="has format 2"):
        load_sql(db.url, NUMBERS, if_exists="append")


def real_files():
    listing = real_graphs.FOLDER / "counts.json"
    names = json.loads(listing.read_text()) if listing.exists() else ["ca-HepPh.txt.gz"]
    return [name for name in names if name.endswith(".gz") or "/" in name]


@pytest.mark.slow
@pytest.mark.parametrize("db", ["postgres", "sqlite"], indirect=True)
@pytest.mark.parametrize("name", real_files())
def test_real_graphs(db, name):
    """Each walk aims at 3%, so it is off by over 5% less than once in a thousand seeds."""
    truth = real_graphs.counts(name)
    load_sql(db.url, read_edge_list(real_graphs.path(name)))
    # Only k = 3 and 4 are on record for the raw files.
    sizes = range(3, 11 if "HepPh" in name else 5 if name.startswith("raw/") else 7)
    with db.connect() as graph:
        exact = kc.estimate(graph, sizes, method="exact")
        assert {k: exact[k].estimate for k in sizes} == {k: truth[k] for k in sizes}
        for k, result in kc.estimate(graph, [3, 4], method="walk", error=0.03, seed=1).items():
            assert result.estimate == pytest.approx(truth[k], rel=0.05)


@pytest.mark.parametrize("db", ["postgres", "mariadb"], indirect=True)
def test_an_engine_that_commits_by_itself_still_does_afterwards(db):
    engine = sa.create_engine(db.driver_url, isolation_level="AUTOCOMMIT", pool_size=1)
    load_sql(engine, NUMBERS)
    with engine.connect() as connection:
        connection.exec_driver_sql("DELETE FROM edges")
    engine.dispose()
    assert db.run("SELECT count(*) FROM edges") == [(0,)]
