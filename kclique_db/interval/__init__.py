"""Intervals that hold at every update at once."""
