import os

from hypothesis import settings

pytest_plugins = ["kclique_db.testing.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A developer's own database must never become a test's default.
for name in list(os.environ):
    if name.startswith(("PG", "NEO4J_")) or name == "DATABASE_URL":
        del os.environ[name]
