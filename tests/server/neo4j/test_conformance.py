import numpy as np
import pytest
from kclique_db.adapters.neo4j import scans, survey

from kclique_db.testing import conformance

CREATE = (
    "UNWIND $rows AS row MATCH (a:{V}|{W} {id: row[0]}), (b:{V}|{W} {id: row[1]}) "
    "CREATE (a)-[:{E} {made: %s}]->(b)"
)
TIMES = {
    "number": "row[2]",
    "instant": "datetime({epochSeconds: row[2]})",
    "local": "localdatetime({datetime: datetime({epochSeconds: row[2]})})",
    "date": "date(datetime({epochSeconds: row[2]}))",
}


def write(space, rows, time="null"):
    """Add a relationship for each row, and a node for each id that has none."""
    space.run(
        "UNWIND $ids AS id WITH id WHERE NOT EXISTS { (:{V}|{W} {id: id}) } CREATE (:{V} {id: id})",
        ids=sorted({vertex for row in rows for vertex in row[:2]}),
    )
    space.run(CREATE % f"CASE WHEN row[2] IS NOT NULL THEN {time} END", rows=[*map(list, rows)])


@pytest.mark.parametrize(
    "each_space",
    ["5.26", "current-cypher25", pytest.param("current-cypher5", marks=pytest.mark.slow)],
    indirect=True,
)
class TestLoadedGraph(conformance.AdapterSuite):
    """The slow case combines the language of the first case with the server of the second."""

    kept_ends = ("source",)

    @pytest.fixture
    def make_graph(self, each_space):
        return lambda edges: each_space.graph(edges, id_property="id")

    @pytest.fixture
    def write_during_run(self, each_space):
        return lambda edges: write(each_space, edges)

    @pytest.fixture(params=TIMES)
    def make_timed_graph(self, request, each_space):
        """Numbers and dates are read through an index, and the other kinds without one."""
        index = f"made_{each_space.type}"

        def make(rows):
            write(each_space, rows, TIMES[request.param])
            if request.param in ("number", "date"):
                each_space.run(f"CREATE INDEX {index} FOR ()-[r:{{E}}]-() ON (r.made)")
                each_space.run("CALL db.awaitIndexes()")
            return each_space.connect(id_property="id", time="made")

        yield make
        each_space.run(f"DROP INDEX {index} IF EXISTS")


class TestAmongOtherData(conformance.AdapterSuite):
    """Two labels and two types, with holes in the ids and other data between and around them."""

    kept_ends = ("source",)

    @pytest.fixture
    def write_during_run(self, space):
        return lambda edges: write(space, edges)

    @pytest.fixture(params=["ranges", "lists", "sparse relationship ids"])
    def make_graph(self, request, space, monkeypatch):
        monkeypatch.setattr(survey, "SCATTERED", 2 if request.param == "lists" else 1 / 8)
        monkeypatch.setattr(scans, "MAX_SLICE", 10)
        if request.param == "sparse relationship ids":
            monkeypatch.setattr(survey, "DENSE", 2)

        def make(edges):
            ids = np.unique(edges).tolist()
            space.run(
                "UNWIND $ids AS id CREATE (n:{V} {id: id})-[:{E}]->(:{X} {id: id}), (:{V}) "
                "WITH n WHERE n.id % 2 = 0 REMOVE n:{V} SET n:{W}",
                ids=ids,
            )
            space.run("MATCH (n:{V}) WHERE n.id IS NULL DELETE n")
            space.run(
                "UNWIND $edges AS e MATCH (a:{V}|{W} {id: e[0]}), (b:{V}|{W} {id: e[1]}) "
                "FOREACH (_ IN [x IN [e[0] % 2] WHERE x = 0] | CREATE (a)-[:{E}]->(b)) "
                "FOREACH (_ IN [x IN [e[0] % 2] WHERE x = 1] | CREATE (a)-[:{F}]->(b))",
                edges=[list(edge) for edge in edges],
            )
            space.run("MATCH (a:{V}), (b:{W}) WHERE (a.id + b.id) % 7 = 0 CREATE (a)-[:{G}]->(b)")
            labels, types = ([space.names[letter] for letter in two] for two in ("VW", "EF"))
            return space.connect(labels=labels, types=types, id_property="id")

        return make
