"""Writes a history as one HTML page, which runs no script and loads nothing."""

from __future__ import annotations

import base64
import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from html import escape
from pathlib import Path

from ..errors import InputError
from ..group import Group, detail_lines, legible
from .plots import history_picture, require_plotting, write_picture
from .round import Round

_RINGS, _OTHERS = "New rings", "Other new groups"
_MOST_GROUPS = 200
_MOST_DRAWN = 40
"""In a larger group the old edges would be one grey disc, and the labels would overlap."""
_LONGEST_LABEL = 14
_WIDTH, _HEIGHT, _RADIUS = 380, 250, 92
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>kclique-db report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 72rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; margin: 0 } h2 { font-size: 1.1rem; margin: 1.2rem 0 .2rem }
p { margin: .2rem 0 .6rem; color: #555 } img { max-width: 100% }
.groups { display: grid; gap: .8rem; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)) }
figure { margin: 0; padding: .7rem; border: 1px solid #ddd; border-radius: 6px }
figure p { font-size: .85rem; margin: 0; max-height: 7rem; overflow-y: auto }
line { stroke: #b5b5b5 } line.new { stroke: #c8401e; stroke-width: 2 } b.new { color: #c8401e }
line.missing { stroke: #1c1c1c; stroke-width: 1.5; stroke-dasharray: 5 4 }
figure ul { font-size: .8rem; margin: .4rem 0 0; padding: 0; list-style: none; max-height: 11rem;
  overflow: auto; white-space: nowrap; border-top: 1px solid #eee }
circle { fill: #1f5fa8 } text { font-size: 12px; dominant-baseline: middle }
</style>
"""


class _LatestGroups:
    """Keeps the latest rings apart from the latest context, so context cannot push rings out."""

    def __init__(self) -> None:
        self.latest: dict[str, deque[tuple[datetime, Group]]] = {
            title: deque(maxlen=_MOST_GROUPS) for title in (_RINGS, _OTHERS)
        }
        self.totals: Counter[str] = Counter()
        self._of_failed_rounds: set[Group] = set()

    def add(self, past: Round) -> None:
        for group in reversed(past.groups):
            if group not in self._of_failed_rounds:  # The next good round repeats those.
                self.latest[title := _RINGS if group.ring else _OTHERS].append((past.time, group))
                self.totals[title] += 1
        failed = past.error is not None
        self._of_failed_rounds = self._of_failed_rounds | set(past.groups) if failed else set()


def write_report(rounds: Iterable[Round], path: Path) -> None:
    """Show each graph's counts over time, and its latest new groups."""
    require_plotting(path, page=True)
    by_graph: dict[str, list[Round]] = defaultdict(list)
    groups: dict[str, _LatestGroups] = defaultdict(_LatestGroups)
    for past in rounds:
        groups[past.graph].add(past)
        by_graph[past.graph].append(replace(past, groups=()))
    drawn = {
        name: own
        for name, own in sorted(by_graph.items())
        if any(e.has_estimate for past in own for e in (*past.estimates, *past.formed))
    }
    if not drawn:
        raise InputError("The history has no good round yet, so there is nothing to draw.")
    sections = (_section(name, own, groups[name]) for name, own in drawn.items())
    write_picture((_HEAD + "".join(sections)).encode(errors="backslashreplace"), path)


def _section(name: str, rounds: list[Round], groups: _LatestGroups) -> str:
    failed = sum(past.error is not None for past in rounds)
    picture = base64.b64encode(history_picture(rounds, "svg", width=11.5)).decode()
    parts = [
        f"<section><h1>{escape(name)}</h1>",
        f"<p>Rounds: {len(rounds):,}, from {_when(rounds[0].time)} to {_when(rounds[-1].time)}. "
        f"Failed: {failed:,}.</p>",
        f'<img alt="Counts of cliques over time" src="data:image/svg+xml;base64,{picture}">',
    ]
    if followed := [past for past in rounds if past.groups_complete is not None]:
        if cut := sum(not past.groups_complete for past in followed):
            parts.append(f"<p>A limit ended a search in {cut:,} of {len(followed):,} rounds.</p>")
        if doubted := sum(bool(past.doubts) for past in rounds):
            parts.append(f"<p>Rounds that warned that a ring may be hidden: {doubted:,}.</p>")
        for title, latest in groups.latest.items():
            total = groups.totals[title]
            notes = 'The latest come first, and new edges are <b class="new">red</b>.' * bool(total)
            notes += " A dashed line is a missing pair." * any(g.missing_pairs for _, g in latest)
            notes += f" These are the last {len(latest)}." * (total > len(latest))
            figures = "".join(_figure(time, group) for time, group in reversed(latest))
            parts.append(f"<h2>{title}: {total:,}</h2><p>{notes}</p>")
            parts.append(f'<div class="groups">{figures}</div>')
    return "\n".join([*parts, "</section>\n"])


def _figure(time: datetime, group: Group) -> str:
    title = escape(str(replace(group, vertices=())))
    ids = ", ".join(f"<bdi>{escape(legible(vertex))}</bdi>" for vertex in group.vertices)
    lines = "".join(f"<li><bdi>{escape(line)}</bdi></li>" for line in detail_lines(group))
    return (
        f"<figure><figcaption><b>{title}</b><p>{_when(time)}</p></figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">'
        f"{_drawing(group)}</svg><p>{ids}</p>{lines and f'<ul>{lines}</ul>'}</figure>\n"
    )


def _drawing(group: Group) -> str:
    def place(vertex: int, radius: float = _RADIUS) -> tuple[str, str]:
        angle = 2 * math.pi * vertex / group.size
        x, y = _WIDTH / 2 + radius * math.sin(angle), _HEIGHT / 2 - radius * math.cos(angle)
        return f"{x:.1f}", f"{y:.1f}"

    def line(pair: tuple[int, int], kind: str) -> str:
        (x1, y1), (x2, y2) = map(place, pair)
        return f'<line class="{kind}" x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>'

    is_small, marked = group.size <= _MOST_DRAWN, {*group.new_pairs, *group.missing_pairs}
    pairs = itertools.combinations(range(group.size * is_small), 2)
    parts = [line(pair, "old") for pair in pairs if pair not in marked]
    parts += [line(pair, "new") for pair in group.new_pairs]
    parts += [line(pair, "missing") for pair in group.missing_pairs]
    for vertex in range(0, group.size, group.size // 500 + 1):
        x, y = place(vertex)
        parts.append(f'<circle cx="{x}" cy="{y}" r="{4.5 if is_small else 2}"/>')
    for vertex, name in enumerate(map(legible, group.vertices[: group.size * is_small])):
        x, y = place(vertex, _RADIUS + 13)
        side = 2 * vertex / group.size
        anchor = "middle" if side in (0, 1) else "start" if side < 1 else "end"
        label = name if len(name) <= _LONGEST_LABEL else f"{name[:5]}…{name[-7:]}"
        parts.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(label)}</text>')
    return "".join(parts)


def _when(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"
