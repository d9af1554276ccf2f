"""Finds where a caller's psycopg connection leads, so that runs can open their own like it.

Using that connection itself would put the caller's transaction at risk: a run rolls back, and
hangs up on a server that goes silent.
"""

from __future__ import annotations

import json
import math
import re
from dataclasses import replace
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg import pq

from kclique_db.errors import InputError

from ...waiting import within
from ..address import Address, locate

# Row policies may read settings of the application's own, which pg_settings does not list.
_SESSION = rb"""SELECT json_build_array(
    (SELECT json_object_agg(name, current_setting(name, true)) FROM (
        SELECT name FROM pg_settings WHERE source = 'session'
            AND name IN ('search_path', 'TimeZone', 'DateStyle', 'row_security')
        UNION SELECT 'role' WHERE current_user <> session_user
        UNION SELECT (regexp_matches(pg_get_expr(polqual, polrelid),
            $$current_setting\('(\w+\.[\w.]+)'$$, 'g'))[1] FROM pg_policy) names),
    pg_current_xact_id_if_assigned() IS NOT NULL,
    EXISTS (SELECT FROM pg_class WHERE relnamespace = pg_my_temp_schema()))"""
_USABLE = (pq.TransactionStatus.IDLE, pq.TransactionStatus.INTRANS)


def locate_like(connection: Any) -> Address:
    if not isinstance(connection, psycopg.Connection):
        raise InputError(f"Pass a URL or a psycopg Connection, not a {type(connection).__name__}.")
    info = connection.info
    if connection.closed or info.transaction_status not in _USABLE:
        raise InputError(
            "This connection is closed, busy or in a failed transaction. Roll it back."
        )
    # Below psycopg's cursors, no transaction is begun.
    result = within(math.inf, lambda: connection.pgconn.exec_(_SESSION))
    if result.status != pq.ExecStatus.TUPLES_OK:
        raise InputError("This connection's settings cannot be read. Pass its URL instead.")
    settings, has_written, has_temporary = json.loads(
        (result.get_value(0, 0) or b"").decode(info.encoding)
    )
    query = info.get_parameters() | {"host": info.host, "port": str(info.port)}
    query = {name: query[name] for name in query.keys() - {"user", "dbname", "hostaddr"}}
    if info.hostaddr:
        query["hostaddr"] = info.hostaddr
    options = [query.pop("options", "")] + [
        "-c " + re.sub(r"[\\\s]", r"\\\g<0>", f"{name}={value}")
        for name, value in (settings or {}).items()
        if value is not None
    ]
    if any(options):
        query["options"] = " ".join(options).strip()
    url = sa.URL.create(
        "postgresql", info.user, info.password or None, None, None, info.dbname, query
    )
    unseen = ["changes that are not committed"] * has_written + ["temporary tables"] * has_temporary
    warnings = tuple(
        f"The connection has {what}, which are not counted: a run opens its own." for what in unseen
    )
    return replace(locate(url, None), warnings=warnings)
