"""Time whole runs against the query in the database, and against an export and an exact counter.

The tables show everything in the results file, whichever run measured it.
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack

from . import counters, speed_tables, stores
from .records import CORES, MEMORY, Record, Records, make_parser, start
from .speed_tables import DELAY, EXPORT_TARGETS, QUERY_TARGET
from .stores import Store

MEASUREMENTS = ("auto", "methods", "latency", "export", "query", "count")
_MARGIN = 1.05
"""A rival runs a little past the time that proves a target."""
_LEAST_LIMIT = 10.0


def measure_store(records: Records, store: Store, options: argparse.Namespace) -> None:
    def run(label: str, k: int, delay: float = 0, **keywords: object) -> Record:
        key = ("run", *store.key, k, label)
        return records.measure(key, store.time_runs, k, options.seeds, keywords, delay)

    for k in options.k:
        if "auto" in options.measure:
            run("auto", k)
        if "methods" in options.measure:
            # A method that is still running by then is not the one that auto has to match.
            limit = _MARGIN * _our_seconds(records, store, k, options.limit) + 1
            if _only_walked(auto := records.get("run", *store.key, k, "auto")):
                records.measure(("run", *store.key, k, "walk"), dict, auto)
            else:
                run("walk", k, method="walk", max_seconds=limit)
            run("exact", k, method="exact", max_seconds=limit, max_memory=MEMORY // 3)
        if "latency" in options.measure and k == 4:
            run("delayed", k, DELAY)
    if "export" in options.measure:
        records.measure(("export", *store.key), store.time_export)
    for k in options.k:
        if "query" in options.measure and k in (3, 4):
            limit = _limit(QUERY_TARGET * _our_seconds(records, store, k, options.limit), options)
            records.measure(("query", *store.key, k), store.time_query, k, limit)


def measure_counters(records: Records, store: Store, options: argparse.Namespace) -> None:
    """Time the counters on the edges that an export gives, with the server out of their way."""
    with ExitStack() as stack:
        saved = []

        def time_counter(name: str, k: int, limit: float) -> Record:
            if not saved:
                saved.append(stack.enter_context(counters.saved(store.graph().edges)))
            return counters.time_counter(name, saved[0], k, store.count(k), limit, CORES)

        export = (records.get("export", *store.key) or {}).get("seconds", 0)
        for k in options.k:
            ours = _our_seconds(records, store, k, options.limit)
            limit = _limit(EXPORT_TARGETS[store.key[0]].get(k, 1) * ours - export, options)
            usable = counters.rivals_for(k)
            for name in [name for name in usable if name in options.counters] or usable[:1]:
                key = ("count", *store.key, k, name)
                if "count" in (record := records.measure(key, time_counter, name, k, limit)):
                    limit = min(limit, record["seconds"])


def _only_walked(record: Record | None) -> bool:
    """Return whether ``auto`` never read the graph, and so did just what ``walk`` does."""
    runs = (record or {}).get("runs", [])
    return bool(runs) and all(run["path"] in ("edge_draws", "vertex_draws") for run in runs)


def _our_seconds(records: Records, store: Store, k: int, otherwise: float) -> float:
    return (records.get("run", *store.key, k, "auto") or {}).get("seconds", otherwise)


def _limit(proof: float, options: argparse.Namespace) -> float:
    if options.patient:
        return options.limit
    return min(options.limit, max(_LEAST_LIMIT, _MARGIN * proof))


def main() -> None:
    parser = make_parser(__doc__)
    stores.add_options(parser, list(stores.SIZES), ["email-Enron", "ego-facebook"])
    parser.add_argument(
        "--measure",
        nargs="*",
        choices=MEASUREMENTS,
        default=MEASUREMENTS,
        help="auto: default options; methods: walk and exact; latency: k = 4 through a slow proxy; "
        "query, export, count: the alternatives. Name none to print the tables",
    )
    parser.add_argument(
        "--counters",
        nargs="+",
        choices=counters.RIVALS,
        default=[],
        help="counters to try; if left out, duckdb for k = 3 and pivoterpy above",
    )
    parser.add_argument("--limit", type=float, default=600.0, help="most seconds for any rival")
    parser.add_argument(
        "--patient", action="store_true", help="let a rival go on once its target is proved"
    )
    parser.add_argument(
        "--keep",
        action="store_true",
        help="build the first store, and serve it to runs with the same --results until killed",
    )
    options = parser.parse_args()
    if "count" in options.measure and not options.keep:
        counters.require_rivals()
    records = start(options)
    for arguments in stores.selected(options, records) if options.measure or options.keep else ():
        with ExitStack() as stack:
            store = Store(*arguments, stack)
            if options.keep:
                store.keep()
                return
            measure_store(records, store, options)
        if "count" in options.measure:
            measure_counters(records, store, options)
    speed_tables.print_all(records)


if __name__ == "__main__":
    main()
