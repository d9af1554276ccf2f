"""One graph at one size in one kind of store, built only when a measurement needs it."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from kclique_db.testing.proxy import Proxy

from . import graphs
from .isolation import isolated
from .records import Record, Records, amount, log
from .runs import time_runs

SIZES = {"postgres": [10**7, 10**8], "neo4j": [3 * 10**6, 3 * 10**7]}


class Store:
    """``key`` names it in the records: its kind, its base graph and its true number of edges."""

    def __init__(self, kind: str, name: str, edges: int, folder: Path, stack: ExitStack) -> None:
        self._base = graphs.public(name)
        self._copies = graphs.copies_needed(self._base, edges)
        self.edges = self._copies * len(self._base.edges)
        self.key = (kind, name, self.edges)
        self._module = importlib.import_module(f".{kind}_store", __package__)
        self._note = folder / f"{kind}-{name}-{self.edges}.kept"
        self._stack = stack

    def count(self, k: int) -> int:
        return self._copies * self._base.counts[k]

    def graph(self) -> graphs.Known:
        return graphs.shuffled_copies(self._base, self.edges)

    @cached_property
    def url(self) -> str:
        if url := self._kept_url():
            return url
        log(f"Building {self.edges:,} edges of {self.key[1]} in {self.key[0]}.")
        began = time.perf_counter()
        url = self._stack.enter_context(self._module.serve(self.graph()))
        log(f"Built in {time.perf_counter() - began:.0f} s.")
        return url

    def keep(self) -> None:
        """Serve other benchmark processes until a signal ends this one."""
        if self._kept_url():
            return
        note = json.dumps({"version": 1, "pid": os.getpid(), "url": self.url})
        self._stack.callback(self._note.unlink, missing_ok=True)
        self._note.touch(0o600)
        self._note.write_text(note)
        log(f"Keeping the store for other runs. End it with Ctrl-C, or: kill {os.getpid()}")
        while True:
            signal.pause()

    def time_runs(self, k: int, seeds: int, options: dict[str, Any], delay: float = 0) -> Record:
        with _delayed(self.url, delay) as url:
            return isolated(time_runs, url, k, self.count(k), seeds, options)

    def time_query(self, k: int, limit: float) -> Record:
        url, began = self.url, time.perf_counter()
        try:
            count = self._module.query(url, k, limit)
        except Exception as error:  # Such as a lack of memory or disk: a result, to be shown.
            return {"failed": f"{type(error).__name__} after {time.perf_counter() - began:.0f} s"}
        if count is None:
            return {"seconds": limit, "stopped": True}
        if count != self.count(k):
            raise AssertionError(f"The query counted {count:,} for {self.count(k):,}.")
        return {"seconds": time.perf_counter() - began}

    def time_export(self) -> Record:
        url, began = self.url, time.perf_counter()
        edges = self._module.export(url)
        seconds = time.perf_counter() - began
        if len(edges) != self.edges:
            raise AssertionError(f"The export has {len(edges):,} edges of {self.edges:,}.")
        return {"seconds": seconds}

    def _kept_url(self) -> str | None:
        if self._note.exists():
            note = json.loads(self._note.read_text())
            if psutil.pid_exists(note["pid"]):
                return note["url"]
        return None


def add_options(parser: argparse.ArgumentParser, kinds: list[str], names: list[str]) -> None:
    parser.add_argument("--stores", nargs="+", choices=SIZES, default=kinds, help="servers")
    parser.add_argument("--graphs", nargs="+", default=names, help="public graphs to copy")
    parser.add_argument(
        "--edges",
        nargs="+",
        type=amount,
        help="sizes, such as 100k; if left out, 10M 100M in Postgres and 3M 30M in Neo4j",
    )
    parser.add_argument("-k", nargs="+", type=int, default=[3, 4, 5], help="clique sizes")
    parser.add_argument("--seeds", type=int, default=3, help="runs behind each median")


def selected(options: argparse.Namespace, records: Records) -> Iterator[tuple[str, str, int, Path]]:
    """Yield the arguments of each ``Store`` that the options name, smaller sizes first."""
    for kind in options.stores:
        for name in options.graphs:
            for edges in sorted(options.edges or SIZES[kind]):
                yield kind, name, edges, records.path.parent


@contextmanager
def _delayed(url: str, delay: float) -> Iterator[str]:
    if not delay:
        yield url
        return
    parts = urlsplit(url)
    with Proxy(parts.hostname, parts.port, delay) as proxy:
        yield parts._replace(netloc=f"{parts.netloc.rpartition(':')[0]}:{proxy.port}").geturl()
