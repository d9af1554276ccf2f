"""Count the k-cliques of a graph in a database by sampling, with honest intervals."""

from .adapter import Adapter, Costs, Fault, Profile, Timeline
from .coefficients import clustering
from .errors import CancelledError, InputError, KCliqueError, LimitError, StoreError
from .graph import Graph, connect
from .group import Group, Groups, Row
from .grouping import groups
from .monitor import Change, Round, read_history, watch
from .random_cliques import sample_cliques
from .result import Coefficient, Estimate, Queries, VertexCount
from .run import estimate, stream
from .vertex_counts import VertexTable, per_vertex

__all__ = [
    "Adapter",
    "CancelledError",
    "Change",
    "Coefficient",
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
    "Row",
    "StoreError",
    "Timeline",
    "VertexCount",
    "VertexTable",
    "clustering",
    "connect",
    "estimate",
    "groups",
    "per_vertex",
    "read_history",
    "sample_cliques",
    "stream",
    "watch",
]
