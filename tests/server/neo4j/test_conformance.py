import numpy as np
import pytest
from kclique_db.adapters.neo4j import adapter, survey

from kclique_db.testing import conformance


class TestLoadedGraph(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self, each_space):
        return lambda edges: each_space.graph(edges, id_property="id")


class TestAmongOtherData(conformance.AdapterSuite):
    """Two labels and two types, with holes in the ids and other data between and around them."""

    @pytest.fixture(params=["ranges", "lists", "sparse relationship ids"])
    def make_graph(self, request, space, monkeypatch):
        monkeypatch.setattr(survey, "_SCATTERED", 2 if request.param == "lists" else 1 / 8)
        monkeypatch.setattr(adapter, "MAX_SLICE", 10)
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
