"""Finds maximal cliques: the leading ones, or every ring.

For the leading ones, ``sources`` says where to look, as roots. ``ranking`` takes the most promising
root first, and has ``search`` find its best clique. ``listing`` checks the result against the
store. ``rings`` instead visits every new edge, and has ``enumeration`` list all that lies there.
"""

from .listing import Listing, find_groups
from .roots import Wish

__all__ = ["Listing", "Wish", "find_groups"]
