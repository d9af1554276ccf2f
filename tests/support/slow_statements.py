"""Filters that keep each SQL database busy for ten minutes or more."""

import time

SLOW = {
    "postgres": "pg_sleep(600) IS NOT NULL",
    "psycopg2": "pg_sleep(600) IS NOT NULL",
    # Unlike sleep(), this does not notice that its client has gone.
    "mariadb": "benchmark(100000000000, sha2(src + rand(), 256)) = 0",
    "sqlite": "(WITH RECURSIVE n(i) AS (SELECT src UNION ALL SELECT i + 1 FROM n) "
    "SELECT max(i) FROM n) > 0",
    "duckdb": "(SELECT max(hash(i)) FROM range(10000000000000) t(i)) > src",
}


def running(db):
    """Return the id of each session in which a server is working on a slow statement."""
    if db.is_postgres:
        return db.run(
            "SELECT pid FROM pg_stat_activity "
            "WHERE datname = current_database() AND wait_event = 'PgSleep'"
        )
    return db.run(
        "SELECT id FROM information_schema.processlist "
        "WHERE info LIKE '/* kclique-db */%' AND time >= 1"
    )


def has_begun(db):
    """Return a test of whether a slow statement is running.

    An embedded database does not tell, so there the test passes after a second.
    """
    if db.kind in ("sqlite", "duckdb"):
        due = time.monotonic() + 1
        return lambda: time.monotonic() > due
    return lambda: running(db)
