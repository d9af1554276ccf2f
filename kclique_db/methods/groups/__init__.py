"""Finds the leading maximal cliques.

``sources`` says where to look, as roots. ``ranking`` takes the most promising root first, and has
``search`` find its best clique. ``listing`` checks the result against the store.
"""

from .listing import Listing, find_groups
from .roots import Wish

__all__ = ["Listing", "Wish", "find_groups"]
