"""The same instants, in every spelling, zone and unit, give the same windows from every store."""

import contextlib
import csv
import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from support import sql_servers
from support.neo4j_graphs import Space
from support.sql_databases import Database

import kclique_db as kc
from kclique_db.testing.fixtures import required

BERLIN = ZoneInfo("Europe/Berlin")
ZONES = [UTC, BERLIN, ZoneInfo("America/New_York"), timezone(timedelta(hours=5, minutes=45))]
SPRING, AUTUMN = datetime(2025, 3, 30, 1, tzinfo=UTC), datetime(2025, 10, 26, 1, tzinfo=UTC)
JULY, JANUARY = datetime(2025, 7, 1, tzinfo=UTC), datetime(2025, 1, 9, tzinfo=UTC)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_random = random.Random(1)
INSTANTS = sorted(
    centre + timedelta(seconds=shift)
    for centre in (JANUARY, SPRING, JULY, AUTUMN)
    for shift in [0, *_random.sample(range(-7200, 7200), 11)]
)


def wall(at, zone=BERLIN):
    return at.astimezone(zone).replace(tzinfo=None)


def repeats(at):
    """A clock in Berlin shows this time twice, so without an offset it is no one instant."""
    return abs(at - AUTUMN) <= timedelta(hours=1)


def with_offset(at, rng):
    there = at.astimezone(rng.choice(ZONES))
    return rng.choice(
        [
            there.isoformat(),
            f"{there:%Y-%m-%d %H:%M:%S%z}",
            f"{there:%Y-%m-%d %H:%M:%S.%f %z}",
            f"{there:%Y-%m-%dT%H%M%S%z}",
            f"{at:%Y-%m-%d %H:%M:%S}+00",
            f"{at:%Y-%m-%d %H:%M:%S} UTC",
            f"{at:%Y-%m-%dT%H:%M:%S},000Z",
            f"{at:%Y-%m-%dT%H:%M:%S}.0000009Z",
            f"{at.astimezone(BERLIN).isoformat()}[Europe/Berlin]",
        ]
    )


def mixed(at, rng):
    return with_offset(at, rng) if repeats(at) or rng.random() < 0.5 else str(wall(at))


def unix(unit):
    return lambda at, rng: int(at.timestamp()) * unit


def excel(at, rng):
    return float(f"{(wall(at, UTC) - datetime(1899, 12, 30)) / timedelta(days=1):.15g}")


def in_berlin(at, rng):
    return str(wall(at))


# Each form is a column's type, how a value is written, and the caller's time_zone.
NUMBERS = {
    **{f"unix {unit}": ("BIGINT", unix(unit), None) for unit in (1, 10**3, 10**6, 10**9)},
    "excel": ("DOUBLE PRECISION", excel, None),
}
TEXTS = {
    "offsets": ("TEXT", with_offset, None),
    "offsets beside a zone": ("TEXT", with_offset, "Asia/Tokyo"),
    "with and without offsets": ("TEXT", mixed, "Europe/Berlin"),
    "utc": ("TEXT", lambda at, rng: str(wall(at, UTC)), None),
    "wall": ("TEXT", in_berlin, "Europe/Berlin"),
}
TYPED = {
    "instants": ("TIMESTAMPTZ", lambda at, rng: at.astimezone(rng.choice(ZONES)).isoformat(), None),
    "wall": ("TIMESTAMP", in_berlin, "Europe/Berlin"),
}
SESSIONS = {"wall of the session": ("TIMESTAMP", in_berlin, None)}
FORMS = {
    "file": TEXTS,
    "sqlite": TEXTS,
    "duckdb": TYPED | {"wall in nanoseconds": ("TIMESTAMP_NS", in_berlin, "Europe/Berlin")},
    "postgres": TYPED | SESSIONS,
    "psycopg2": TYPED | SESSIONS,
    "mariadb": {
        "instants": ("TIMESTAMP(6)", lambda at, rng: str(wall(at, UTC)), None),
        "instants beside a zone": ("TIMESTAMP", lambda at, rng: str(wall(at, UTC)), "Asia/Tokyo"),
        "wall": ("DATETIME", in_berlin, "Europe/Berlin"),
        "wall of the session": ("DATETIME", in_berlin, None),
    },
    "neo4j": {
        "instants": (
            "",
            lambda at, rng: at.astimezone(timezone(timedelta(hours=rng.randint(-9, 9)))),
            None,
        ),
        "wall": ("", lambda at, rng: wall(at), "Europe/Berlin"),
    },
}


@pytest.fixture(scope="module")
def berlin_mariadb():
    """A server that takes its zone from its system, as most do, and has no tables of zones."""
    with contextlib.ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "Europe/Berlin")
            database = Database("mariadb", stack.enter_context(required(sql_servers.mariadb())))
        yield database
        database.engine.dispose()


def fill(db, kind, values, indexed):
    db.run("DROP TABLE IF EXISTS edges")
    db.edges([], indexed=False, extra=f", made {kind} NULL")
    if db.kind == "mariadb":
        db.run("SET time_zone = '+00:00'")
    db.insert("edges (src, dst, made)", [(row, -1, value) for row, value in enumerate(values)])
    if indexed:
        db.run("CREATE INDEX edges_made ON edges (made)")


@pytest.fixture
def store(request, tmp_path):
    """A function that stores one edge for each value, from its row's number, and connects."""
    name = request.param
    if name == "file":

        def in_file(kind, values, indexed, **options):
            with open(path := tmp_path / "edges.csv", "w", newline="") as file:
                rows = [(row, -1, value) for row, value in enumerate(values)]
                csv.writer(file).writerows([("source", "target", "made"), *rows])
            return kc.connect(path, time="made", **options)

        yield in_file
    elif name == "neo4j":
        with contextlib.closing(Space(request.getfixturevalue("neo4j_server"))) as space:

            def in_neo4j(kind, values, indexed, **options):
                space.run("MATCH (n:{V}) DETACH DELETE n")
                space.run(
                    "UNWIND $values AS at CREATE (:{V})-[:{E} {made: at}]->(:{V})", values=values
                )
                space.run("DROP INDEX same_times IF EXISTS")
                if indexed:
                    space.run("CREATE INDEX same_times FOR ()-[r:{E}]-() ON (r.made)")
                    space.run("CALL db.awaitIndexes()")
                return space.connect(time="made", **options)

            yield in_neo4j
            space.run("DROP INDEX same_times IF EXISTS")
    else:
        db = request.getfixturevalue("berlin_mariadb" if name == "mariadb" else name)

        def in_table(kind, values, indexed, **options):
            fill(db, kind, values, indexed)
            return db.connect(time="made", source="src", target="dst", **options)

        if db.is_postgres:
            database = db.engine.url.database
            db.run(f"ALTER DATABASE {database} SET timezone = 'Europe/Berlin'")
        yield in_table
        if db.is_postgres:
            db.run(f"ALTER DATABASE {database} RESET timezone")


def edges(graph, **period):
    return kc.estimate(graph, 2, method="exact", **period)


def outside(result):
    return [text for text in result.warnings if text.startswith("The window")]


@pytest.mark.parametrize(("store", "forms"), FORMS.items(), indirect=["store"], ids=list(FORMS))
def test_the_same_instants_give_the_same_windows(store, forms):
    rng, wrong = random.Random(2), []
    for number, (name, (kind, write, zone)) in enumerate((forms | NUMBERS).items()):
        instants = [at for at in INSTANTS if not (name.startswith("wall") and repeats(at))]
        values = [write(at, rng) for at in instants]
        # Each bound is a row's very time, and they come from all four seasons.
        step = len(instants) // 4
        bounds = [rng.choice(instants[step * part : step * (part + 1)]) for part in range(4)]
        if "wall" not in name:
            bounds += [rng.choice([at for at in instants if repeats(at)]), SPRING]
        a, b, *others = bounds
        periods = [{"since": a, "until": b, "within": True}]
        periods += [{rng.choice(["since", "until"]): bound} for bound in others]
        periods += [{"since": JULY, "until": "9999-12-31T23:59:59-12:00"}]
        periods += [{"since": "0001-01-01T00:00+12:00", "until": JULY}]
        if name in NUMBERS:  # Bounds become numbers in one way for all stores.
            periods = [periods[0], rng.choice(periods[-2:])]
        with store(kind, values, number % 3 != 1, time_zone=zone) as graph:
            for period in periods:
                low, high = (period.get(end) for end in ("since", "until"))
                expected = sum(
                    (not isinstance(low, datetime) or low <= at)
                    and (not isinstance(high, datetime) or at < high)
                    for at in instants
                )
                spelt = {
                    option: with_offset(at, rng) if isinstance(at, datetime) else at
                    for option, at in period.items()
                }
                result = edges(graph, **spelt)
                if result.estimate != expected or (expected and outside(result)):
                    wrong.append((name, spelt, result.estimate, expected, result.warnings))
    assert not wrong


@pytest.mark.parametrize("store", FORMS, indirect=True)
@pytest.mark.parametrize("indexed", [True, False])
def test_a_window_that_misses_the_values_quotes_them(store, indexed):
    first, last = 1_772_357_400_000, 1_772_446_020_000
    with store("BIGINT", [first, first + 5, last], indexed) as graph:
        for period, count, words in [
            ({"since": last + 1}, 0, "starts after the newest"),
            ({"until": first}, 0, "ends before the oldest"),
            ({"until": "2026-01-01"}, 0, "ends before the oldest"),
            ({"since": first // 1000}, 3, "seems to be in Unix seconds"),
            ({"since": 20260310}, 3, "is not of that size"),
        ]:
            result = edges(graph, **period)
            [warning] = [text for text in result.warnings if words in text]
            assert (result.estimate, str(first) in warning, str(last) in warning) == (count, 1, 1)
        for period in ({"since": last}, {"since": first + 1, "until": first + 2}, {"since": 0}):
            assert not [text for text in edges(graph, **period).warnings if str(last) in text]


@pytest.mark.parametrize("store", ["sqlite", "postgres", "mariadb", "neo4j"], indirect=True)
def test_a_sample_of_a_large_table_is_not_taken_for_all_of_it(store):
    with store("BIGINT", [*range(1100), 5000, *range(1100)], False) as graph:
        result = edges(graph, since=4000)
    assert (result.estimate, outside(result)) == (1, [])


def test_a_bound_without_an_offset_is_as_mariadb_shows_its_timestamps(berlin_mariadb):
    fill(berlin_mariadb, "TIMESTAMP", ["2025-07-01 09:59:59", "2025-07-01 10:00:00"], True)
    with berlin_mariadb.connect(time="made") as graph:
        result = edges(graph, since="2025-07-01 12:00")
    assert (result.estimate, result.warnings) == (1, ())


def test_a_watch_counts_each_timestamp_of_mariadb_once(berlin_mariadb, tmp_path):
    fill(berlin_mariadb, "TIMESTAMP(6)", ["2025-07-01 09:59:59", "2025-07-01 10:00:00"], True)
    options = {"history": tmp_path / "history.jsonl", "every": 60, "lag": 0, "rounds": 1}
    with berlin_mariadb.connect(time="made", since="2025-07-01T10:00Z") as graph:
        rounds = [past for _ in range(2) for past in kc.watch(graph, 2, **options)]
    assert [(past.formed[0].estimate, past.warnings) for past in rounds] == [(1, ()), (0, ())]


def test_mariadb_finds_a_window_of_timestamps_through_the_index(berlin_mariadb):
    minutes = [AUTUMN + timedelta(minutes=shift) for shift in range(-5000, 5000)]
    fill(berlin_mariadb, "TIMESTAMP", [str(wall(at, UTC)) for at in minutes], True)

    def examined():
        return sum(int(n) for _, n in berlin_mariadb.run("SHOW GLOBAL STATUS LIKE 'Handler_read%'"))

    before = examined()
    with berlin_mariadb.connect(time="made", source="src", target="dst") as graph:
        result = edges(graph, since=minutes[4990], until=minutes[5010], within=True)
    assert result.estimate == 20
    assert examined() - before < len(minutes)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_sqlite_text_whose_spelling_the_index_ends_do_not_show(sqlite, zone):
    middle = ["2025-07-01 10:00:00+00", "2025-07-01T10:30+00:00", "2025-07-01T10:59:59.9999999Z"]
    fill(sqlite, "TEXT", ["2025-01-01 00:00:00", *middle, "2025-12-01 00:00:00"], True)
    with sqlite.connect(time="made", time_zone=zone) as graph:
        assert edges(graph, since="2025-07-01T10:00Z", until="2025-07-01T11:00Z").estimate == 3


def test_sqlite_text_that_sorts_before_every_day_is_refused(sqlite):
    fill(sqlite, "TEXT", [" 2025-07-01 10:00:00"], True)
    with pytest.raises(kc.InputError, match="holds the text ' 2025"):
        kc.estimate(sqlite.url, 2, time="made", since="2025-01-01")


def test_an_interrupt_while_sqlite_calls_back_stays_an_interrupt(sqlite, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    fill(sqlite, "TEXT", ["2025-07-01 10:00:00+00"], True)
    with sqlite.connect(time="made") as graph:
        with monkeypatch.context() as patch:
            patch.setattr("kclique_db.adapters.sql.portable.sqlite_times.in_zone", interrupt)
            with pytest.raises(KeyboardInterrupt):
                graph.adapter.timeline(thorough=True)
        assert edges(graph, since="2025-01-01").estimate == 1
