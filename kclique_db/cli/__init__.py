"""The ``kclique-db`` command."""

from .program import main

__all__ = ["main"]
