import pytest

import kclique_db as kc
from kclique_db.testing.fixtures import required
from kclique_db.testing.neo4j import neo4j


@pytest.mark.slow
def test_a_server_is_fetched_and_filled_before_its_first_start(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    nodes, edges = tmp_path / "nodes.csv", tmp_path / "edges.csv"
    nodes.write_text("id:ID\n1\n2\n3\n4\n")
    edges.write_text(":START_ID,:END_ID\n1,2\n2,3\n3,1\n3,4\n4,1\n")
    arguments = [f"--nodes=Vertex={nodes}", f"--relationships=EDGE={edges}", "--id-type=integer"]
    with required(neo4j(import_arguments=arguments)) as server, kc.connect(server.url) as graph:
        assert kc.estimate(graph, 3, method="exact").estimate == 2
    assert list((tmp_path / "cache").rglob("neo4j-kernel-5*.jar"))
