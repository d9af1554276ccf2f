"""What a run yields."""

from __future__ import annotations

import dataclasses
import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias

Reason: TypeAlias = Literal[
    "converged",
    "exact",
    "max_seconds",
    "max_rows",
    "max_memory",
    "too_few_cliques",
    "changing",
    "interrupted",
]
Path: TypeAlias = Literal[
    "edge_draws", "vertex_draws", "by_row", "by_color", "read_then_sample", "read_then_count"
]
ZeroCause: TypeAlias = Literal["no_edges", "two_sided"]
Measure: TypeAlias = Literal["transitivity", "average", "local"]

FORECAST = "Sampling is forecast to cost"
"""The start of the one warning that is worth showing before a run ends."""

_TITLES = {
    "transitivity": "transitivity",
    "average": "average clustering",
    "local": "local clustering",
}


@dataclass(frozen=True, kw_only=True)
class Queries:
    """Questions put to the store, by kind. One round trip carries many."""

    degree: int = 0
    neighbor: int = 0
    pair: int = 0
    vertex: int = 0
    edge: int = 0
    scan: int = 0


@dataclass(frozen=True, kw_only=True)
class VertexCount:
    """The k-cliques that one vertex is in."""

    vertex: Any
    estimate: float
    low: float
    high: float | None

    def __str__(self) -> str:
        return f"{self.vertex}: {describe_count(self.estimate, self.low, self.high)}"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One update on the number of k-cliques.

    Attributes
    ----------
    graph
        What was counted, in one line: the store, the two ends and any filters.
    estimate
        The best guess so far; an ``int`` of any size when ``exact``.
    has_estimate
        False while nothing is known: no clique has been met, and the count has no upper end.
        ``estimate`` is then 0, and means nothing. It follows from the other fields.
    low, high
        An interval meant to hold at every update at once, with probability ``confidence``.
        ``high`` is ``None`` while the count is unbounded.
    guaranteed_low
        A lower end that holds with that probability on any graph, with no approximation.
    done, reason
        Whether this is the last update for this size, and if so why the run stopped.
    method, path
        The method behind this update, and how it reached the graph.
    progress
        A guess, from 0 to 1, at how much of the work is done.
    samples
        Draws for ``walk``, kept edges for ``subgraph``, and trials for ``ers``.
    rows_read
        Rows and index entries that the store examined, whether or not it returned them.
    top
        The vertices in the most k-cliques, on the last update of a run that asked for them.
    zero_cause
        Why the count is 0, where the graph's shape tells. A warning then says so too.
    by, since, until
        Which section this is, in a run with ``by`` or ``step``: its value, or its step's bounds.
        The load and the seconds are then those of the whole run so far.
    """

    k: int
    estimate: float
    low: float
    high: float | None
    guaranteed_low: float
    confidence: float
    exact: bool
    done: bool
    reason: Reason | None
    method: str
    path: Path | None
    progress: float
    seed: int
    samples: int
    rows_read: int
    round_trips: int
    queries: Queries
    cache_hits: int
    retries: int
    elapsed_seconds: float
    warnings: tuple[str, ...]
    top: tuple[VertexCount, ...]
    has_estimate: bool = True
    graph: str = ""
    zero_cause: ZeroCause | None = None
    by: Any = None
    since: date | float | None = None
    until: date | float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "has_estimate", bool(self.estimate or self.high is not None))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them. Ids other than integers become text."""
        fields = _as_dict(self)
        fields["top"] = [
            row if isinstance(row["vertex"], int) else {**row, "vertex": str(row["vertex"])}
            for row in fields["top"]
        ]
        return fields

    def __str__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return _as_html([self])


@dataclass(frozen=True, kw_only=True)
class Coefficient:
    """One update on a clustering coefficient. Its other fields are those of an ``Estimate``.

    Attributes
    ----------
    measure
        ``transitivity`` or ``average``; or ``local``, for one vertex.
    guaranteed
        Whether both ends hold with probability ``confidence`` on any graph, with no approximation.
    """

    measure: Measure
    estimate: float
    low: float
    high: float
    guaranteed: bool
    confidence: float
    exact: bool
    done: bool
    reason: Reason | None
    method: str
    path: Path | None
    progress: float
    seed: int
    samples: int
    rows_read: int
    round_trips: int
    queries: Queries
    cache_hits: int
    retries: int
    elapsed_seconds: float
    warnings: tuple[str, ...]
    has_estimate: bool = True
    graph: str = ""
    zero_cause: ZeroCause | None = None
    by: Any = None
    since: date | float | None = None
    until: date | float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "has_estimate", bool(self.estimate or self.high < 1))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as ``json.dumps`` accepts them."""
        return _as_dict(self)

    def __str__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return _as_html([self])


Update: TypeAlias = Estimate | Coefficient


def _as_dict(update: Update) -> dict[str, Any]:
    """Only the updates of a section have the fields that name it."""
    fields: dict[str, Any] = dataclasses.asdict(update) | {"warnings": list(update.warnings)}
    by, since, until = map(fields.pop, ("by", "since", "until"))
    if by is not None:
        is_plain = isinstance(by, int | str) or (isinstance(by, float) and math.isfinite(by))
        return {"by": by if is_plain else str(by), **fields}
    return fields if until is None else {"since": stored(since), "until": stored(until), **fields}


def written(time: date | float) -> str:
    return time.isoformat().replace("+00:00", "Z") if isinstance(time, date) else str(time)


def stored(time: date | float | None) -> str | float | None:
    """Return a time as JSON can hold it, and ``as_time`` reads it back."""
    return written(time) if isinstance(time, date) else time


def section_of(update: Update) -> str:
    """Name an update's section in a few words, or return nothing if it is of the whole graph."""
    if update.until is None:
        return "" if update.by is None else f"for {update.by}"
    start = "" if update.since is None else f"from {written(update.since)} "
    return f"{start}until {written(update.until)}"


class BySize(dict[int, Estimate]):
    """The last estimate for each size, which a notebook shows as one table."""

    def _repr_html_(self) -> str:
        return _as_html(list(self.values()))


def _as_html(updates: Sequence[Update]) -> str:
    lines = [line for u in updates for line in (u, *(f"at vertex {row}" for row in top_of(u)))]
    last = updates[-1]
    ending = (
        f"{last.reason or 'running'}, {last.rows_read:,} rows read, {last.elapsed_seconds:.2f} s"
    )
    warnings = dict.fromkeys(f"Warning: {text}" for update in updates for text in update.warnings)
    rows = "".join(
        f'<tr><{tag} style="text-align: left">{html.escape(str(line))}</{tag}></tr>'
        for line in (*lines, f"Graph: {last.graph}", ending, *warnings)
        for tag in ["th" if isinstance(line, Update) else "td"]
    )
    return f"<table>{rows}</table>"


def subject_of(update: Update) -> int | Measure:
    """Return what tells an update from the others of its run: its size or its measure."""
    return update.k if isinstance(update, Estimate) else update.measure


def top_of(update: Update) -> tuple[VertexCount, ...]:
    return update.top if isinstance(update, Estimate) else ()


def describe(update: Update, where: str = "") -> str:
    """Write an update as one line."""
    subject = subject_of(update)
    title = f"{subject}-cliques" if isinstance(subject, int) else _TITLES[subject]
    sampled = update.samples and update.has_estimate and not update.exact
    level = f" at {update.confidence * 100:g}% confidence" if sampled else ""
    section = f" {text}" if (text := section_of(update)) else ""
    return f"{title}{where}{section}: {describe_figure(update)}{level}"


def describe_figure(update: Update) -> str:
    if not isinstance(update, Coefficient):
        count = update.estimate, update.low, update.high
        return f"{update.estimate:,} (exact)" if update.exact else describe_count(*count)
    if update.exact:
        return f"{update.estimate:.6g} (exact)"
    if not update.has_estimate:
        return "no estimate"
    # The ends are rounded outwards, to the estimate's third digit.
    places = 2 - math.floor(math.log10(min(update.estimate or update.high or 1, 0.9)))
    low, high = math.floor(update.low * 10**places), math.ceil(update.high * 10**places)
    ends = f"{low / 10**places:.{places}f} to {high / 10**places:.{places}f}"
    return f"about {update.estimate:.{places}f} ({ends})"


def caveats(update: Update) -> tuple[str, ...]:
    """Return the warnings of a last update, with one more if its number is not an estimate."""
    subject = subject_of(update)
    if not update.has_estimate and isinstance(subject, str):
        cause = f"There is no estimate of the {_TITLES[subject]}, which is not a value of 0"
    elif not update.has_estimate:
        cause = f"There is no estimate for k = {subject}, which is not a count of 0"
    elif update.high is None and update.low == update.estimate:
        cause = f"The figure for k = {subject} is only the cliques that were counted in time"
    else:
        return update.warnings
    if update.reason and update.reason.startswith("max_"):
        return (*update.warnings, f"{cause}. Raise {update.reason}.")
    return (*update.warnings, f"{cause}.")


def describe_count(estimate: float, low: float, high: float | None) -> str:
    """Write a count and its interval with only the digits that mean something.

    >>> describe_count(30_004_668.2, 28_612_345.0, 31_487_654.0)
    'about 30,000,000 (28,600,000 to 31,500,000)'
    >>> describe_count(7_515.3, 6_897.0, 3.73e11)
    'about 7,500 (6,800 to 380,000,000,000)'
    """
    if low == high:
        return f"{round(estimate):,}"
    if high is None and low == estimate:
        return f"at least {math.floor(low):,}" if low else "no estimate"
    spread = (high - low) / 2 if high is not None else max(estimate, low)

    def show(number: float, rounding: Callable[[float], int]) -> str:
        # However wide the interval, a number keeps two digits, and is never rounded to 0.
        step = 10 ** max(0, math.floor(math.log10(max(min(spread, number), 1))) - 1)
        shown = rounding(number / step) * step
        return f"{shown:,}" if shown < 10**18 else f"{shown:.4g}"

    # The ends are rounded outwards, so what is shown covers what was computed.
    start = show(low, math.floor)
    ends = f"at least {start}" if high is None else f"{start} to {show(high, math.ceil)}"
    return f"about {show(estimate, round)} ({ends})"
