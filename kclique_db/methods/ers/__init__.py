"""The algorithm of Eden, Ron and Seshadhri, with a module for each of its procedures.

*On Approximating the Number of k-cliques in Sublinear Time*. As in the paper, m counts ordered
edges, which is twice the usual number. ``docs/reference/paper.md`` maps the paper to this package.
"""

from .driver import PaperRun
from .oracle import CapReached

__all__ = ["CapReached", "PaperRun"]
