"""Graphs kept as a table of edges in an SQL database."""

from .load import load_sql
from .opening import open_sql

__all__ = ["load_sql", "open_sql"]
