import itertools

import pytest
from kclique_db.adapters.neo4j import load
from kclique_db.adapters.neo4j.connection import Connection

import kclique_db as kc

OLD = [(1, 2), (1, 2), (2, 3), (3, 3)]
NEW = [(-5, 2), (2, 7), (7, 2**62)]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(load, "BATCH", 3)


def leftovers(space):
    labels = [label for (label,) in space.run("CALL db.labels()")]
    return [label for label in labels if label.endswith(f"_{space.label}")]


def test_fail_append_and_replace(each_space):
    space = each_space
    assert space.load(OLD) == 4
    with pytest.raises(kc.InputError, match="already has nodes"):
        space.load(NEW)
    assert space.rows() == OLD
    assert space.load(NEW, if_exists="append") == 3
    assert space.rows() == sorted(OLD + NEW)
    assert space.run("MATCH (n:{V}) RETURN count(n)") == [[6]]
    space.load(NEW, if_exists="replace")
    assert (space.rows(), leftovers(space)) == (NEW, [])
    assert space.run("MATCH ()-[r:{E}]->() RETURN count(r)") == [[3]]


def test_appending_joins_the_same_id_as_text_or_number(space):
    space.load([(0, 1), (1, 2)], ["1", "01", "x"])
    space.load([(1, 2)], if_exists="append")
    assert space.rows() == [("01", "x"), ("1", "01"), ("1", "2")]
    assert space.run("MATCH (n:{V}) RETURN count(n)") == [[4]]


@pytest.mark.parametrize("change", ["SET n:{W}", "CREATE (n)<-[:{F}]-(:{W})"])
def test_replacing_spares_other_data(space, change):
    space.load(OLD)
    space.run("MATCH (n:{V} {id: 1}) " + change)
    with pytest.raises(kc.InputError, match="would lose those"):
        space.load(NEW, if_exists="replace")
    assert space.rows() == OLD


def test_the_format_is_recorded_and_a_later_one_refused(space):
    space.load(OLD)
    record = "MATCH (n:KCliqueLoad {label: $label}) "
    assert space.run(record + "RETURN n.format", label=space.label) == [[1]]
    space.run(record + "SET n.format = 2", label=space.label)
    with pytest.raises(kc.InputError, match="format 2"):
        space.load(NEW, if_exists="replace")
    assert space.rows() == OLD


def test_a_connection_lost_at_any_stage_loses_nothing(space, monkeypatch):
    """Afterwards the next load, here of nothing, leaves the old graph or the new one, whole."""
    rows, seen = Connection.rows, []
    for lost_at in itertools.count(step=3):
        space.load(OLD, if_exists="replace")
        numbers = itertools.count()

        def failing(*arguments, numbers=numbers, lost_at=lost_at, **values):
            if next(numbers) >= lost_at:
                raise ConnectionResetError("lost")
            return rows(*arguments, **values)

        with monkeypatch.context() as patch:
            patch.setattr(Connection, "rows", failing)
            try:
                space.load(NEW, if_exists="replace")
                break
            except kc.StoreError:
                pass
        space.load([], if_exists="append")
        seen.append(space.rows())
        assert leftovers(space) == []
    assert [rows for rows, _ in itertools.groupby(seen)] == [OLD, NEW]


def test_ctrl_c_while_writing_leaves_only_the_old_graph(space, monkeypatch):
    space.load(OLD)
    rows = Connection.rows

    def interrupted(self, text, *arguments, **values):
        answer = rows(self, text, *arguments, **values)
        if "sources" in values:
            raise KeyboardInterrupt
        return answer

    monkeypatch.setattr(Connection, "rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        space.load(NEW, if_exists="replace")
    assert (space.rows(), leftovers(space)) == (OLD, [])


def test_a_later_load_stops_an_earlier_one(space, monkeypatch):
    rows = Connection.rows

    def overtaken(self, text, *arguments, **values):
        answer = rows(self, text, *arguments, **values)
        if "names" in values:
            monkeypatch.setattr(Connection, "rows", rows)
            space.load(NEW)
        return answer

    monkeypatch.setattr(Connection, "rows", overtaken)
    with pytest.raises(kc.StoreError, match="Another load"):
        space.load(OLD)
    assert (space.rows(), leftovers(space)) == (NEW, [])
