import contextlib
import os
import signal

import pytest
from hypothesis import settings
from support import postgres_releases

pytest_plugins = ["kclique_db.testing.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A developer's own database must never become a test's default.
for name in list(os.environ):
    if name.startswith(("PG", "NEO4J_")) or name == "DATABASE_URL":
        del os.environ[name]

# A shell starts background jobs with SIGINT ignored, and the tests' children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    if not postgres_releases.RELEASE:
        return
    stack = contextlib.ExitStack()
    config.add_cleanup(stack.close)
    patch = stack.enter_context(pytest.MonkeyPatch.context())
    patch.setattr("kclique_db.testing.postgres.docker_answers", lambda: False)
    patch.delenv("KCLIQUE_TEST_POSTGRES_URL", raising=False)
    if not hasattr(config, "workerinput"):  # Workers inherit the path.
        programs = stack.enter_context(postgres_releases.programs_of(postgres_releases.RELEASE))
        patch.setenv("PATH", str(programs), prepend=os.pathsep)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send all that needs Neo4j to one worker, so that each release starts only once."""
    for item in items:
        wants_neo4j = "neo4j" in item.nodeid.lower() or "neo4j_server" in item.fixturenames
        if wants_neo4j:
            item.add_marker(pytest.mark.xdist_group("neo4j"))
