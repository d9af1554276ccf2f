"""Time whole runs on a server, beside other methods, another commit, and other ways to count.

Each store is built once for all its measurements. The tables show everything in the results file,
whichever run measured it.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from . import counters, speed_tables, stores
from .baseline import Baseline
from .records import CORES, MEMORY, Record, Records, make_parser, start
from .speed_tables import COLD, DELAY, true_count
from .stores import Store

MEASUREMENTS = ("auto", "walk", "exact", "latency", "export", "query", "cold", "count")


def measure_methods(
    records: Records, store: Store, baseline: Baseline | None, options: argparse.Namespace
) -> None:
    timers: dict[str, Callable[..., Record]] = {"": store.time_runs}
    if baseline:
        timers[f"@{baseline.commit}"] = partial(store.time_baseline, baseline)
    for k in options.k:
        case = ("run", *store.key, k)
        for version, timer in timers.items():
            auto, walk = (*case, f"auto{version}"), (*case, f"walk{version}")
            if "auto" in options.measure:
                records.measure(auto, timer, k, options.seeds, {})
            if "walk" in options.measure and _only_walked(records.get(*auto)):
                records.measure(walk, dict, records.get(*auto) | {"copied": True})
            elif "walk" in options.measure:
                keywords = {"method": "walk", "max_seconds": options.limit}
                records.measure(walk, timer, k, options.seeds, keywords)
        if "exact" in options.measure:
            keywords = {"method": "exact", "max_seconds": options.limit, "max_memory": MEMORY // 2}
            records.measure((*case, "exact"), store.time_runs, k, options.exact_runs, keywords)
        if "latency" in options.measure and k == 4:
            records.measure((*case, "delayed"), store.time_runs, k, options.seeds, {}, DELAY)


def measure_server_rivals(records: Records, store: Store, options: argparse.Namespace) -> None:
    if "export" in options.measure:
        records.measure(("export", *store.key), store.time_export)
    for k in options.k:
        if "query" in options.measure and k in (3, 4):
            expected = _expected(records, store, k)
            records.measure(("query", *store.key, k), store.time_query, k, expected, options.limit)


def measure_cold(records: Records, store: Store, options: argparse.Namespace) -> None:
    for label, connections in COLD.items():
        key = ("run", *store.key, 3, label)
        records.measure(key, store.time_cold_runs, 3, options.seeds, {"connections": connections})
    records.measure(("cold scan", *store.key), store.time_cold_scan)


def measure_counters(records: Records, store: Store, options: argparse.Namespace) -> None:
    """Time the counters on the edges that an export gives, with the server out of their way."""
    with ExitStack() as stack:
        saved = []

        def time_counter(name: str, k: int, limit: float) -> Record:
            if not saved:
                saved.append(stack.enter_context(counters.saved(store.graph().edges)))
            expected = _expected(records, store, k)
            return counters.time_counter(name, saved[0], k, expected, limit, CORES)

        for k in options.k:
            limit, usable = options.limit, counters.rivals_for(k)
            for name in [name for name in usable if name in options.counters] or usable[:1]:
                key = ("count", *store.key, k, name)
                if "count" in (record := records.measure(key, time_counter, name, k, limit)):
                    limit = min(limit, record["seconds"])


def _only_walked(record: Record | None) -> bool:
    """Return whether ``auto`` never read the graph, and so did just what ``walk`` does."""
    runs = (record or {}).get("runs", [])
    return bool(runs) and all(run["path"] in ("edge_draws", "vertex_draws") for run in runs)


def _expected(records: Records, store: Store, k: int) -> int | None:
    return store.counts.get(k, true_count(records, (*store.key, k)))


def _parse() -> argparse.Namespace:
    parser = make_parser(__doc__)
    stores.add_options(parser, list(stores.SIZES), None)
    parser.set_defaults(edges=[3 * 10**7])
    parser.add_argument(
        "--measure",
        nargs="*",
        choices=MEASUREMENTS,
        default=MEASUREMENTS,
        help="auto: default options; walk, exact: those methods; latency: k = 4 through a slow "
        "proxy; cold: k = 3 in Postgres with empty caches; query, export, count: the "
        "alternatives. Name none to print the tables",
    )
    parser.add_argument(
        "--baseline", metavar="REV", help="a commit to time beside this tree, in auto and walk"
    )
    parser.add_argument("--exact-runs", type=int, default=1, help="runs behind exact's median")
    parser.add_argument(
        "--counters",
        nargs="+",
        choices=counters.RIVALS,
        default=[],
        help="counters to try; if left out, duckdb for k = 3 and pivoterpy above",
    )
    parser.add_argument(
        "--limit", type=float, default=120.0, help="most seconds for walk, exact, query and count"
    )
    parser.add_argument(
        "--keep",
        action="store_true",
        help="build the first store, and serve it to runs with the same --results until killed",
    )
    return parser.parse_args()


def main() -> None:
    options = _parse()
    if "count" in options.measure and not options.keep:
        counters.require_rivals()
    records = start(options)
    baseline = Baseline(options.baseline) if options.baseline else None
    for arguments in stores.selected(options, records) if options.measure or options.keep else ():
        with ExitStack() as stack:
            store = Store(*arguments, stack)
            if options.keep:
                store.keep()
                return
            measure_methods(records, store, baseline, options)
            measure_server_rivals(records, store, options)
            if "cold" in options.measure and store.kind == "postgres" and 3 in options.k:
                measure_cold(records, store, options)
        if "count" in options.measure:
            measure_counters(records, store, options)
    speed_tables.print_all(records)


if __name__ == "__main__":
    main()
