"""Arrays, the graph in memory, and what compiled loops over them are built from."""
