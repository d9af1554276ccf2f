"""Count the k-cliques of a graph in a database by sampling, with honest intervals."""

from .adapter import Adapter, Costs, Fault, Profile
from .errors import InputError, KCliqueError, LimitError, StoreError
from .graph import Graph, connect
from .result import Estimate, Queries, VertexCount

__all__ = [
    "Adapter",
    "Costs",
    "Estimate",
    "Fault",
    "Graph",
    "InputError",
    "KCliqueError",
    "LimitError",
    "Profile",
    "Queries",
    "StoreError",
    "VertexCount",
    "connect",
]
