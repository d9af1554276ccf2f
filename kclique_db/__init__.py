"""Count the k-cliques of a graph in a database by sampling, with honest intervals."""

from .adapter import Adapter, Costs, Fault, Profile, Timeline
from .errors import InputError, KCliqueError, LimitError, StoreError
from .graph import Graph, connect
from .group import Group, Groups
from .grouping import groups
from .monitor import Change, Round, read_history, watch
from .random_cliques import sample_cliques
from .result import Estimate, Queries, VertexCount
from .run import estimate, stream

__all__ = [
    "Adapter",
    "Change",
    "Costs",
    "Estimate",
    "Fault",
    "Graph",
    "Group",
    "Groups",
    "InputError",
    "KCliqueError",
    "LimitError",
    "Profile",
    "Queries",
    "Round",
    "StoreError",
    "Timeline",
    "VertexCount",
    "connect",
    "estimate",
    "groups",
    "read_history",
    "sample_cliques",
    "stream",
    "watch",
]
