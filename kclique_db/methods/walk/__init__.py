"""Counts cliques by sequential importance sampling: the paper's sampler without its rejection.

A *draw* picks a random slot, and starts *walks*, which each grow an edge into a clique. A draw's
*sample* is the total value of the cliques that its walks reach, and the mean sample is the count.
``sampler`` issues batches of draws, ``walker`` runs them, and ``evidence`` makes the intervals.
"""
