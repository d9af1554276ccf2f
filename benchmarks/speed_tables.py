"""The tables of the speed benchmark."""

from __future__ import annotations

from collections.abc import Iterator

from .records import Record, Records, figure, print_machine, print_table, seconds

DELAY = 0.02
QUERY_TARGET = 50
EXPORT_TARGETS = {"postgres": {3: 20, 4: 8, 5: 4}, "neo4j": {3: 20, 4: 5, 5: 2}}
_CASE = ["Store", "Graph", "Edges", "k"]


def print_all(records: Records) -> None:
    print_table(
        "Default options: medians over seeds",
        [
            *_CASE,
            "Time",
            "Against the smaller graph",
            "First estimate",
            "In a new process",
            "Worst error",
            "Intervals held",
            "Entries read",
            "Own share",
            "Peak memory",
            "Path",
        ],
        _runs(records),
    )
    print_table(
        "Against the query in the database",
        [*_CASE, "kclique-db", "Query", "Speed-up", "Projected from a smaller graph", "Target"],
        _queries(records),
    )
    print_table(
        "Against an export and the fastest exact counter",
        [*_CASE, "kclique-db", "Export", "Count", "Counter", "Speed-up", "Target"],
        _exports(records),
    )
    print_table(
        "auto against the better of walk and exact (where auto only walked, it stands for walk)",
        [*_CASE, "auto", "walk", "exact", "Ratio"],
        _methods(records),
    )
    print_table(
        f"With {DELAY * 1000:g} ms added to each round trip",
        [*_CASE, "Direct", "Delayed", "Added", "Requests"],
        _latencies(records),
    )
    print_machine()


def _cases(records: Records) -> Iterator[tuple[tuple, list[object], Record]]:
    """Yield the key, the first cells and the record of each run with default options."""
    for kind, name, edges, k, label in records.keys("run"):
        if label == "auto" and "runs" in (ours := records.get("run", kind, name, edges, k, label)):
            yield (kind, name, edges, k), [kind, name, f"{edges:,}", k], ours


def _smaller(records: Records, table: str, case: tuple, *rest: object) -> Iterator[tuple]:
    """Yield how many times larger the case is, and the record, for each smaller size."""
    kind, name, edges, k = case
    for key in records.keys(table):
        if key == (kind, name, key[2], k, *rest) and key[2] < edges:
            record = records.get(table, *key)
            if "failed" not in record:
                yield edges / key[2], record


def _speed_up(theirs: float, stopped: bool, ours: Record) -> str:
    return "more than " * stopped + figure(theirs / ours["seconds"])


def _runs(records: Records) -> Iterator[list[object]]:
    for case, cells, ours in _cases(records):
        growth = ""
        for scale, smaller in _smaller(records, "run", case, "auto"):
            growth = f"{ours['seconds'] / smaller['seconds']:.2f}× for {scale:.0f}× the edges"
        yield [
            *cells,
            seconds(ours),
            growth,
            f"{ours['first']:.2f} s",
            f"{ours['cold_first']:.2f} s",
            f"{ours['worst_error']:.1%}",
            f"{sum(run['held'] for run in ours['runs'])} of {len(ours['runs'])}",
            f"{ours['rows'] / (2 * case[2]):.1%}",
            f"{ours['own_share']:.0%}",
            f"{ours['peak_memory'] / 1e6:,.0f} MB",
            ", ".join(sorted({str(run["path"]) for run in ours["runs"]})),
        ]


def _queries(records: Records) -> Iterator[list[object]]:
    for case, cells, ours in _cases(records):
        query = records.get("query", *case)
        # An exact count of disjoint copies takes at least their number times as long.
        scaled = [scale * record["seconds"] for scale, record in _smaller(records, "query", case)]
        measured = projected = ""
        if query and "failed" not in query:
            measured = _speed_up(query["seconds"], query.get("stopped", False), ours)
        if scaled and (not measured or "stopped" in query):
            projected = _speed_up(max(scaled), True, ours)
        if query or scaled:
            yield [*cells, seconds(ours), seconds(query), measured, projected, QUERY_TARGET]


def _exports(records: Records) -> Iterator[list[object]]:
    for case, cells, ours in _cases(records):
        if not (export := records.get("export", *case[:3])):
            continue
        tried = {
            key[-1]: records.get("count", *key) for key in records.keys("count") if key[:-1] == case
        }
        name = min(tried, key=lambda name: _rank(tried[name]), default="")
        count = tried.get(name, {})
        total = export["seconds"] + (0 if "failed" in count else count.get("seconds", 0))
        yield [
            *cells,
            *map(seconds, (ours, export, count or None)),
            name,
            _speed_up(total, "count" not in count, ours),
            EXPORT_TARGETS[case[0]].get(case[3], ""),
        ]


def _rank(record: Record) -> tuple[bool, float, bool]:
    return "failed" in record, record.get("seconds", 0), "stopped" in record


def _methods(records: Records) -> Iterator[list[object]]:
    for case, cells, ours in _cases(records):
        others = [records.get("run", *case, method) for method in ("walk", "exact")]
        if all(others):
            best = min(others, key=_rank)
            ratio = ""
            if "failed" not in best:
                ratio = "under " * ("stopped" in best) + f"{ours['seconds'] / best['seconds']:.2f}"
            yield [*cells, *map(seconds, (ours, *others)), ratio]


def _latencies(records: Records) -> Iterator[list[object]]:
    for case, cells, ours in _cases(records):
        if (delayed := records.get("run", *case, "delayed")) and "runs" in delayed:
            added = f"{delayed['seconds'] - ours['seconds']:.1f} s"
            yield [*cells, seconds(ours), seconds(delayed), added, figure(delayed["round_trips"])]
