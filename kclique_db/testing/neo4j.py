"""A real Neo4j for tests: one that is named in the environment, a container, or a local JVM."""

from __future__ import annotations

import contextlib
import os
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from neo4j import Driver, GraphDatabase
from neo4j.exceptions import DriverError, TransientError

from ._neo4j_container import Container
from ._neo4j_jvm import Jvm
from .ports import free_port
from .servers import ServerUnavailable, docker_answers

__all__ = ["VERSIONS", "Neo4jServer", "neo4j"]

VERSIONS = ("5.26.30", "2026.08.1")
"""The releases that kclique-db is tested on. The first is the default."""

_START_SECONDS = 300
_SWITCHED_OFF = (
    "server.http.enabled",
    "server.https.enabled",
    "dbms.usage_report.enabled",
    "client.allow_telemetry",
    "server.bolt.telemetry.enabled",
    "db.tx_log.preallocate",
)
# Fleet discovery broadcasts to the local network. Neo4j 5 refuses to start with these keys.
_SWITCHED_OFF_FROM_2026 = ("dbms.fleet_manager.enabled", "server.fleet_discovery.enabled")


@dataclass(frozen=True)
class Neo4jServer:
    """A running server. ``url`` holds the credentials."""

    url: str = field(repr=False)
    _restart: Callable[[], None] | None = field(default=None, repr=False)

    def driver(self) -> Driver:
        """Return a new driver for this server, which the caller closes."""
        parts = urlsplit(self.url)
        user = unquote(parts.username or "") or os.environ.get("NEO4J_USERNAME", "neo4j")
        password = unquote(parts.password or "") or os.environ.get("NEO4J_PASSWORD")
        return GraphDatabase.driver(
            f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}",
            auth=(user, password) if password else None,
            notifications_min_severity="OFF",
            telemetry_disabled=True,
        )

    def restart(self) -> None:
        """Stop the server, start it with the same data and port, and wait until it answers."""
        if self._restart is None:
            raise ServerUnavailable("The server in KCLIQUE_TEST_NEO4J_URL is not ours to restart.")
        self._restart()


@contextlib.contextmanager
def neo4j(
    version: str | None = None,
    *,
    settings: Mapping[str, str] | None = None,
    heap: str | None = None,
    import_arguments: Sequence[str] = (),
    full_jit: bool = False,
) -> Iterator[Neo4jServer]:
    """Provide a Neo4j Community server on a loopback port, and remove it afterwards.

    The server in ``KCLIQUE_TEST_NEO4J_URL`` is used if it is of ``version`` and no keyword is
    given. Otherwise a container is started, or without Docker a JVM from the Maven artifact.

    Parameters
    ----------
    version
        A full release number, such as one of ``VERSIONS``.
    settings
        Lines for ``neo4j.conf``, such as ``{"server.memory.pagecache.size": "4g"}``.
    heap
        The largest Java heap; ``"1g"`` by default.
    import_arguments
        Arguments for ``neo4j-admin database import full``, which then runs before the first start:
        ``["--nodes=Vertex=/data/nodes.csv", "--relationships=EDGE=/data/edges.csv"]``. Paths must
        be absolute. Such a server is always a local JVM.
    full_jit
        Keep the optimising compiler and the default collector, as a benchmark should. Without
        them a local JVM starts sooner and runs slower.

    Raises
    ------
    ServerUnavailable
        If there is neither Docker nor Maven with a Java that fits.
    """
    url = os.environ.get("KCLIQUE_TEST_NEO4J_URL")
    if url and not (settings or heap or import_arguments or full_jit):
        named = Neo4jServer(url)
        if version is None or _version_of(named) == version:
            yield named
            return
    version, port = version or VERSIONS[0], free_port()
    settings = _settings(version, port) | dict(settings or {})
    with tempfile.TemporaryDirectory(prefix="kclique-neo4j-") as home:
        host: Container | Jvm
        if not import_arguments and docker_answers():
            host = Container(version, port, settings, heap or "1g")
        else:
            host = Jvm(version, port, settings, heap or "1g", Path(home), full_jit)
            if import_arguments:
                host.bulk_import(import_arguments)
        try:
            host.start()
            yield _secure(host, port)
        finally:
            host.remove()


def _settings(version: str, port: int) -> dict[str, str]:
    newer = _SWITCHED_OFF_FROM_2026 if int(version.partition(".")[0]) >= 2026 else ()
    return dict.fromkeys(_SWITCHED_OFF + newer, "false") | {
        "server.bolt.enabled": "true",
        "server.bolt.advertised_address": f"127.0.0.1:{port}",
        "server.memory.pagecache.size": "256m",
        # By default, timeouts are checked only every two seconds.
        "db.transaction.monitor.check.interval": "10ms",
    }


def _version_of(server: Neo4jServer) -> str:
    with server.driver() as driver:
        return driver.get_server_info().agent.partition("/")[2]


def _secure(host: Container | Jvm, port: int) -> Neo4jServer:
    """Replace the factory password over Bolt, which saves starting the admin tool."""
    password = secrets.token_hex(12)

    def restart() -> None:
        host.restart()
        _run_when_up(host, server, "neo4j", "RETURN 1")

    server = Neo4jServer(f"bolt://neo4j:{password}@127.0.0.1:{port}", restart)
    change = f"ALTER CURRENT USER SET PASSWORD FROM 'neo4j' TO '{password}'"
    _run_when_up(host, Neo4jServer(f"bolt://neo4j:neo4j@127.0.0.1:{port}"), "system", change)
    _run_when_up(host, server, "neo4j", "RETURN 1")
    return server


def _run_when_up(host: Container | Jvm, server: Neo4jServer, database: str, query: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while host.is_running() and time.monotonic() < deadline:
        try:
            with server.driver() as driver, driver.session(database=database) as session:
                session.run(query).consume()
            return
        except (DriverError, TransientError):
            time.sleep(0.25)
    raise RuntimeError(f"Neo4j did not start. Its output ends:\n{host.output()[-3000:]}")
