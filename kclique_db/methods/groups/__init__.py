"""Finds maximal cliques: the leading ones, or every ring.

For the leading ones, ``sources`` says where to look, as roots. ``ranking`` takes the most promising
root first, and has ``search`` find its best clique. ``rings`` instead visits every new edge,
and has ``enumeration`` list all that lies there.
"""
