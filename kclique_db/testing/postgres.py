"""A real Postgres server for tests: one named by the environment, a container, or a local one."""

from __future__ import annotations

import contextlib
import glob
import os
import re
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .ports import LOOPBACK, free_port
from .servers import ServerUnavailable, docker_answers, start_on_loopback

URL_VARIABLE = "KCLIQUE_TEST_POSTGRES_URL"
IMAGE = "postgres:17.5"
_USER = "kclique"
_SETTINGS = {
    "fsync": "off",
    "full_page_writes": "off",
    "synchronous_commit": "off",
    "max_wal_size": "4GB",
    "shared_buffers": "256MB",
    "maintenance_work_mem": "256MB",
}


class PostgresServer:
    """A running server. ``url`` logs in as a superuser, with a password."""

    def __init__(self, url: str, restart: Callable[[], None] | None = None) -> None:
        self.url = url
        self._restart = restart

    def restart(self) -> None:
        """End every session, and return when the server answers again on the same port."""
        if self._restart is None:
            raise RuntimeError(
                f"The server in {URL_VARIABLE} is not ours to restart: use postgres(private=True)."
            )
        self._restart()


@contextlib.contextmanager
def postgres(
    *, settings: Mapping[str, object] | None = None, private: bool = False
) -> Iterator[PostgresServer]:
    """Provide a server, and remove it afterwards if it was started here.

    Parameters
    ----------
    settings
        Server settings, such as ``{"shared_buffers": "4GB"}``. They imply ``private``.
    private
        Start a server even if ``KCLIQUE_TEST_POSTGRES_URL`` names one.
    """
    if not (private or settings) and (url := os.environ.get(URL_VARIABLE)):
        yield PostgresServer(url)
        return
    start = _container if docker_answers() else _local
    with start({**_SETTINGS, **(settings or {})}, secrets.token_hex(12), free_port()) as server:
        yield server


def unprivileged() -> dict[str, Any]:
    """Return the keywords with which ``subprocess`` runs a server that refuses root."""
    if os.name != "posix" or os.geteuid() != 0:
        return {}
    import pwd

    account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


def _url(password: str, port: int) -> str:
    return f"postgresql://{_USER}:{password}@{LOOPBACK}:{port}/postgres"


@contextlib.contextmanager
def _container(
    settings: Mapping[str, object], password: str, port: int
) -> Iterator[PostgresServer]:
    from testcontainers.community.postgres import PostgresContainer

    container = PostgresContainer(
        IMAGE, username=_USER, password=password, dbname="postgres", driver="psycopg"
    )
    container.with_command([f"--{name}={value}" for name, value in settings.items()])
    url = _url(password, port)

    def restart() -> None:
        container.get_wrapped_container().restart()
        _wait_for(url)

    try:
        start_on_loopback(container, 5432, port)
        _wait_for(url)
        yield PostgresServer(url, restart)
    finally:
        container.stop()


def _wait_for(url: str) -> None:
    import psycopg

    deadline = time.monotonic() + 60
    while True:
        try:
            psycopg.connect(url, connect_timeout=5).close()
            return
        except psycopg.OperationalError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


@contextlib.contextmanager
def _local(settings: Mapping[str, object], password: str, port: int) -> Iterator[PostgresServer]:
    programs, account = _programs(), unprivileged()
    with tempfile.TemporaryDirectory(prefix="kclique-postgres-") as folder:
        data, log, secret = (Path(folder, name) for name in ("data", "log", "password"))
        secret.write_text(password)
        if account:
            for path in (folder, secret):
                os.chown(path, account["user"], account["group"])

        def run(program: str, *arguments: str) -> None:
            done = subprocess.run(
                [programs / program, "-D", data, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                **account,
            )
            if done.returncode:
                logged = log.read_text()[-2000:] if log.exists() else ""
                raise RuntimeError(f"{program} failed:\n{done.stderr}{logged}")

        run(
            "initdb",
            *("-U", _USER, f"--pwfile={secret}", "--auth=scram-sha-256"),
            *("--encoding=UTF8", "--locale=C", "--no-sync"),
        )
        network = {"listen_addresses": LOOPBACK, "port": port, "unix_socket_directories": ""}
        with open(data / "postgresql.conf", "a") as file:
            file.writelines(f"{name} = '{v}'\n" for name, v in {**settings, **network}.items())
        try:
            run("pg_ctl", "-w", "-l", str(log), "start")
            yield PostgresServer(
                _url(password, port),
                lambda: run("pg_ctl", "-w", "-l", str(log), "-m", "fast", "restart"),
            )
        finally:
            if (data / "postmaster.pid").exists():
                run("pg_ctl", "-w", "-m", "immediate", "stop")


def _programs() -> Path:
    """Find the server's programs. Debian and Red Hat keep them off the PATH."""
    installed = glob.glob("/usr/lib/postgresql/*/bin/initdb") + glob.glob("/usr/pgsql-*/bin/initdb")
    installed.sort(key=lambda path: [int(number) for number in re.findall(r"\d+", path)])
    if initdb := shutil.which("initdb") or (installed and installed[-1]):
        return Path(initdb).resolve().parent
    raise ServerUnavailable(
        f"No Postgres for the tests: set {URL_VARIABLE}, start Docker, or install the server "
        "(apt-get install postgresql)."
    )
