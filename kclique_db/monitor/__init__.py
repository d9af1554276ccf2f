"""Estimates counts on a schedule, and tells real change from sampling noise.

A *round* is one scheduled run on one graph. If the edges have times, a round also looks at its
*window*, the span of time since the last round. A *group* is a maximal clique. A group that gained
an edge is a *ring* if enough of its pairs are new, and otherwise it is *context*.
"""

from .change import Change
from .history import read_history
from .loop import watch
from .round import Round

__all__ = ["Change", "Round", "read_history", "watch"]
