from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from kclique_db.adapters.sql.address import locate
from kclique_db.adapters.sql.base import spread_over
from kclique_db.adapters.sql.layout import Names, find_layout
from kclique_db.adapters.sql.postgres.heap import Heap
from kclique_db.adapters.sql.postgres.ids import pack_integers, unpack_integers
from kclique_db.adapters.sql.schema import Column, Relation, spellings

import kclique_db as kc


@pytest.mark.parametrize("password", ["plain", "p@ss", "a/b", "a@b/c@d", "a?b#c", "12:34", "a b"])
def test_an_unescaped_password_is_still_read(password):
    url = locate(f"postgres://ann:{password}@db:6432/app?sslmode=require", None).url
    assert (url.drivername, url.password) == ("postgresql+psycopg", password)
    assert (url.host, url.port, url.database) == ("db", 6432, "app")


@pytest.mark.parametrize("start", ["postgresql://db:5432/app", "postgresql://ann:pw@db:5432/app"])
def test_an_at_sign_in_the_query_is_not_the_end_of_a_password(start):
    url = locate(f"{start}?user=ann@example", None).url
    assert (url.host, url.port, url.query["user"]) == ("db", 5432, "ann@example")


@pytest.mark.parametrize("scheme", ["sqlite", "duckdb"])
def test_a_missing_file_is_not_created(tmp_path, scheme):
    with pytest.raises(kc.InputError, match="no database file"):
        kc.connect(f"{scheme}:///{tmp_path}/missing.db")
    assert not list(tmp_path.iterdir())


def test_an_engine_in_memory_and_a_mapped_table():
    engine, metadata = sa.create_engine("sqlite://"), sa.MetaData()
    table = sa.Table("t", metadata, sa.Column("x", sa.Integer), sa.Column("y", sa.Integer))
    with engine.begin() as connection:
        metadata.create_all(connection)
        connection.execute(table.insert().values([(1, 2), (2, 3), (3, 1)]))
    with kc.connect(engine, table=table) as graph:
        assert kc.estimate(graph, 3).estimate == 1
    with pytest.raises(kc.InputError, match="snapshot needs Postgres"):
        kc.connect(engine, snapshot=True)


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_can_be_quoted(schema, table):
    text = ".".join('"' + name.replace('"', '""') + '"' for name in (schema, table))
    assert spellings(text)[1] == (schema, table)


@pytest.mark.parametrize(
    ("names", "ends"),
    [
        ("id dst src weight", ("src", "dst")),
        ("id FromNodeId ToNodeId", ("FromNodeId", "ToNodeId")),
        ("at user_id friend_id", ("user_id", "friend_id")),
        ("at user1_id user2_id", ("user1_id", "user2_id")),
        ("at node_1 node_2", ("node_1", "node_2")),
        ("left right", ("left", "right")),
        ("src dst from to", None),
        ("id age", None),
        ("x y z", None),
    ],
)
def test_ends_are_guessed_only_where_one_choice_makes_sense(names, ends):
    table = Relation(None, "t", tuple(Column(name, "integer") for name in names.split()))
    catalog = SimpleNamespace(relations=lambda wanted: [table], rows=lambda *_: [])
    arguments = (catalog, Names())
    if ends is None:
        with pytest.raises(kc.InputError, match="Name the"):
            find_layout(*arguments)
    else:
        layout = find_layout(*arguments)
        assert (layout.source.name, layout.target.name) == ends


@given(st.lists(st.integers(-(2**63), 2**63 - 1)))
def test_integers_survive_the_binary_form(values):
    assert unpack_integers(pack_integers(values)).tolist() == values


@given(st.lists(st.integers(0, 3), min_size=1, max_size=5))
def test_slots_cover_each_ctid_once(pages):
    heap = Heap.parse([8192, [(oid, count) for oid, count in enumerate(pages)]])
    places = list(zip(*(part.tolist() for part in heap.locate(np.arange(heap.count))), strict=True))
    assert places == [
        (oid, page, offset)
        for oid, count in enumerate(pages)
        for page in range(count)
        for offset in range(1, 292)
    ]


@pytest.mark.long
@given(st.integers(0, 2**64), st.integers(1, 50))
def test_a_spread_stays_in_range(count, wanted):
    assert all(0 <= number < count for number in spread_over(count, wanted))
