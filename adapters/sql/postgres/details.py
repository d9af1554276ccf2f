"""The statement that fetches the rows behind some pairs."""

from __future__ import annotations

from kclique_db.row_details import LONGEST_TEXT

from ..schema import Layout
from .catalog import Tables, quote
from .ids import TextIds


def rows_of_pairs(
    tables: Tables, layout: Layout, types: tuple[TextIds, TextIds], limit: int, seeks: bool
) -> str:
    """Return SQL for the answer to ``rows_of``, as JSON. Unless it ``seeks``, it scans once."""
    time = quote(layout.time.name) if layout.time else "NULL::int"
    texts = ", ".join(f"left({quote(c.name)}::text, {LONGEST_TEXT + 1})" for c in layout.others)
    rows = tables.rows(f", {time} AS at, ARRAY[{texts}]::text[] AS texts")
    joined = f"JOIN {rows} ON s = q.v AND t = q.w"
    if seeks:  # OFFSET forces one lookup for each pair.
        joined = f", LATERAL (SELECT * FROM {rows} WHERE s = q.v AND t = q.w OFFSET 0) e"
    ranked = (
        "SELECT q.n, at, texts, count(*) OVER (PARTITION BY q.n) AS total, "
        "row_number() OVER (PARTITION BY q.n ORDER BY at DESC NULLS LAST) AS age "
        f"FROM unnest({types[0].parameter(1)}, {types[1].parameter(2)}) WITH ORDINALITY q(v, w, n) "
        f"{joined}"
    )
    return (
        f"SELECT json_agg(json_build_array(n - 1, at, texts)) FROM ({ranked}) ranked "
        f"WHERE age <= {int(limit)} OR age = total"
    )
