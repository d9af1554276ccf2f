"""Count the k-cliques of a graph in a database by sampling, with honest intervals."""

from .adapter import Adapter, Costs, Fault, Profile
from .errors import InputError, KCliqueError, LimitError, StoreError
from .graph import Graph, connect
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
    "InputError",
    "KCliqueError",
    "LimitError",
    "Profile",
    "Queries",
    "Round",
    "StoreError",
    "VertexCount",
    "connect",
    "estimate",
    "read_history",
    "sample_cliques",
    "stream",
    "watch",
]
