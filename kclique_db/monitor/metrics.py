"""Publishes rounds to Prometheus: over HTTP, or as a file for the node exporter."""

from __future__ import annotations

import contextlib
import math
import os
import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from prometheus_client import CollectorRegistry, Metric, start_http_server, write_to_textfile
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

from ..errors import InputError
from ..result import Estimate
from .change import Change
from .round import Round
from .watcher import Watcher

_PREFIX = "kclique_"
_BY_SIZE = {
    "cliques": "Estimated number of k-cliques.",
    "cliques_low": "Lower end of the interval for the number of k-cliques.",
    "cliques_high": "Upper end of the interval for the number of k-cliques; +Inf if it has none.",
    "converged": "1 if the estimate is exact or as precise as was asked, else 0.",
    "exact": "1 if the count is exact, else 0.",
    "warnings": "How many warnings the estimates and their round carry. The log has their text.",
    "no_edges": "1 if the count is 0 because the selection has no edge, else 0.",
    "two_sided": "1 if the count is 0 because the graph is two-sided, else 0.",
    "change": "1 if the count rose since the round before, -1 if it fell, else 0.",
    "change_ratio": "The estimate over that of the round before.",
    "change_ratio_low": "Lower end of the interval for that ratio.",
    "change_ratio_high": "Upper end of the interval for that ratio.",
    "drift": "1 if the count has risen slowly since an older round, -1 if it has fallen, else 0.",
    "formed_cliques": "Estimated number of k-cliques formed in the last round's window.",
    "formed_cliques_low": "Lower end of the interval for the k-cliques formed.",
    "formed_cliques_high": "Upper end of the interval for those; +Inf if it has none.",
}
_BY_MEASURE = {
    "clustering": "Estimated clustering coefficient.",
    "clustering_low": "Lower end of the interval for the clustering coefficient.",
    "clustering_high": "Upper end of the interval for the clustering coefficient.",
}
_BY_GRAPH = {
    "new_groups": "New groups that the last good round announced.",
    "new_group_size": "Vertices in the largest of those groups, or 0.",
    "new_group_edges": "New edges in the one of those groups that has the most, or 0.",
    "new_groups_complete": "1 if no limit ended the search for those groups, else 0.",
    "new_rings": "Rings that the last good round announced.",
    "new_ring_size": "Vertices in the largest of those rings, or 0.",
    "rings_total": "Rings announced.",
    "ring_doubts": "How many of the last round's warnings say that a ring may be hidden or lost.",
    "backlog_seconds": "How far the search for rings, or the count of formed cliques, is behind.",
    "undelivered_rings": "Rings that a receiver has yet to take.",
    "last_success_timestamp_seconds": "When the last good round ended, in Unix time.",
    "interval_seconds": "Time from the start of one round to the start of the next.",
    "round_duration_seconds": "How long the last round took.",
    "consecutive_errors": "Rounds that failed since the last good one.",
    "rounds_total": "Rounds run, failed ones included.",
    "errors_total": "Rounds that failed.",
    "history_errors_total": "Rounds that could not be added to the history.",
    "rows_read_total": "Rows and index entries that the store examined.",
    "round_trips_total": "Requests sent to the store.",
    "retries_total": "Requests sent again after a transient fault.",
}
_DIRECTIONS = {"rose": 1, "fell": -1, "indistinct": 0}


class Metrics(Collector):
    """Holds the latest values of some watchers. A scrape never sees half of a round."""

    def __init__(self, watchers: Sequence[Watcher]) -> None:
        self._watchers = {watcher.name: watcher for watcher in watchers}
        self._lock = threading.Lock()
        # Keyed by the metric's name without its prefix, the graph and, for some, k or the measure.
        self._values: dict[tuple[str, ...], float] = {}
        for watcher in watchers:
            for name in _BY_GRAPH:
                if name.endswith(("_total", "_errors")):
                    self._values[name, watcher.name] = 0
            self._values["interval_seconds", watcher.name] = watcher.every
            if watcher.baseline.last_good:
                self._show(watcher.baseline.last_good)
        self.registry = CollectorRegistry()
        self.registry.register(self)

    def record(self, latest: Round) -> None:
        """Count a round. A failed one leaves the last good values, and their time, in place."""
        failed = latest.error is not None
        with self._lock:
            for name, amount in (
                ("rounds_total", 1),
                ("errors_total", failed),
                ("consecutive_errors", failed),
                ("history_errors_total", latest.history_error is not None),
                ("rows_read_total", latest.rows_read),
                ("round_trips_total", latest.round_trips),
                ("retries_total", latest.retries),
                ("rings_total", 0 if failed else len(latest.rings)),
            ):
                self._values[name, latest.graph] += amount
            self._values["round_duration_seconds", latest.graph] = latest.duration_seconds
            if not failed:
                self._values["consecutive_errors", latest.graph] = 0
                self._show(latest)
            elif latest.warnings:
                self._show_warnings(latest)
            if latest.backlog_seconds is not None:
                self._values["backlog_seconds", latest.graph] = latest.backlog_seconds
                self._values["ring_doubts", latest.graph] = len(latest.doubts)

    def _show_warnings(self, latest: Round) -> None:
        shared = {*latest.warnings, *(text for c in latest.clustering for text in c.warnings)}
        for k in self._watchers[latest.graph].sizes:
            own = (e.warnings for e in (*latest.estimates, *latest.formed) if e.k == k)
            self._values["warnings", latest.graph, str(k)] = len(shared.union(*own))

    def _show(self, good: Round) -> None:
        ended = good.time.timestamp() + good.duration_seconds
        self._values["last_success_timestamp_seconds", good.graph] = ended
        news = {
            "new_groups": len(good.groups),
            "new_group_size": max((group.size for group in good.groups), default=0),
            "new_group_edges": max((group.new_edges or 0 for group in good.groups), default=0),
            "new_groups_complete": bool(good.groups_complete),
            "new_rings": len(good.rings),
            "new_ring_size": max((ring.size for ring in good.rings), default=0),
        }
        for name, figure in news.items():
            self._values[name, good.graph] = figure
            if good.groups_complete is None:
                del self._values[name, good.graph]
        known = {each.measure: each for each in good.clustering if each.has_estimate}
        for measure in self._watchers[good.graph].measures:
            for name, field in zip(_BY_MEASURE, ("estimate", "low", "high"), strict=True):
                self._values.pop((name, good.graph, measure), None)
                if measure in known:
                    self._values[name, good.graph, measure] = getattr(known[measure], field)
        changes = {change.k: change for change in good.changes}
        drifts = {drift.k: _DIRECTIONS[drift.direction] for drift in good.drifts}
        formed = {estimate.k: estimate for estimate in good.formed if estimate.has_estimate}
        totals = {estimate.k: estimate for estimate in good.estimates}
        for k in self._watchers[good.graph].sizes:
            values = _of_total(totals[k], changes.get(k), drifts.get(k, 0)) if k in totals else {}
            if new := formed.get(k):
                values["formed_cliques"] = new.estimate
                values["formed_cliques_low"], values["formed_cliques_high"] = new.low, new.high
            for name in _BY_SIZE:
                key = name, good.graph, str(k)
                if name not in values:
                    self._values.pop(key, None)
                else:
                    self._values[key] = math.inf if (value := values[name]) is None else value
        self._show_warnings(good)

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            waiting: dict[tuple[str, ...], float] = {
                ("undelivered_rings", graph): len(watcher.outbox)
                for graph, watcher in self._watchers.items()
                if watcher.outbox.is_used
            }
            values = sorted({**self._values, **waiting}.items())
        for more, helps in ((["k"], _BY_SIZE), (["measure"], _BY_MEASURE), ([], _BY_GRAPH)):
            for name, text in helps.items():
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(_PREFIX + name, text, labels=["graph", *more])
                for key, value in values:
                    if key[0] == name:
                        family.add_metric(key[1:], value)
                yield family

    def resume_textfile(self, path: Path) -> None:
        """Carry on from the file that an earlier process wrote, and refuse any other file."""
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"Cannot write {path}: its folder is missing or is not writable.")
        if not path.exists():
            return
        try:
            text = path.read_text(encoding="utf-8") if path.is_file() else "?"
            families = list(text_string_to_metric_families(text))
            if text and not (families and all(f.name.startswith(_PREFIX) for f in families)):
                raise ValueError
        except (OSError, ValueError):
            raise InputError(
                f"{path} is not a file of kclique-db's metrics, and was left as it is. "
                "Name a new file, such as kclique.prom."
            ) from None
        for sample in (sample for family in families for sample in family.samples):
            name, graph = sample.name.removeprefix(_PREFIX), sample.labels.get("graph", "")
            watcher = self._watchers.get(graph)
            if watcher is None or name in ("interval_seconds", "undelivered_rings"):
                continue
            if name in _BY_GRAPH:
                self._values[name, graph] = sample.value
            elif name in _BY_SIZE and sample.labels.get("k", "") in map(str, watcher.sizes):
                self._values[name, graph, sample.labels["k"]] = sample.value
            elif name in _BY_MEASURE and sample.labels.get("measure") in watcher.measures:
                self._values[name, graph, sample.labels["measure"]] = sample.value

    def write_textfile(self, path: Path) -> None:
        """Replace the file in one step, so that a reader sees the old one or the new."""
        write_to_textfile(str(path), self.registry)

    @contextlib.contextmanager
    def serving(self, address: str) -> Iterator[str]:
        """Serve the metrics from a thread, and give their URL."""
        host, port = parse_address(address)
        try:
            server, thread = start_http_server(port, host, self.registry)
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "that is not a host"
            raise InputError(f"Cannot listen on {address}: {cause}. Name another.") from None
        try:
            shown = f"[{host}]" if ":" in host else host
            yield f"http://{shown}:{server.server_port}/metrics"
        finally:
            server.shutdown()
            server.server_close()
            thread.join()


def _of_total(estimate: Estimate, change: Change | None, drift: int) -> dict[str, float | None]:
    if not estimate.has_estimate:
        return {"converged": 0}
    values: dict[str, float | None] = {
        "cliques": estimate.estimate,
        "cliques_low": estimate.low,
        "cliques_high": estimate.high,
        "converged": estimate.reason in ("converged", "exact"),
        "exact": estimate.exact,
        "change": 0,
        "drift": drift,
        "no_edges": estimate.zero_cause == "no_edges",
        "two_sided": estimate.zero_cause == "two_sided",
    }
    if change:
        from_nothing = math.inf if estimate.estimate else math.nan
        values["change"] = _DIRECTIONS[change.direction]
        values["change_ratio"] = from_nothing if change.ratio is None else change.ratio
        values["change_ratio_low"], values["change_ratio_high"] = change.low, change.high
    return values


def parse_address(address: str) -> tuple[str, int]:
    """Read ``[HOST:]PORT``. With no host it is loopback.

    >>> parse_address(":9478")
    ('127.0.0.1', 9478)
    """
    match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?(\d{1,5})", address, re.ASCII)
    if not match or int(match[3]) > 65535:
        raise InputError("listen must be PORT or HOST:PORT, such as 9478 or 127.0.0.1:9478.")
    return match[1] or match[2] or "127.0.0.1", int(match[3])
