"""Reads edge lists from text files."""

from .edge_list import EdgeList
from .reader import read_edge_list

__all__ = ["EdgeList", "read_edge_list"]
