import pytest

from kclique_db.testing import conformance


class TestIntegerIds(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            db.edges(edges, extra=", id SERIAL PRIMARY KEY" if db.kind == "psycopg2" else "")
            return db.connect()

        return make


@pytest.mark.parametrize("db", ["postgres", "sqlite", "mariadb"], indirect=True)
class TestTextIdsWithVertexTable(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            dangling = [(str(u), "gone") for u, _ in edges[:3]]
            db.edges([(str(u), str(v)) for u, v in edges] + dangling, "VARCHAR(20)")
            db.run(
                "CREATE TABLE users (n INTEGER PRIMARY KEY, id VARCHAR(20) NOT NULL, UNIQUE (id))"
            )
            db.insert("users", enumerate(sorted({str(v) for edge in edges for v in edge})))
            assert db.profile(table="edges", vertex_table="users").cheap_vertices
            return db.connect(table="edges", vertex_table="users")

        return make


@pytest.mark.parametrize("db", ["postgres"], indirect=True)
class TestView(conformance.AdapterSuite):
    @pytest.fixture
    def make_graph(self, db):
        def make(edges):
            db.edges(edges, "INTEGER")
            db.run("CREATE VIEW links AS SELECT src AS a, dst AS b FROM edges")
            return db.connect(table="links")

        return make
