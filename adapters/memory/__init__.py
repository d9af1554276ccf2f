"""Graphs that are held in memory: files, frames, arrays, and the graphs of other libraries."""

from .opening import open_edges, open_file

__all__ = ["open_edges", "open_file"]
