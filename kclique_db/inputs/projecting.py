"""The options of a projection, checked once."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, Literal

from ..errors import InputError
from .job import Job

ENDS = ("source", "target")


@dataclass(frozen=True)
class Projecting:
    end: Literal["source", "target"]
    max_sharers: int | None

    def check(self, job: Job) -> None:
        """Refuse the options of a run that a projection cannot serve."""
        if job.draw == "edges":
            raise InputError("project stores no edges to draw: leave out draw, or draw vertices.")
        if job.executor is not None or (job.workers or 1) > 1:
            raise InputError("project runs in one process: leave out workers and executor.")

    def __str__(self) -> str:
        limit = f", without values of over {self.max_sharers:,} sharers" if self.max_sharers else ""
        return f"projected on the {self.end}{limit}"


def make_projecting(project: Any, max_sharers: Any) -> Projecting | None:
    if project is None:
        if max_sharers is not None:
            raise InputError("max_sharers belongs to a projection: give project too.")
        return None
    if project not in ENDS:
        raise InputError(f"project must be source or target, the side to keep, not {project!r}.")
    if max_sharers is None:
        return Projecting(project, None)
    if not (isinstance(max_sharers, numbers.Integral) and int(max_sharers) > 1):
        raise InputError(f"max_sharers must be a whole number, 2 or more, not {max_sharers!r}.")
    return Projecting(project, int(max_sharers))
