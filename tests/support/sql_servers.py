"""Starts MariaDB, MySQL, PgBouncer and a Postgres standby from installed programs, on loopback."""

import contextlib
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from signal import SIGKILL, SIGQUIT

import sqlalchemy as sa

from kclique_db.testing.ports import LOOPBACK, free_port
from kclique_db.testing.postgres import _programs, unprivileged
from kclique_db.testing.servers import ServerUnavailable

MYSQLD = os.environ.get("KCLIQUE_TEST_MYSQLD")
"""The path of MySQL's server. It then takes the place of MariaDB in every test."""


def _program(name, package):
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        raise ServerUnavailable(f"{name} is missing: apt-get install {package}")
    return path


@contextlib.contextmanager
def _folder():
    with tempfile.TemporaryDirectory(prefix="kclique-") as folder:
        if account := unprivileged():
            os.chown(folder, account["user"], account["group"])
        yield Path(folder)


@contextlib.contextmanager
def _running(command, folder, url, stop=SIGKILL):
    # A bare login, since an engine's first statements need a transaction, which a pool may refuse.
    engine = sa.create_engine(url)
    driver, (_, login) = engine.dialect.dbapi, engine.dialect.create_connect_args(engine.url)
    with (
        open(folder / "output", "w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, cwd=folder, **unprivileged()) as p,
    ):
        try:
            deadline = time.monotonic() + 60
            while True:
                with contextlib.suppress(driver.OperationalError), driver.connect(**login):
                    break
                alive = p.poll() is None and time.monotonic() < deadline
                assert alive, (folder / "output").read_text()
                time.sleep(0.05)
            yield
        finally:
            p.send_signal(stop)


@contextlib.contextmanager
def mariadb():
    """Yield the URL of an administrator."""
    if MYSQLD:
        install, first = MYSQLD, "--initialize-insecure"
        server, own = MYSQLD, ["--mysqlx=OFF", "--skip-log-bin", "--innodb-redo-log-capacity=32M"]
    else:
        install, first = _program("mariadb-install-db", "mariadb-server"), "--skip-test-db"
        server, own = _program("mariadbd", "mariadb-server"), ["--innodb-log-file-size=16M"]
    port, password = free_port(), secrets.token_hex(12)
    with _folder() as folder:
        options = [
            "--no-defaults",
            f"--datadir={folder}/data",
            f"--tmpdir={folder}",  # A server that starts clears it, whoever else is using it.
            "--innodb-flush-log-at-trx-commit=0",
            "--skip-name-resolve",
            *own,
        ]
        subprocess.run(
            [install, *options, first],
            check=True,
            capture_output=True,
            cwd=folder,
            **unprivileged(),
        )
        user = f"kclique@'{LOOPBACK}'"
        (folder / "start.sql").write_text(
            f"CREATE USER {user} IDENTIFIED BY '{password}';\n"
            f"GRANT ALL ON *.* TO {user} WITH GRANT OPTION;\nCREATE DATABASE graphs;\n"
        )
        options += [
            f"--bind-address={LOOPBACK}",
            f"--port={port}",
            f"--socket={folder}/socket",
            f"--init-file={folder}/start.sql",
            "--character-set-server=utf8mb4",
        ]
        place = f"kclique:{password}@{LOOPBACK}:{port}/graphs"
        with _running([server, *options], folder, f"mysql+pymysql://{place}"):
            yield f"mariadb://{place}"


@contextlib.contextmanager
def pgbouncer(postgres_url, pool_size, mode="transaction"):
    """Yield a URL that reaches the same database through a pool."""
    program, url, port = _program("pgbouncer", "pgbouncer"), sa.make_url(postgres_url), free_port()
    with _folder() as folder:
        (folder / "users").write_text(f'"{url.username}" "{url.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={url.host} port={url.port or 5432}\n"
            f"[pgbouncer]\nlisten_addr = {LOOPBACK}\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = {folder}/users\n"
            f"pool_mode = {mode}\ndefault_pool_size = {pool_size}\n"
        )
        pooled = url.set(host=LOOPBACK, port=port)
        command = [program, str(folder / "pgbouncer.ini")]
        with _running(command, folder, pooled.set(drivername="postgresql+psycopg")):
            yield pooled.render_as_string(hide_password=False)


@contextlib.contextmanager
def primary_and_standby():
    """Yield the URLs of a Postgres and of a hot standby, which never delays its recovery."""
    programs, password = _programs(), secrets.token_hex(12)
    ports = {"primary": free_port(), "standby": free_port()}
    with _folder() as folder, contextlib.ExitStack() as stack:
        (folder / "password").write_text(password)
        for command in (
            [
                programs / "initdb",
                *["primary", "-U", "kclique", "--pwfile=password", "-A", "md5", "-N", "-E", "UTF8"],
            ],
            ["cp", "-a", "primary", "standby"],
            ["touch", "standby/standby.signal"],
        ):
            subprocess.run(command, check=True, capture_output=True, cwd=folder, **unprivileged())
        upstream = f"host={LOOPBACK} port={ports['primary']} user=kclique password={password}"
        urls = []
        for name, port in ports.items():
            settings = [f"listen_addresses={LOOPBACK}", f"port={port}", "unix_socket_directories="]
            settings += ["fsync=off", "autovacuum=off", "max_standby_streaming_delay=0"]
            settings += [f"primary_conninfo={upstream}"] * (name == "standby")
            command = [programs / "postgres", "-D", name, *(f"--{s}" for s in settings)]
            place = f"kclique:{password}@{LOOPBACK}:{port}/postgres"
            stack.enter_context(_running(command, folder, f"postgresql+psycopg://{place}", SIGQUIT))
            urls.append(f"postgresql://{place}")
        yield urls
