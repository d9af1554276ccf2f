"""Graphs, adapters and servers that several test modules share."""
