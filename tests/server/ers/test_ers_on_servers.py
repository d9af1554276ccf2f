"""The paper's method and the clique sampler on real Postgres and Neo4j servers."""

import contextlib
import itertools
import uuid

import psycopg
import pytest
from support import real_graphs
from support.small_graphs import cliques, random_graph

import kclique_db as kc
from kclique_db.files import EdgeList
from kclique_db.inputs.registry import call_registered
from kclique_db.random_cliques import sample_cliques


@contextlib.contextmanager
def in_postgres(request, edges):
    url, table = request.getfixturevalue("postgres_url"), f"ers_{uuid.uuid4().hex}"
    call_registered("loaders", "postgresql", url, edges, table=table)
    try:
        with kc.connect(url, table=table) as graph:
            yield graph
    finally:
        with psycopg.connect(url) as connection:
            connection.execute(f"DROP TABLE {table}")


@contextlib.contextmanager
def in_neo4j(request, edges):
    server, name = request.getfixturevalue("neo4j_server"), f"Ers{uuid.uuid4().hex}"
    call_registered("loaders", "neo4j", server.url, edges, label=name, type=name)
    try:
        with kc.connect(server.url, labels=[name], types=[name], id_property="id") as graph:
            yield graph
    finally:
        with server.driver() as driver, driver.session() as session:
            batches = "CALL (x) { DELETE x } IN TRANSACTIONS OF 10000 ROWS"
            session.run(f"MATCH ()-[x:{name}]->() {batches}").consume()
            session.run(f"MATCH (x:{name}) {batches}").consume()
            session.run("MATCH (x:KCliqueLoad {label: $name}) DELETE x", name=name).consume()
            for kind in "CONSTRAINT", "INDEX":
                listing = f"SHOW {kind} YIELD name, labelsOrTypes WHERE $name IN labelsOrTypes"
                for row in list(session.run(listing, name=name)):
                    session.run(f"DROP {kind} `{row['name']}`").consume()


@pytest.fixture(params=[in_postgres, in_neo4j], ids=["postgres", "neo4j"])
def loaded(request):
    return lambda edges: request.param(request, EdgeList(*edges.T.copy(), names=None))


def test_it_counts_and_samples(loaded):
    """The standard error is near 3%, so landing 15% off has a chance below 1e-4."""
    edges = random_graph(120, 0.5, seed=1) + 1000
    triangles = set(cliques(edges, 3))
    with loaded(edges) as graph:
        final = kc.estimate(graph, 3, method="ers", error=0.1, seed=1)
        drawn = list(itertools.islice(sample_cliques(graph, 3, seed=1), 50))
    assert final.reason == "converged"
    assert final.estimate == pytest.approx(len(triangles), rel=0.15)
    assert set(map(frozenset, drawn)) <= triangles


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ego-facebook", "ca-HepPh"])
def test_18_of_20_seeds_land_within_the_error(loaded, name):
    """A run misses with a chance near 0.3%, so three of 20 do with a chance below 1e-4."""
    with loaded(real_graphs.edges(name)) as graph:
        for k in 3, 4:
            finals = [kc.estimate(graph, k, method="ers", error=0.1, seed=s) for s in range(20)]
            errors = [abs(final.estimate / real_graphs.counts(name)[k] - 1) for final in finals]
            paths = [final.path for final in finals]
            print(name, k, f"worst {max(errors):.1%},", paths.count("vertex_draws"), "never read")
            assert {final.reason for final in finals} == {"converged"}
            assert sum(error <= 0.1 for error in errors) >= 18
