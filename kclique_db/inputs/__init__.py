"""Reads and checks what a user hands over: the options of a run, URLs, passwords and paths."""
