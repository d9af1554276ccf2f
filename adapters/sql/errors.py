"""Sorts the errors of SQL drivers, and words them for users."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator

from sqlalchemy import exc

from kclique_db.adapter import Fault
from kclique_db.errors import InputError, KCliqueError, StoreError
from kclique_db.inputs.redact import scrub

from ..moving import Stale

_TRANSIENT_STATES = ("08", "25P03", "40001", "40P01", "53300", "55P03", "57P01", "57P02", "57P03")
_TOO_BIG_STATES = ("53200", "53400", "54000")
# libpq gives no SQLSTATE for a failed login, so only the text tells a refusal from an outage.
_REFUSED = re.compile(r"FATAL:|password|certificate|invalid .*(option|value)", re.IGNORECASE)
_NOT_YET = re.compile(
    r"the database system is|too many (clients|connections)|connection slots|terminating connection"
    r"|no more connections|server_login_retry|server conn crashed|query_wait_timeout"
    r"|max client(s| connections) reached",
    re.IGNORECASE,
)
_STATEMENT_POOL = "not allowed in statement pooling mode"
DUCKDB_LOCKED = "Could not set lock on file"
_FIXES = {
    _STATEMENT_POOL: "Counting needs read-only transactions. Connect to Postgres itself, or to a "
    "pool whose pool_mode is transaction or session.",
    "permission denied for table": "Grant this user SELECT on that table, or on each of its "
    "columns that the run uses, including those in a filter.",
    DUCKDB_LOCKED: "DuckDB allows no reader beside a writer. Count once the writer has closed the "
    "file, or count a copy.",
    "same database file with a different configuration": "This process has the file open for "
    "writing. Close that connection, or pass an SQLAlchemy engine or the rows themselves.",
}
"""What to do about errors whose own text does not say."""


class StatementTimeout(Exception):
    """A statement reached its time limit. An operator's cancel is never reported as this."""

    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)

    def __str__(self) -> str:
        return f"A statement ran into the statement timeout ({self.args[0]:.3g} s)."


def driver_error(error: BaseException) -> BaseException:
    """Return the driver's own error. SQLAlchemy's wrapper would print the parameters."""
    return error.orig if isinstance(error, exc.StatementError) and error.orig else error


def sqlstate(error: BaseException) -> str:
    error = driver_error(error)
    return str(getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or "")


def classify(error: Exception) -> Fault:
    """Sort the errors that mean the same on every database."""
    if isinstance(error, Stale):
        return Fault.OUTDATED
    if isinstance(error, StatementTimeout | MemoryError):
        return Fault.TOO_BIG
    dropped = getattr(error, "connection_invalidated", False)
    if dropped or isinstance(error, ConnectionError | exc.TimeoutError):
        return Fault.TRANSIENT
    return Fault.FATAL


def classify_postgres(error: Exception) -> Fault:
    cause = driver_error(error)
    # A pool reports its own refusals as a broken protocol, or as an internal error.
    if _STATEMENT_POOL in str(cause):
        return Fault.FATAL
    if state := sqlstate(error):
        if state == "XX000" and _NOT_YET.search(str(cause)):
            return Fault.TRANSIENT
        if state.startswith(_TOO_BIG_STATES):
            return Fault.TOO_BIG
        return Fault.TRANSIENT if state.startswith(_TRANSIENT_STATES) else Fault.FATAL
    if any(kind.__name__ == "OperationalError" for kind in type(cause).__mro__):
        refused = _REFUSED.search(str(cause)) and not _NOT_YET.search(str(cause))
        return Fault.FATAL if refused else Fault.TRANSIENT
    return classify(error)


def is_refusal(error: Exception) -> bool:
    """Return whether Postgres will not run a statement, though it may run others."""
    return sqlstate(error) not in ("", "57014") and classify_postgres(error) is Fault.FATAL


def explain(error: BaseException, passwords: Iterable[str | None]) -> str:
    """Return one line that holds no password."""
    cause = driver_error(error)
    text = str(cause)
    if len(cause.args) == 2 and isinstance(cause.args[0], int):
        text = f"{cause.args[1]} (error {cause.args[0]})"
    text = re.split(r"\n+(?:LINE \d+:|Multiple connection attempts)", scrub(text, passwords))[0]
    text = " ".join(text.split()) or type(cause).__name__
    fix = next((fix for sign, fix in _FIXES.items() if sign in text), None)
    return f"{text.rstrip('.')}. {fix}" if fix else text


@contextlib.contextmanager
def reported(doing: str, passwords: Iterable[str | None]) -> Iterator[None]:
    """Turn a driver's error into ours, leaving out the original, which may hold a password."""
    try:
        yield
    except KCliqueError:
        raise
    except Exception as error:
        kind = InputError if _is_mistake(error) else StoreError
        raise kind(f"{doing}: {explain(error, passwords)}") from None


def _is_mistake(error: Exception) -> bool:
    """Return whether the server objects to a name or to the caller's SQL."""
    if state := sqlstate(error):
        return state.startswith(("22", "42")) and state != "42501"
    if type(driver_error(error)).__name__ in ("DataError", "ProgrammingError"):
        return True  # The driver itself refused a value, before it sent anything.
    return isinstance(error, exc.ProgrammingError | exc.CompileError) or bool(
        re.search(r"no such (column|function)|syntax error|Unknown column", str(error))
    )
