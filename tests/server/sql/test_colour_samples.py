"""The portable path's samples, which the server filters by a hash of the ids."""

import itertools
import math
from collections import Counter

import pytest
import sqlalchemy as sa
from support import sql_servers
from support.sql_databases import GRAPH

import kclique_db as kc
from kclique_db.inputs.allowance import allowing

ENDS = {"table": "edges", "source": "src", "target": "dst"}
hashing = pytest.mark.parametrize("db", ["mariadb", "duckdb", "psycopg2"], indirect=True)


@pytest.fixture
def start():
    """Return a function that starts a run on a database."""
    runs = []

    def start(db, **options):
        graph = db.connect(**ENDS | options)
        runs.append((graph, graph.adapter.start_run()))
        return runs[-1][1]

    yield start
    for graph, run in runs:
        run.finish_run()
        graph.close()


def edges_in(pages):
    return [
        edge for page in pages for edge in zip(*(end.tolist() for end in page[:2]), strict=True)
    ]


def sampled(run, seed, colors):
    return edges_in(run.scan_sample(seed, colors, None, 100_000))


def texts(*patterns):
    return [lambda n, pattern=pattern: pattern.format(n) for pattern in patterns]


def hexed(n):
    return f"{n:032x}"


# A database, the types of the two ends, and the ways to write the id with the number n.
CASELESS = texts("ann{}", "ANN{}", "Ánn{}  ")
PADDED = "COLLATE utf8mb4_general_ci"  # Unlike MySQL's default, it ignores trailing spaces.
SIGNED = [lambda n: n - 6]
SPELLINGS = [
    ("mariadb", f"VARCHAR(20) {PADDED}", f"CHAR(30) {PADDED}", CASELESS),
    ("mariadb", "TEXT CHARSET latin1", "TEXT CHARSET latin1", texts("é{}", "É{} ")),
    ("mariadb", "TEXT CHARSET utf16", "TEXT CHARSET utf16", CASELESS),
    ("mariadb", "TEXT COLLATE utf8mb4_bin", "TEXT COLLATE utf8mb4_bin", texts("é{}", "é{} ")),
    ("mariadb", "TINYINT", "BIGINT", SIGNED),
    ("mariadb", "INT(7) ZEROFILL", "BIGINT", [int]),
    ("mariadb", "BIGINT", "BIGINT UNSIGNED", [lambda n: 2**63 - 1 - n]),
    ("mariadb", "BIGINT UNSIGNED", "BIGINT UNSIGNED", [lambda n: 2**63 - 6 + n]),
    ("mariadb", "DECIMAL(9, 1)", "DECIMAL(12, 4) ZEROFILL", [lambda n: n * 2.5]),
    ("mariadb", "DECIMAL(65, 0)", "DECIMAL(65, 0)", [lambda n: 10**64 + 10**n]),
    ("mariadb", "VARBINARY(20)", "VARBINARY(30)", [lambda n: "a" + " " * n]),
    ("mariadb", "BINARY(16)", "BINARY(16)", texts("é{}")),
    ("mariadb", "UUID", "UUID", [hexed, lambda n: hexed(n).upper()]),
    ("mariadb", "TEXT COLLATE latin1_nopad_bin", "TEXT COLLATE utf8mb4_nopad_bin", texts("é{}")),
    ("duckdb", "TINYINT", "BIGINT", SIGNED),
    ("duckdb", "UINTEGER", "BIGINT", [lambda n: 2**31 - 6 + n]),
    ("duckdb", "UBIGINT", "UBIGINT", [lambda n: 2**63 - 6 + n]),
    ("duckdb", "HUGEINT", "HUGEINT", [lambda n: (n << 64) + n]),
    ("duckdb", "UUID", "UUID", [lambda n: f"{n:016x}" * 2]),
    ("duckdb", "DECIMAL(9, 2)", "DECIMAL(9, 2)", texts("{}.5", "{}.50")),
    ("duckdb", "DOUBLE", "DOUBLE", [lambda n: str(n / 2), lambda n: str(n / 2 or -0.0)]),
    ("duckdb", "BLOB", "BLOB", texts("\\xFF{}")),
    ("duckdb", "TEXT", "TEXT", [lambda n: "a" + " " * n]),
    ("duckdb", *["TEXT COLLATE NOCASE.NOACCENT"] * 2, texts("ann{}", "ÁNN{}")),
    ("psycopg2", "SMALLINT", "BIGINT", SIGNED),
    ("psycopg2", "NUMERIC", "NUMERIC(9, 3)", texts("{}.0", "{}.00", "{}")),
    ("psycopg2", "CHAR(9)", "CHAR(20)", texts("a{}", "a{} ")),
    ("psycopg2", "TEXT", "VARCHAR(20)", [lambda n: "a" + " " * n]),
    ("psycopg2", "UUID", "UUID", [hexed]),
    ("psycopg2", "BYTEA", "BYTEA", texts("a{}")),
]


@pytest.mark.parametrize(
    ("db", "source", "target", "spellings"),
    SPELLINGS,
    indirect=["db"],
    ids=[" ".join(case[:3]) for case in SPELLINGS],
)
def test_equal_ids_are_one_vertex_of_one_colour(db, start, source, target, spellings):
    if db.kind == "mariadb" and ("UUID" in source or "nopad" in source) and sql_servers.MYSQLD:
        pytest.skip("MySQL lacks this type.")
    db.run(f"CREATE TABLE edges (src {source}, dst {target})")
    ways = list(itertools.product(spellings, repeat=2))
    pairs = itertools.permutations(range(12), 2)
    db.insert("edges", [(a(u), b(v)) for u, v in pairs for a, b in ways] + [(None, None)])
    run = start(db)
    assert run.profile().filters_samples
    everyone, samples = set(), set()
    for seed in (0, 1, 2, 2**31 - 1):
        rows = Counter(sampled(run, seed, 2))
        assert set(rows.values()) == {len(ways)}
        classes = {frozenset({u} | {w for v, w in rows if v == u}) for u, _ in rows}
        assert set(rows) == {pair for ids in classes for pair in itertools.permutations(ids, 2)}
        assert len(classes) <= 2
        everyone.update(*classes)
        samples.add(frozenset(rows))
    assert len(everyone) == 12
    assert len(samples) > 1


def test_a_negative_id_is_not_an_unsigned_one(mariadb, start):
    mariadb.run("CREATE TABLE edges (src BIGINT, dst BIGINT UNSIGNED)")
    mariadb.insert("edges", [(-n, 2**64 - n) for n in range(1, 200)])
    rows = sampled(start(mariadb), 1, 2)
    assert 60 < len(rows) < 140
    assert all(u != v for u, v in rows)


def numbers(db, count):
    """Make a table of the numbers i from 0 to count - 1."""
    db.run("CREATE TABLE digits (d BIGINT)", "CREATE TABLE numbers (i BIGINT)")
    db.insert("digits", [(d,) for d in range(300)])
    db.run(
        "INSERT INTO numbers SELECT a.d * 300 + b.d FROM digits a, digits b "
        f"WHERE a.d * 300 + b.d < {count}"
    )


PATTERNS = {
    "sequence": "{}",
    "even steps": "{} * 1000000 - 999",
    "steps of a prime": "{} * 4294967311",
    "high bits": "{} * 281474976710656",
    "equal halves": "{} * 4294967297",
    "text": "concat('user', {})",
}


@hashing
@pytest.mark.parametrize("pattern", PATTERNS)
def test_colours_look_independent(db, start, pattern):
    """Each figure may stray by 5 standard deviations, so one test in about 10,000 would fail."""
    count, name = 16_000, PATTERNS[pattern].format
    numbers(db, count)
    db.run(f"CREATE TABLE edges AS SELECT {name('i')} src, {name('(i + 1)')} dst FROM numbers")
    run = start(db)

    def check(found, trials, chance):
        assert abs(found - trials * chance) < 5 * math.sqrt(trials * chance * (1 - chance))

    for colors in (2, 16, 256):
        samples = [set(sampled(run, seed, colors)) for seed in range(6)]
        for rows in samples:
            check(len(rows), count, 1 / colors)
        if colors < 256:
            for rows, others in itertools.pairwise(samples):
                check(len(rows & others), count, colors**-2)
        if colors == 16:  # Three ids in a row share a colour.
            runs = sum(len({u for u, _ in rows} & {v for _, v in rows}) for rows in samples)
            check(runs, 6 * count, colors**-2)


def test_texts_that_differ_in_every_eighth_letter_stay_apart(duckdb, start):
    duckdb.run(
        "CREATE TABLE edges AS SELECT id src, id dst FROM (SELECT 'account' || chr(a::INT) || "
        "'-device' || chr(b::INT) id FROM range(48, 123) x(a), range(48, 123) y(b))"
    )
    assert len(set(sampled(start(duckdb), 1, 2))) == 75**2


@hashing
@pytest.mark.parametrize("table", ["edges", "keyless", "paired", "a_view"])
def test_filters_are_honoured(db, start, table):
    rows = [(u, v, n % 3, n % 5) for n, (u, v) in enumerate(GRAPH.tolist())]
    db.edges([], extra=", kind INT, made INT")
    db.insert("edges (src, dst, kind, made)", [*rows, (None, 1, 0, 3), (1, None, 0, 3)])
    plain = "AS SELECT src, dst, kind, made FROM edges"
    db.run(*(f"CREATE {each} {plain}" for each in ("TABLE keyless", "TABLE paired", "VIEW a_view")))
    db.run("CREATE UNIQUE INDEX pairs ON paired (src, dst)", "CREATE TABLE users (id INT)")
    db.insert("users", [(n,) for n in range(5, 40)])
    colours = set(sampled(start(db), 7, 2))
    options = {"where": "kind <> :kind", "parameters": {"kind": 1}, "vertex_table": "users"}
    view = start(db, table=table, time="made", **options).between(1, 4)
    wanted = [(u, v) for u, v, kind, made in rows if kind != 1 and 1 <= made < 4 and min(u, v) > 4]
    found = edges_in(view.scan_sample(7, 2, None, 20))
    assert sorted(found) == sorted(colours.intersection(wanted)) != []


@pytest.mark.parametrize("db", ["mariadb"], indirect=True)
@pytest.mark.parametrize("key", [", id INT AUTO_INCREMENT PRIMARY KEY", ", KEY (src, dst)"])
def test_a_page_covers_the_limit_and_resumes(db, start, key):
    numbers(db, 10_000)
    db.run(
        f"CREATE TABLE edges (src BIGINT, dst BIGINT{key})",
        "INSERT INTO edges (src, dst) SELECT NULL, i FROM numbers WHERE i < 1500",
        "INSERT INTO edges (src, dst) SELECT i - i % 3, i + 5 FROM numbers",
    )
    run = start(db)
    pages = list(run.scan_sample(1, 64, None, 1000))
    assert 10 <= len(pages) <= 12
    assert edges_in(pages[:4] + list(run.scan_sample(1, 64, pages[3][2], 77))) == edges_in(pages)
    db.run("CREATE VIEW streamed AS SELECT src, dst FROM edges")
    assert sorted(sampled(start(db, table="streamed"), 1, 64)) == sorted(edges_in(pages))


@hashing
@pytest.mark.parametrize("relation", ["TABLE", "VIEW"])
@pytest.mark.parametrize("colors", [4, 2**20])
def test_rows_that_are_passed_over_count_as_examined(db, start, relation, colors):
    numbers(db, 20_000)
    db.run(f"CREATE {relation} edges AS SELECT i src, i + 1 dst FROM numbers")
    run = start(db)
    run.take_examined()
    list(run.scan_sample(1, colors, None, 3000))
    assert run.take_examined() == pytest.approx(20_000, rel=0.1)


@hashing
def test_a_view_that_cannot_be_counted_is_sized_by_its_plan(db, start):
    numbers(db, 80_000)
    db.run(
        "CREATE VIEW edges AS SELECT i src, i + 1 dst FROM numbers",
        "ANALYZE TABLE numbers" if db.kind == "mariadb" else "ANALYZE numbers",
    )
    with allowing(rows=10_000):
        assert start(db).profile().edges == pytest.approx(80_000, rel=0.3)


@pytest.mark.parametrize(
    ("db", "id_type"),
    [("sqlite", "BIGINT"), ("mariadb", "DOUBLE"), ("duckdb", "INTERVAL"), ("psycopg2", "REAL")],
    indirect=["db"],
)
def test_ids_without_a_sure_hash_are_left_to_the_client(db, id_type):
    db.edges([], id_type, indexed=False)
    assert not db.profile(**ENDS).filters_samples


@hashing
def test_two_kinds_of_vertex_and_selectables_are_left_to_the_client(db):
    db.edges()
    assert not db.profile(project="source", **ENDS).filters_samples
    query = sa.select(sa.table("edges", sa.column("src", sa.Integer), sa.column("dst", sa.Integer)))
    assert not db.profile(table=query).filters_samples


@hashing
@pytest.mark.parametrize("name", ["{}", "concat('user', {})"])
def test_an_estimate_from_the_servers_sample_covers_the_count(db, name):
    """Each id is joined to the next three. The interval misses about once in ten thousand."""
    numbers(db, 60_000)
    db.run(
        f"CREATE VIEW edges AS SELECT {name.format('i')} src, {name.format('i + d')} dst "
        "FROM numbers, digits WHERE d BETWEEN 1 AND 3"
    )
    with db.connect(**ENDS) as graph:
        found = kc.estimate(graph, 3, method="subgraph", error=0.2, confidence=0.9999, seed=1)
    assert found.reason == "converged"
    assert found.low <= 3 * 60_000 - 3 <= found.high
