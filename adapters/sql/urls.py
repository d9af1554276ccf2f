"""Turns the URLs that applications keep in ``DATABASE_URL`` into those that our drivers take."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

import sqlalchemy as sa

_BACKENDS = {
    "postgres": "postgresql",
    "postgis": "postgresql",
    "mysql2": "mysql",
    "sqlite3": "sqlite",
}
_DEFAULTS = {
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    # This dialect recognises either server, whereas "mariadb" refuses MySQL.
    "mariadb": "mysql+pymysql",
}
_ASYNCHRONOUS = {"asyncpg", "aiopg", "psycopg_async", "aiomysql", "asyncmy", "aiosqlite"}
_OF_THE_APPLICATION = re.compile(
    r"pgbouncer|supa|pool|pool_\w+|connection_limit|socket_timeout|max_idle_connection_lifetime"
    r"|max_connection_lifetime|(prepared_)?statement_cache_size|prepared_statements"
    r"|conn_max_age|reconnect|uselibpqcompat"
)
"""Parameters of an application's own pool or driver, which say nothing about the database."""
_SCHEMA = ("schema", "currentSchema")
_TLS = {
    "sslaccept": {"strict": "verify-full", "accept_invalid_certs": ""},
    "sslmode": {"no-verify": "require"},
    "ssl": {"true": "require", "1": "require", "false": "disable", "0": "disable"},
}
"""Other drivers' words for libpq's ``sslmode``. The first of these parameters decides."""
_HOSTS = re.compile(r"(postg[^:/]*://(?:[^@/]*@)?)([^@/?]*[,%][^@/?]*)(/[^?]*)?(?:\?(.*))?", re.I)
_HOST = re.compile(r"\[?(.*?)\]?(?::(\d+))?")


def with_hosts_in_query(text: str) -> str:
    """Move a list of Postgres hosts, or a socket's folder, to where SQLAlchemy can read it."""
    if not (match := _HOSTS.fullmatch(text)):
        return text
    start, authority, database, query = match.groups("")
    places = [found for part in authority.split(",") if (found := _HOST.fullmatch(part))]
    # Without its "@", a user and a password would look like a host and a port.
    if any(":" in place[1] and not place[0].startswith("[") for place in places):
        return text
    added = ["host=" + quote(",".join(unquote(place[1]) for place in places), safe="")]
    if any(place[2] for place in places):
        added.append("port=" + ",".join(place[2] or "5432" for place in places))
    return f"{start}{database or '/'}?{'&'.join(filter(None, [*added, query]))}"


def for_our_drivers(url: sa.URL) -> tuple[sa.URL, str | None]:
    """Return a URL without what only an application understands, and any schema that it names."""
    backend, _, driver = url.drivername.lower().partition("+")
    backend = _BACKENDS.get(backend, backend)
    is_usable = driver and driver not in _ASYNCHRONOUS
    name = f"{backend}+{driver}" if is_usable else _DEFAULTS.get(backend, backend)
    url = url.set(drivername=name).difference_update_query(
        [key for key in url.query if _OF_THE_APPLICATION.fullmatch(key)]
    )
    if backend != "postgresql":
        return url, None
    given = {key: values[-1] for key, values in url.normalized_query.items()}
    schema = next((given[key] for key in _SCHEMA if key in given), None)
    url = url.difference_update_query(_SCHEMA)
    if "psycopg" in name:
        modes = [words.get(given[k].lower(), given[k]) for k, words in _TLS.items() if k in given]
        url = url.difference_update_query(_TLS)
        if mode := next(filter(None, modes), None):
            url = url.update_query_dict({"sslmode": mode})
    return url, schema
