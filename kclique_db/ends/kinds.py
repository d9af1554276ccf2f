"""Keeps two kinds of vertex, such as user 7 and group 7, from being merged without a warning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..structures.arrays import Ints, distinct_pairs
from .names import id_space, suggest_two_kinds
from .spelling import listed, quoted

PROJECT = (
    "To join those of one side that share a neighbour on the other, give --project source or "
    "--project target."
)


@dataclass(frozen=True)
class Kinds:
    """Holds the evidence that a table has several kinds of vertex."""

    evidence: str
    two_sided: bool = False
    """Whether no kind is found at both ends."""
    mixed: bool = False
    """Whether one end alone holds several kinds."""
    proven: bool = True
    """False if the kinds may share one numbering, in which case no vertices are merged."""


class Sidedness(NamedTuple):
    """Says how to count. If no source is the same vertex as a target, ``two_sided`` says why."""

    two_sided: str | None = None
    warnings: tuple[str, ...] = ()


class Typed(NamedTuple):
    """Holds one end's ids and, if a type column goes with it, that column's name and codes."""

    name: str
    ids: Ints
    column: str | None = None
    codes: Ints | None = None


def by_names(source: str | None, target: str | None) -> Kinds | None:
    """Look for evidence of two kinds in the names of the two columns."""
    if not (source and target):
        return None
    spaces = id_space(source), id_space(target)
    if all(spaces):
        evidence = f"the header gives two id spaces, {listed([str(s) for s in spaces])}"
        return Kinds(evidence, two_sided=True) if spaces[0] != spaces[1] else None
    if suggest_two_kinds(source, target):
        evidence = f"the names {quoted(source)} and {quoted(target)} suggest it"
        return Kinds(evidence, two_sided=True, proven=False)
    return None


def by_types(
    source: Typed, target: Typed, kinds: Sequence[str] | None, is_whole: bool
) -> Kinds | None:
    """Look for evidence in type columns. Their codes index ``kinds``, or else are the kinds."""
    if kinds is None:
        numbers = np.unique(
            np.concatenate([e.codes for e in (source, target) if e.codes is not None])
        )
        source, target = (
            end if end.codes is None else end._replace(codes=numbers.searchsorted(end.codes))
            for end in (source, target)
        )
        kinds = list(map(str, numbers.tolist()))
    folded, places = np.unique([kind.casefold() for kind in kinds] or [""], return_inverse=True)
    typed = [(end, places[end.codes]) for end in (source, target) if end.codes is not None]
    typed = [
        (end._replace(ids=end.ids[filled]), codes[filled])
        for end, codes in typed
        for filled in [(folded != "")[codes]]
    ]
    spelt = dict(zip(places.tolist(), kinds, strict=False))
    found = [sorted(spelt[code] for code in np.unique(codes).tolist()) for _, codes in typed]
    evidence = ", and ".join(
        f"{quoted(end.column or '')} has {listed(names)}"
        for (end, _), names in zip(typed, found, strict=True)
    )
    if len({name for names in found for name in names}) < 2:
        other = target if typed[0][0].name == source.name else source
        lone = (
            len(typed) == 1
            and found[0]
            and not found[0][0].isdigit()
            and suggest_two_kinds(other.name, f"{found[0][0]}_id")
        )
        evidence += f" beside {quoted(other.name)}"
        return Kinds(evidence, True, proven=False) if lone else None
    ids, _, _ = distinct_pairs(
        np.concatenate([end.ids for end, _ in typed]), np.concatenate([c for _, c in typed])
    )
    collide = bool((ids[1:] == ids[:-1]).any())
    both = len(typed) == 2
    if both and is_whole and not collide:
        return None
    two_sided = both and is_whole and set(found[0]).isdisjoint(found[1])
    return Kinds(evidence, two_sided, max(map(len, found)) > 1, proven=collide)


def settle(kinds: Kinds | None, *, named: bool, projected: bool, narrow: str) -> Sidedness:
    """Decide what the evidence means. ``narrow`` says how to keep the rows of one kind."""
    if kinds is None or (projected and not kinds.mixed):
        return Sidedness()
    are = "are" if kinds.proven else "may be"
    cause = f"the ends {are} different kinds of vertex: {kinds.evidence}"
    fix = f"To count one kind, {narrow}." * (kinds.mixed or not kinds.two_sided)
    fix = " ".join(filter(None, [fix, PROJECT * (not projected)]))
    if named or not kinds.proven:
        return Sidedness(None, (f"{cause}. Equal ids were counted as one vertex. {fix}",))
    if kinds.two_sided and not projected:
        return Sidedness(kinds.evidence)
    raise InputError(
        f"{cause}, so equal ids may not be one vertex. {fix} If the kinds share one numbering, "
        "name the ends with --source and --target."
    )
