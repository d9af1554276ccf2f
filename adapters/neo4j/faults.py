"""What to do about each error of the driver, and what to tell the user."""

from __future__ import annotations

import ssl

from neo4j.exceptions import DriverError, Neo4jError

from kclique_db.adapter import Fault

from ..moving import Stale

# Keyed by the last part of a status code such as Neo.ClientError.Security.Unauthorized.
_TOO_BIG = ("TransactionTimedOut", "OutOfMemory", "MemoryPoolOutOfMemory", "TransactionOutOfMemory")
_KILLED = ("Terminated", "LockClientStopped")
_CREDENTIALS = (
    "Check the user and password: in the URL, in NEO4J_USERNAME and NEO4J_PASSWORD, "
    "or in the password file."
)
_FIXES = {
    "Unauthorized": _CREDENTIALS,
    "AuthenticationRateLimit": f"Wait a few seconds. {_CREDENTIALS}",
    "CredentialsExpired": "Change this user's password first.",
    "Forbidden": "Counting needs ACCESS on the database and TRAVERSE on the graph.",
    "DatabaseNotFound": "SHOW DATABASES lists the names that --database takes.",
    "TransactionTimedOut": "Raise the statement timeout.",
    "TransactionTimedOutClientConfiguration": "Raise the statement timeout.",
}
_WRONG_INPUT = ("Unauthorized", "AuthenticationRateLimit", "CredentialsExpired", "DatabaseNotFound")


def classify(error: Exception) -> Fault:
    if isinstance(error, Stale):
        return Fault.OUTDATED
    if _no_connection(error):
        return Fault.TRANSIENT
    if isinstance(error, Neo4jError):
        title = _title(error)
        if title.startswith(_TOO_BIG):
            return Fault.TOO_BIG
        if title in _KILLED:
            return Fault.FATAL
        # Reads take no locks, so a writer can delete what a statement is in the middle of.
        vanished = title == "EntityNotFound" or "NOT PART OF CHAIN" in str(error.message)
        return Fault.TRANSIENT if vanished or error.is_retryable() else Fault.FATAL
    if any(isinstance(cause, ssl.SSLCertVerificationError) for cause in _causes(error)):
        return Fault.FATAL
    retryable = isinstance(error, DriverError) and error.is_retryable()
    return Fault.TRANSIENT if isinstance(error, OSError) or retryable else Fault.FATAL


def is_denied_or_slow(error: Exception) -> bool:
    denied = isinstance(error, Neo4jError) and _title(error) == "Forbidden"
    return denied or classify(error) is Fault.TOO_BIG


def is_wrong_input(error: Exception) -> bool:
    return isinstance(error, Neo4jError) and _title(error) in _WRONG_INPUT


def is_wrong_text(error: Neo4jError) -> bool:
    return ".ClientError.Statement." in str(error.code)


def explain(error: Exception, place: str) -> str:
    if isinstance(error, Stale):
        return str(error)
    if isinstance(error, Neo4jError) and not _no_connection(error):
        message = " ".join(str(error.message).split())
        return f"{place} said: {message} ({error.code}) {_FIXES.get(_title(error), '')}".strip()
    cause = " ".join(str(error).split()).removesuffix(".")
    if any(isinstance(cause, ssl.SSLError) for cause in _causes(error)):
        return (
            f"No secure connection to {place}: {cause}. For a private CA or a self-signed "
            "certificate, set SSL_CERT_FILE to that certificate. For a server without TLS, leave "
            "out +s."
        )
    if classify(error) is Fault.TRANSIENT:
        # Driver 5 does not say why it found no router, and a certificate may be the cause.
        trust = " For a private CA, set SSL_CERT_FILE." * ("routing information" in cause)
        return (
            f"Cannot reach {place}: {cause}. Check the host, the Bolt port and the scheme "
            f"(+s for TLS, and bolt:// through a tunnel).{trust}"
        )
    return f"{place}: {type(error).__name__}: {cause}"


def _no_connection(error: Exception) -> bool:
    """Return whether the pool ran out of time. Driver 5 has no class for that, only the text."""
    timed_out = type(error).__name__ == "ConnectionAcquisitionTimeoutError"
    return timed_out or any("failed to obtain a connection" in str(part) for part in error.args)


def _title(error: Neo4jError) -> str:
    return str(error.code).rpartition(".")[2]


def _causes(error: BaseException | None) -> list[BaseException]:
    if error is None:
        return []
    members = error.exceptions if isinstance(error, BaseExceptionGroup) else ()
    return [error, *_causes(error.__cause__), *(c for member in members for c in _causes(member))]
