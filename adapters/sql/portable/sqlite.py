"""SQLite: draws by rowid, and integer ids in bulk through JSON and ``group_concat``."""

from __future__ import annotations

import contextlib
import functools
import json
import math
import sqlite3
import threading
from collections.abc import Container, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import sqlalchemy as sa

from kclique_db.adapter import Costs, Counts, Fault, Id, Ids, Profile
from kclique_db.errors import InputError
from kclique_db.inputs.allowance import LOOK_SECONDS, Timer, allowance
from kclique_db.structures.arrays import Ints, Mask

from .. import errors
from ..address import Address
from ..base import MOMENT_SECONDS, as_list, split
from ..schema import Column, Key, Layout, Relation
from .adapter import PortableAdapter
from .dialect import POOL, Explain, Expression, Fold, Hold, equates
from .reading import Reading
from .samples import Pass
from .sqlite_file import is_current, is_intact, open_for_reading
from .sqlite_times import SqliteTimes

_STEPS_BETWEEN_CHECKS = 20_000
_PRAGMAS = ("query_only", "busy_timeout")
_LOCK_SECONDS = 1.0
"""Without a write-ahead log a reader keeps writers waiting, so a full read lets go this often."""
_ATTACHED_LOCK_SECONDS = 1.0
"""How long a statement waits for a lock on an attached database. No cancel can end that wait."""
_PARTIAL_INDEXES = """SELECT i.name FROM sqlite_master t, pragma_index_list(t.name) i
WHERE t.type = 'table' AND i.partial"""
# A key may spell its table and column in any case, or leave the column out.
_FOREIGN_KEYS = """SELECT k."from", t.name, c.name FROM pragma_foreign_key_list(:name, :schema) k
JOIN sqlite_master t ON t.name = k."table" COLLATE NOCASE JOIN pragma_table_info(t.name) c
ON CASE WHEN k."to" IS NULL THEN c.pk = k.seq + 1 ELSE c.name = k."to" COLLATE NOCASE END"""


class Sqlite(SqliteTimes):
    costs = Costs(round_trip=1000, draw=5, size=15, entry=1.5, pair=30, scanned_edge=1.5)
    guarded = embedded = atomic = True

    def create_engine(self, address: Address) -> sa.Engine:
        url = address.url
        if url.query.get("uri"):
            if url.query.keys() - {"uri", "mode"} or "memory" in f"{url.query.get('mode')}":
                return address.create_engine()
            path = urlsplit(url.database or "").path
            address = replace(address, url=url.set(database=unquote(path), query={}))
        connect = functools.partial(open_for_reading, address.existing_file().resolve())
        engine = address.create_engine(creator=connect, **POOL)
        sa.event.listen(engine, "checkout", _renew)
        return engine

    @contextlib.contextmanager
    def read_only(self, reading: Reading) -> Iterator[None]:
        driver = reading.driver
        before = {name: driver.execute(f"PRAGMA {name}").fetchone()[0] for name in _PRAGMAS}
        driver.execute("PRAGMA query_only = 1")
        began = False
        try:
            reading.connection.begin()
            # The driver begins no transaction for a read, unless the caller's engine sees to that.
            if began := not driver.in_transaction:
                driver.execute("BEGIN")
            _take_read_lock(driver, before["busy_timeout"] / 1000)
            yield
        finally:
            if not reading.connection.invalidated:
                if began and driver.in_transaction:
                    driver.execute("ROLLBACK")
                for name, value in before.items():
                    driver.execute(f"PRAGMA {name} = {value}")

    @contextlib.contextmanager
    def limited(self, reading: Reading) -> Iterator[None]:
        if not reading.owned:
            # A progress handler that the caller may have set cannot be read, so not restored.
            with _interrupted_in_time(reading):
                yield
            return
        reasons: list[BaseException] = []
        watcher = _watch(Timer(reading.seconds), reasons)
        next(watcher)
        reading.driver.set_progress_handler(watcher.__next__, _STEPS_BETWEEN_CHECKS)
        try:
            yield
        except sa.exc.DatabaseError:
            if not reasons and is_intact(reading.driver):
                raise
        finally:
            if not reading.connection.invalidated:
                reading.driver.set_progress_handler(None, 0)
        if reasons:
            raise reasons[0]
        if not is_intact(reading.driver):
            raise ConnectionError("A writer changed the database's file during a read.")

    def classify(self, error: Exception) -> Fault:
        code = getattr(errors.driver_error(error), "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return Fault.TRANSIENT
        too_big = code in (sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_TOOBIG)
        return Fault.TOO_BIG if too_big else errors.classify(error)

    def describe(self, reading: Reading, relation: Relation) -> Relation:
        described = super().describe(reading, relation)
        # Numeric affinities all store a whole number as an integer, so they are one kind.
        numeric = ("numeric", "decimal", "real", "float", "double")
        columns = (
            replace(c, kind="integer") if c.kind in numeric else c for c in described.columns
        )
        return replace(described, columns=tuple(columns))

    def foreign_keys(
        self, reading: Reading, schema: str | None, name: str
    ) -> list[tuple[str, Key]]:
        rows = reading.rows(sa.text(_FOREIGN_KEYS), name=name, schema=schema or "main")
        return [(column, (schema, table, to)) for column, table, to in rows]

    def row_key(self, reading: Reading, relation: Relation) -> str | None:
        taken = {column.name.lower() for column in relation.columns}
        name = next((name for name in ("rowid", "_rowid_", "oid") if name not in taken), None)
        if not (relation.is_table and name):
            return None
        table = sa.table(relation.name, sa.column(name), schema=relation.schema)
        try:
            reading.rows(sa.select(table.c[name]).limit(0))
        except sa.exc.OperationalError as error:
            if "no such column" not in str(error):
                raise
            return relation.integer_key
        return name

    def seeks(
        self, reading: Reading, relation: Relation, column: Column, value: Expression
    ) -> bool:
        return _seeks(reading, value)

    def serves_filter(self, reading: Reading, query: sa.Select[Any]) -> bool:
        partial = {name for (name,) in reading.rows(sa.text(_PARTIAL_INDEXES))}
        steps = [row[3] for row in reading.rows(Explain("EXPLAIN QUERY PLAN", query))]
        return not any(
            _scans(step) and step.partition("INDEX ")[2] not in partial for step in steps
        )

    def hold(self, reading: Reading, layout: Layout) -> Hold:
        names = [row[1] for row in reading.rows(sa.text("PRAGMA database_list")) if row[2]]
        modes, versions = (
            [reading.value(sa.text(f"PRAGMA {reading.quote(name)}.{what}")) for name in names]
            for what in ("journal_mode", "data_version")
        )
        # A version means something only to its own connection, whose writes leave it alone.
        version = (reading.driver, reading.driver.total_changes, versions) if names else None
        return Hold(MOMENT_SECONDS if set(modes) <= {"wal"} else _LOCK_SECONDS, version)

    def holds_integers(self, reading: Reading, column: Column, value: Expression) -> bool:
        """Look at the values, since a type binds no column. Text and blobs sort after numbers."""
        if column.kind == "text":
            return False
        if _seeks(reading, value):
            bounds = (reading.value(sa.select(of(value))) for of in (sa.func.min, sa.func.max))
            return all(isinstance(bound, int | None) for bound in bounds)
        if math.isfinite(allowance().rows):  # Only a scan could tell.
            return False
        other = sa.func.typeof(value).not_in(["integer", "null"])
        return not reading.rows(sa.select(value).where(other).limit(1))

    def fold(self, reading: Reading, column: Column, value: Expression) -> tuple[str, Fold] | None:
        if column.kind != "integer":
            for name, other in (("lower", "A"), ("rtrim", "a ")):
                if equates(reading, value, "a", other):
                    return name, functools.partial(_fold_text, name)
        return None


def _renew(connection: object, *_: object) -> None:
    if not is_current(connection):
        raise sa.exc.DisconnectionError


def _fold_text(function: str, value: Expression) -> Expression:
    is_text = sa.func.typeof(value) == sa.literal_column("'text'")
    return sa.case((is_text, getattr(sa.func, function)(value)), else_=value)


def _take_read_lock(driver: sqlite3.Connection, seconds: float) -> None:
    """Wait for the lock in short turns, since no interrupt reaches a statement that waits."""
    timer = Timer(seconds)
    driver.execute(f"PRAGMA busy_timeout = {math.ceil(1000 * min(seconds, LOOK_SECONDS))}")
    while True:
        try:
            driver.execute("PRAGMA schema_version").close()
            break
        except sqlite3.OperationalError as error:
            if timer.expired or error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
    wait = min(timer.seconds, _ATTACHED_LOCK_SECONDS)
    driver.execute(f"PRAGMA busy_timeout = {math.ceil(1000 * wait)}")


@contextlib.contextmanager
def _interrupted_in_time(reading: Reading) -> Iterator[None]:
    """Limit a statement from another thread."""
    timer, finished, late = Timer(reading.seconds), threading.Event(), threading.Event()

    def watch() -> None:
        timer.wait(finished.wait)
        while not finished.is_set():
            late.set()
            reading.driver.interrupt()
            finished.wait(LOOK_SECONDS)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    except Exception as error:
        if late.is_set() and "interrupt" in str(errors.driver_error(error)).lower():
            raise errors.StatementTimeout(timer.seconds) from None
        raise
    finally:
        finished.set()
        watcher.join()


def _watch(timer: Timer, reasons: list[BaseException]) -> Generator[bool]:
    """Tell SQLite when to stop, and note why.

    Signal handlers run inside this callback, and sqlite3 would swallow what they raise. Unlike a
    function, a generator is already inside its ``try`` when it is entered.
    """
    try:
        yield False
        while not timer.expired:
            yield False
        reasons.append(errors.StatementTimeout(timer.seconds))
    except (KeyboardInterrupt, SystemExit, Exception) as error:
        reasons.append(error)
    while True:
        yield True


def _seeks(reading: Reading, value: Expression) -> bool:
    """Return whether the plan for one id scans no table, and owes that to the id."""
    plain, sought = (
        [row[3] for row in reading.rows(Explain("EXPLAIN QUERY PLAN", query))]
        for query in (sa.select(value), sa.select(value).where(value == sa.literal_column("0")))
    )
    derived = {step.split()[-1] for step in sought if step.startswith(("CO-ROUTINE", "MATERIAL"))}
    return plain != sought and not any(_scans(step, derived) for step in sought)


def _scans(step: str, derived: Container[str] = ()) -> bool:
    whole = step.startswith("SCAN") and step.split()[1] not in derived
    return whole or "AUTOMATIC" in step or "ANY(" in step


class SqliteAdapter(PortableAdapter):
    """Answers for integer ids without a Python object for each row."""

    def profile(self) -> Profile:
        profile = super().profile()
        costs = Costs(round_trip=1000, draw=1.5, size=13, entry=0.4, pair=6, scanned_edge=0.45)
        return replace(profile, costs=costs) if profile.integer_ids else profile

    def _each(self, values: Any, *columns: Expression) -> Sequence[Any]:
        """Return one row for each of the values, which the columns know as ``_ASKED``."""
        return self._ask(sa.select(*columns).select_from(_ASKED), ids=json.dumps(values))

    def list_sizes(self, vertices: list[Id], cap: int) -> Counts:
        if not self.survey.integer_ids:
            return super().list_sizes(vertices, cap)
        row = self._queries.stored.c
        counts = [
            sa.select(sa.func.count())
            .select_from(
                sa.select(end).where(end == _ASKED.c.value).correlate(_ASKED).limit(cap).subquery()
            )
            .scalar_subquery()
            for end in ((row.s, row.t)[side] for side in self.sides)
        ]
        sizes = [size for (size,) in self._each(as_list(vertices), sum(counts[1:], counts[0]))]
        self._modelled += sum(sizes)
        return sizes

    def neighbor_lists(self, vertices: list[Id]) -> Sequence[Ids]:
        if not self.survey.integer_ids:
            return super().neighbor_lists(vertices)
        sides = (
            sa.select(_joined(far)).where(near == _ASKED.c.value).scalar_subquery()
            for near, far in self._directions
        )
        texts = [",".join(filter(None, row)) for row in self._each(as_list(vertices), *sides)]
        lengths = [text.count(",") + 1 if text else 0 for text in texts]
        return split(_integers(",".join(filter(None, texts))), lengths)

    def pairs(self, sources: list[Id], targets: list[Id]) -> Sequence[bool] | Mask:
        if not self.survey.integer_ids:
            return super().pairs(sources, targets)
        a, b = (sa.func.json_extract(_ASKED.c.value, path) for path in ("$[0]", "$[1]"))
        sides = (sa.exists().where(near == a, far == b) for near, far in self._queries.directions)
        asked = list(zip(as_list(sources), as_list(targets), strict=True))
        return [bool(joined) for (joined,) in self._each(asked, sa.and_(a != b, sa.or_(*sides)))]

    def _edge_rows(self, slots: list[int]) -> tuple[Counts, Ids, Ids]:
        if not self.survey.integer_ids:
            return super()._edge_rows(slots)
        assert self.survey.edge_slots is not None
        row, low = self._queries.rows.c, self.survey.edge_slots.low
        query = sa.select(*map(_joined, (row.place, row.s, row.t)))
        [texts] = self._ask(
            query.where(row.place.in_(sa.select(_ASKED.c.value))),
            ids=json.dumps((np.asarray(slots, np.int64) + low).tolist()),
        )
        places, sources, targets = map(_integers, texts)
        return places - low, sources, targets

    def _page(self, wanted: Pass) -> Sequence[Ids]:
        if wanted.others or not self.survey.integer_ids:
            return super()._page(wanted)
        query = wanted.query.with_only_columns(*map(_joined, self._queries.directions[0]))
        sources, targets = map(_integers, self._ask(query)[0])
        return sources, targets


_ASKED = sa.func.json_each(sa.bindparam("ids")).table_valued("value", name="asked")


def _joined(column: Expression) -> Expression:
    return sa.func.group_concat(column)


def _integers(text: str | None) -> Ints:
    if text and text.encode().translate(None, b"-,0123456789"):
        raise InputError(
            "Most ids are integers, but some are fractions or text. Leave those rows out with a "
            "where filter on typeof(), or count a view that casts every id to text."
        )
    return np.fromstring(text or "", np.int64, sep=",")
