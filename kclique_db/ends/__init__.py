"""Decides which two columns are the ends of an edge, and whether they hold one kind of vertex.

Files, frames and tables all come through here.
"""
