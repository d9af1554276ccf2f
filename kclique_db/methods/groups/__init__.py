"""Finds maximal cliques (*groups*): either the leading ones, or every ring.

The leading ones are found by best-first branch and bound. ``sources`` makes *roots*, which are
places to look. ``ranking`` takes the most promising root first, and ``search`` finds its best
clique. ``rings`` instead visits every new edge, and ``enumeration`` lists all the cliques there.
``gaps`` lets both allow some missing pairs, and ``details`` looks up what lies behind a group.
"""
