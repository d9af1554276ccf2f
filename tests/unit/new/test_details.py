"""What a group tells of the rows behind it."""

import json
import sqlite3

import networkx as nx
import pandas as pd
import polars as pl
import pytest
from kclique_db.adapters.sql.portable.adapter import PortableAdapter
from support import details, timed
from support.command_line import run
from support.receiver import webhook
from support.row_store import RowStore
from support.watched import Table, fake_clock, ring, rings_in

import kclique_db as kc
from kclique_db.methods.groups import details as source

NAMES = ["payer", "payee", "at", "number", "memo"]
NASTY = "<script>x</script> @here `a`\n\x1b[2J"


def frame(rows):
    return pd.DataFrame(rows, columns=NAMES)


def as_csv(rows, folder):
    frame(rows)[NAMES[::-1]].to_csv(folder / "rows.csv", index=False)
    return folder / "rows.csv"


def as_parquet(rows, folder):
    frame(rows).to_parquet(folder / "rows.parquet")
    return folder / "rows.parquet"


def as_network(rows, folder):
    return nx.MultiDiGraph(
        [(u, v, dict(zip(NAMES[2:], rest, strict=True))) for u, v, *rest in rows]
    )


STORES = {
    "pandas": lambda rows, folder: frame(rows),
    "polars": lambda rows, folder: pl.DataFrame(rows, NAMES, orient="row"),
    "csv": as_csv,
    "parquet": as_parquet,
    "networkx": as_network,
}


@pytest.mark.parametrize("kind", STORES)
def test_files_and_frames(kind, tmp_path):
    ends = {} if kind == "networkx" else {"source": "payer", "target": "payee"}
    store = STORES[kind](details.PAYMENTS, tmp_path)
    with kc.connect(store, time="at", **ends) as graph:
        details.check_payments(graph)
        details.check_payments(graph, since=52)
    with kc.connect(
        STORES[kind](details.SHARED, tmp_path), time="at", project="source", **ends
    ) as g:
        details.check_shared(g)


def test_a_projection_on_the_target_keeps_each_rows_direction():
    turned = frame([(v, u, *rest) for u, v, *rest in details.SHARED])
    graph = kc.connect(turned, source="payer", target="payee", time="at", project="target")
    details.check_shared(graph, is_turned=True)


def test_a_window_bounds_the_rows():
    graph = kc.connect(frame(details.PAYMENTS), time="at")
    [group] = kc.groups(graph, 4, since=12, within=True, until=56)
    assert (group.first_time, group.last_time) == (12, 55)


def test_a_row_without_a_time_hides_the_first_time():
    [group] = kc.groups(frame([*details.PAYMENTS, (1, 3, None, 1, "")]), 4, time="at")
    assert (group.first_time, group.last_time) == (None, 55)


def test_showing_an_end_does_not_change_the_graph(tmp_path):
    path = as_csv(details.PAYMENTS, tmp_path)
    [group] = kc.groups(path, 4, show=["payer", "at"], time="at")
    assert group.vertices == details.RING
    assert all(row.columns == {"payer": str(row.source), "at": str(row.time)} for row in group.rows)


def test_every_pair_gives_a_row_before_any_gives_two():
    rows = [(u, v, at, 0, "x" * 999) for at in range(3) for u, v, _ in timed.ring(range(14), 0)]
    [group] = kc.groups(frame(rows), 4, time="at", show="memo")
    assert (len(group.rows), group.more_rows) == (100, True)
    assert len({(row.source, row.target) for row in group.rows}) == 91
    assert {len(row.columns["memo"]) for row in group.rows} == {200}


def test_a_very_large_group_says_that_it_shows_no_rows(monkeypatch):
    monkeypatch.setattr(source, "MOST_PAIRS", 5)
    found = kc.groups(frame(details.PAYMENTS), 4, time="at", show="memo")
    assert (found[0].rows, found[0].last_time) == ((), None)
    assert "rows are not shown" in found.warnings[0]


@pytest.mark.parametrize(
    ("store", "words"),
    [
        (frame(details.PAYMENTS), "no column 'nothing'"),
        ([(1, 2), (2, 3)], "leave out --by and --show"),
        (RowStore([(1, 2)]), "cannot be used with by or show"),
        (nx.path_graph(3), "no edge has the attribute 'nothing'"),
    ],
)
def test_a_column_that_cannot_be_shown_is_refused(store, words):
    with pytest.raises(kc.InputError, match=words):
        kc.groups(store, show="nothing")


def test_rows_that_can_be_read_only_once_need_their_columns_named():
    def rows():
        return (dict(zip(NAMES, row, strict=True)) for row in details.PAYMENTS)

    with pytest.raises(kc.InputError, match="option columns"):
        kc.groups(kc.connect(rows()), 4, show="memo")
    assert kc.groups(kc.connect(rows(), columns=["memo"]), 4, show="memo")[0].rows
    assert kc.groups(rows(), 4, show="memo")[0].rows


def test_the_command_prints_rows_as_text(tmp_path):
    path = as_parquet([(*row[:4], NASTY) for row in details.PAYMENTS], tmp_path)
    words = "groups", path, "-k", 4, "--time", "at", "--show", "number", "--show", "memo"
    lines = run(*words).out.splitlines()
    assert lines[1] == "  first edge 10, last edge 55"
    assert lines[2] == f"  2 to 1 at 14: number=204, memo={NASTY!r}"
    assert lines[12] == "  and more rows"
    [record] = run(*words, "--json").records
    columns = {"number": "204", "memo": NASTY}
    assert record["rows"][0] == {"source": 2, "target": 1, "time": 14, "columns": columns}


@pytest.fixture
def table(tmp_path):
    with fake_clock() as clock:
        table = Table(tmp_path, clock)
        table.round()
        table.add(ring(1000, 6)[1:], step=1)
        table.run(f"ALTER TABLE e ADD memo; UPDATE e SET memo = '{NASTY}'")
        yield table


@pytest.mark.long
def test_rows_reach_the_receiver_the_history_and_the_report(table, tmp_path):
    with webhook() as hook:
        past = table.round(show="memo", missing=1, notify=hook.url)
    [found], [message] = past.rings, hook.taken
    assert (found.last_time - found.first_time).total_seconds() == 13
    assert [row["columns"] for row in message["rows"]] == [{"memo": NASTY}] * 14
    assert not {"<", "\x1b"} & set(message["text"])
    assert "@here" not in message["text"]
    assert message["text"].count("\n") == 11
    assert list(kc.read_history(table.history))[-1].rings == past.rings
    assert "\x1b" not in str(past)
    assert run("plot", table.history, "-o", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text()
    assert (page.count("&lt;script&gt;"), "<script" in page) == (14, False)
    assert page.count('<line class="missing"') == 1


def test_top_0_keeps_every_detail_out(table):
    with webhook() as hook:
        past = table.round(show="memo", missing=1, notify=hook.url, top=0)
    files = [path.read_text() for path in table.history.parent.rglob("*.json*") if path.is_file()]
    assert "script" not in json.dumps([hook.taken, past.to_dict(), str(past), files])
    assert [(ring.last_time, ring.missing_pairs) for ring in past.rings] == [(None, ((0, 1),))]


def test_a_ring_is_kept_when_its_rows_cannot_be_fetched(table, monkeypatch):
    def fail(*arguments):
        raise sqlite3.DatabaseError("The disk is on fire.")

    monkeypatch.setattr(PortableAdapter, "rows_of", fail)
    past = table.round(show="memo", missing=1)
    assert rings_in([past]) == [set(range(1000, 1006))]
    assert "on fire" in " ".join(past.warnings)
