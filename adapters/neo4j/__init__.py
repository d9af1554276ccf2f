"""Neo4j, through the official driver. ``docs/reference/neo4j.md`` lists what is sent."""

from .load import load_neo4j
from .opening import open_neo4j

__all__ = ["load_neo4j", "open_neo4j"]
