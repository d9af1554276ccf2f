"""Reads edge lists from files and DataFrames."""

from .edge_list import EdgeList
from .reader import read_edge_list

__all__ = ["EdgeList", "read_edge_list"]
