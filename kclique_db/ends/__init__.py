"""Decides which two columns are the ends of an edge, and whether they hold one kind of vertex.

Files, DataFrames and database tables all use these rules.
"""
