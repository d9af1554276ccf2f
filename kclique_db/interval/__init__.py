"""Confidence sequences: intervals that hold at every update of a run at once."""
