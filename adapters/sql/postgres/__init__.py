"""Postgres through psycopg 3, with statements of its own. Importing this needs no driver."""
