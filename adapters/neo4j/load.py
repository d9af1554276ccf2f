"""Writes an edge list as ``(:Vertex {id})-[:EDGE]->(:Vertex)``. The only code here that writes.

A new graph is built under a staging label, and takes the real one only when it is complete. A
record node holds the format version, and how far the last load got.
"""

from __future__ import annotations

import contextlib
import os
import secrets
from typing import TYPE_CHECKING, Any

import neo4j
import numpy as np

from kclique_db.errors import InputError, StoreError
from kclique_db.structures.arrays import Ints

from . import cypher
from .connection import Connection
from .opening import checked_names

if TYPE_CHECKING:
    from kclique_db.files import EdgeList

FORMAT = 1
RECORD_LABEL = "KCliqueLoad"
BATCH = 20_000
_TIMEOUT = 300.0
_RECORD = f"(record:{RECORD_LABEL} {{label: $label}})"


def load_neo4j(
    url: str | neo4j.Driver,
    edges: EdgeList,
    *,
    database: str | None = None,
    if_exists: str = "fail",
    label: str = "Vertex",
    type: str = "EDGE",
    password_file: str | os.PathLike[str] | None = None,
) -> int:
    """Write one relationship per row of ``edges``, and return their number.

    Parameters
    ----------
    if_exists
        What to do if nodes with ``label`` exist: ``"fail"``, ``"append"`` or ``"replace"``. The
        old graph is replaced only after the new one has been written in full.
    """
    if if_exists not in ("fail", "replace", "append"):
        raise InputError(f"if_exists must be fail, replace or append, not {if_exists!r}.")
    checked_names("label", [label])
    checked_names("type", [type])
    if label == RECORD_LABEL:
        raise InputError(f"The label {label} is for the record of each load. Choose another.")
    connection = Connection(url, database, password_file)
    with connection.opening():
        connection.identify(_TIMEOUT)
        _Load(connection, label, type).run(edges, if_exists)
    connection.close()
    return len(edges.sources)


class _Load:
    def __init__(self, connection: Connection, label: str, kind: str) -> None:
        self._connection = connection
        self._label, self._kind = label, kind
        self._token = secrets.token_hex(8)
        self._live = cypher.any_of([label])
        self._staged = cypher.any_of([f"KCliqueStaged_{label}"])
        self._retired = cypher.any_of([f"KCliqueRetired_{label}"])

    def run(self, edges: EdgeList, if_exists: str) -> None:
        stage = self._last_stage()
        exists = stage in ("retiring", "promoting") or bool(
            self._ask(f"MATCH (n{self._live}) RETURN 1 LIMIT 1")
        )
        if exists and if_exists == "fail":
            raise InputError(
                f"The database {self._connection.database} already has nodes labelled "
                f"{self._label}. Ask to append to them or to replace them, or use another label."
            )
        if exists and if_exists == "replace":
            self._refuse_if_shared()
        self._ask(
            f"MERGE {_RECORD} ON CREATE SET record.stage = 'ready' "
            "SET record.format = $format, record.type = $type, record.token = $token",
            format=FORMAT,
            type=self._kind,
        )
        self._settle(stage)
        if exists and if_exists == "append":
            self._append(edges)
            return
        self._mark("writing")
        try:
            self._write(edges, self._staged, {})
        except BaseException:
            with contextlib.suppress(Exception):  # Then the next load does it.
                self._settle("writing")
            raise
        self._mark(stage := "retiring" if exists else "promoting")
        self._settle(stage)

    def _last_stage(self) -> str:
        rows = self._ask(f"MATCH {_RECORD} RETURN properties(record)")
        record = rows[0][0] if rows else {"format": FORMAT, "stage": "ready"}
        if record.get("format") != FORMAT:
            raise InputError(
                f"The nodes labelled {self._label} were loaded in format {record.get('format')}, "
                f"and this release knows only format {FORMAT}. Upgrade kclique-db."
            )
        return str(record["stage"])

    def _refuse_if_shared(self) -> None:
        """Replacing deletes nodes, and must not take other data with them."""
        if self._ask(
            f"MATCH (n{self._live}) WHERE size(labels(n)) > 1 OR "
            f"COUNT {{ (n)--() }} > COUNT {{ (n)-[{cypher.any_of([self._kind])}]-() }} "
            "RETURN 1 LIMIT 1"
        ):
            raise InputError(
                f"Some nodes labelled {self._label} have another label, or relationships other "
                f"than {self._kind}. Replacing them would lose those: use another label."
            )

    def _settle(self, stage: str) -> None:
        """Undo a load that stopped while writing, or finish one that got further."""
        if stage == "writing":
            self._delete(self._staged)
        if stage == "retiring":
            self._relabel(self._live, self._retired)
            self._mark(stage := "promoting")
        if stage == "promoting":
            self._relabel(self._staged, self._live)
            self._delete(self._retired)
        self._mark("ready")

    def _append(self, edges: EdgeList) -> None:
        known: dict[Any, int] = {}
        for ids, names in self._ask(
            f"MATCH (n{self._live}) WHERE n.id IS NOT NULL "
            "WITH id(n) / $batch AS page, collect(id(n)) AS ids, collect(n.id) AS names "
            "RETURN ids, names",
            batch=BATCH,
        ):
            if not all(isinstance(name, int | str) for name in names):
                raise InputError(f"Cannot append: {self._label}.id is neither integer nor text.")
            known.update(zip(names, ids, strict=True))
        self._write(edges, self._live, known)

    def _write(self, edges: EdgeList, label: str, known: dict[Any, int]) -> None:
        values, rows = np.unique(
            np.concatenate([edges.sources, edges.targets]), return_inverse=True
        )
        names = values.tolist() if edges.names is None else [edges.names[i] for i in values]
        if known:
            # A file of digits reads as integers, and one stray word makes it all text.
            stored = {str(name): name for name in known}
            as_text = all(isinstance(name, str) for name in known)
            names = [
                name if name in known else stored.get(str(name), str(name) if as_text else name)
                for name in names
            ]
        missing = [name for name in names if name not in known]
        for start in range(0, len(missing), BATCH):
            batch = missing[start : start + BATCH]
            created, ids = self._own(
                f"UNWIND $names AS name CREATE (n{label} {{id: name}})",
                "collect(name), collect(id(n))",
                names=batch,
            )
            known.update(zip(created, ids, strict=True))
        ends: Ints = np.array([known[name] for name in names], np.int64)[rows].reshape(2, -1)
        for start in range(0, ends.shape[1], BATCH):
            sources, targets = ends[:, start : start + BATCH].tolist()
            (written,) = self._own(
                "UNWIND range(0, size($sources) - 1) AS i "
                "MATCH (n) WHERE id(n) = $sources[i] MATCH (m) WHERE id(m) = $targets[i] "
                f"CREATE (n)-[{cypher.any_of([self._kind])}]->(m)",
                "count(*)",
                sources=sources,
                targets=targets,
            )
            if written != len(sources):
                raise StoreError("Another client deleted nodes during the load. Run it again.")

    def _relabel(self, old: str, new: str) -> None:
        change = f"MATCH (n{old}) WITH n LIMIT {BATCH} REMOVE n{old} SET n{new}"
        while self._own(change, "count(*)")[0] == BATCH:
            pass

    def _delete(self, label: str) -> None:
        # Relationships go first, or one hub would make a transaction of any size.
        some = f"MATCH (n{label}) WITH n LIMIT {BATCH}"
        unlink = f"{some} MATCH (n)-[r]-() WITH DISTINCT r LIMIT {BATCH} DELETE r"
        while self._ask(f"MATCH (n{label}) RETURN 1 LIMIT 1"):
            while self._own(unlink, "count(*)")[0] == BATCH:
                pass
            self._own(f"{some} DETACH DELETE n", "count(*)")

    def _mark(self, stage: str) -> None:
        if not self._ask(
            f"MATCH {_RECORD} WHERE record.token = $token SET record.stage = $stage RETURN 1",
            stage=stage,
        ):
            raise self._superseded()

    def _own(self, change: str, result: str, **values: Any) -> Any:
        """Make a change, unless a later load of this label has taken over."""
        if not self._ask(f"MATCH {_RECORD} WHERE record.token = $token RETURN 1"):
            raise self._superseded()
        return self._ask(f"{change} RETURN {result}", **values)[0]

    def _ask(self, statement: str, **values: Any) -> list[Any]:
        # Reads go to the writer too: a replica may not have seen the last batch.
        return self._connection.rows(
            statement, _TIMEOUT, write=True, label=self._label, token=self._token, **values
        )

    def _superseded(self) -> StoreError:
        return StoreError(f"Another load of the label {self._label} has started. This one stopped.")
