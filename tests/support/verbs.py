"""Every verb behind one signature, and a store on which each option can be seen to work."""

import asyncio
import contextlib
import copy
import itertools
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import kclique_db as kc
from kclique_db import aio

from .row_store import RowStore

SAMPLED = 40


class TimedStore(RowStore):
    """A row's time is its number. `before_request` is called before each request of any view."""

    def __init__(self, rows, **profile):
        super().__init__(rows, **profile)
        self.all_rows, self.terms = self.rows, profile
        self.before_request = lambda store: None

    def called(self, name, size):
        self.before_request(self)
        super().called(name, size)

    def timeline(self, thorough):
        return kc.Timeline(name="row", kind="number", now=datetime.now(UTC), end=len(self.all_rows))

    def between(self, since, until):
        view = copy.copy(self)
        RowStore.__init__(view, self.all_rows[int(since or 0) : until and int(until)], **self.terms)
        view.calls = self.calls
        return view


@dataclass
class Answer:
    """`value` is what the caller came for. `result` is the verb's own object, if it has one."""

    value: object
    warnings: str
    result: object = None


def _of_updates(updates):
    finals = [update for update in updates if update.done]
    texts = [text for final in finals for text in (*final.warnings, str(final.reason))]
    return Answer([final.estimate for final in finals], " ".join(texts), finals[0])


def _of_table(table):
    rows = zip(table["vertex"], table["degree"], table["cliques_3"], strict=True)
    return Answer(sorted(row for row in rows if row[1]), " ".join(table.warnings), table)


def _of_groups(found):
    return Answer([group.vertices for group in found], " ".join(found.warnings), found)


def _of_rounds(rounds):
    if not rounds:
        raise kc.CancelledError("The watch was cancelled before its first round.")
    [latest] = rounds
    if latest.error:
        raise kc.KCliqueError(latest.error)
    answer = _of_updates(latest.estimates)
    answer.value += [formed.estimate for formed in latest.formed]
    return answer


def _plain(name, *arguments, **options):
    result = getattr(kc, name)(*arguments, **options)
    if not hasattr(result, "close"):
        return result
    with contextlib.closing(result):
        return list(itertools.islice(result, SAMPLED if name == "sample_cliques" else None))


def _awaited(name, *arguments, **options):
    async def main():
        result, items = getattr(aio, name)(*arguments, **options), []
        if not hasattr(result, "aclose"):
            return await result
        async with contextlib.aclosing(result):
            async for item in result:
                items.append(item)
                if name == "sample_cliques" and len(items) == SAMPLED:
                    break
        return items

    return asyncio.run(main())


_VERBS = {
    "estimate": lambda call, g, o: _of_updates([call("estimate", g, 3, **o)]),
    "stream": lambda call, g, o: _of_updates(call("stream", g, 3, **o)),
    "clustering": lambda call, g, o: _of_updates(call("clustering", g, **o)),
    "per_vertex": lambda call, g, o: _of_table(call("per_vertex", g, 3, **o)),
    "listed": lambda call, g, o: _of_table(call("per_vertex", g, 3, [0, 1, 2], **o)),
    "groups": lambda call, g, o: _of_groups(call("groups", g, 3, **o)),
    "sample": lambda call, g, o: Answer(call("sample_cliques", g, 3, **o), ""),
    "watch": lambda call, g, o: _of_rounds(call("watch", g, 3, every=1, rounds=1, lag=0, **o)),
}


def _ask(verb, call, store, **options):
    graph = store if isinstance(store, kc.Graph) else kc.connect(store)
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        answer = _VERBS[verb](call, graph, {"seed": 1} | options)
    answer.warnings += " ".join(str(each.message) for each in issued)
    return answer


VERBS = {verb: partial(_ask, verb, _plain) for verb in _VERBS}
VERBS |= {f"aio.{verb}": partial(_ask, verb, _awaited) for verb in _VERBS}
