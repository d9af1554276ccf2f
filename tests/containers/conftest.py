import os
import secrets
import subprocess

import pytest
from support import stand_ins

import docker
from kclique_db.testing.servers import docker_answers

for name in ("KCLIQUE_TEST_POSTGRES_URL", "KCLIQUE_TEST_NEO4J_URL"):
    os.environ.pop(name, None)


def are_stand_ins():
    return bool(docker.from_env().images.list(filters={"label": stand_ins.LABEL}))


def pytest_terminal_summary(terminalreporter):
    if docker_answers():
        kind = "stand-ins, not the official ones" if are_stand_ins() else "the official ones"
        terminalreporter.write_line(f"The images were {kind}.")


@pytest.fixture(scope="session", autouse=True)
def engine():
    assert docker_answers(), "No engine answers. Run these tests by `make test-containers`."
    return docker.from_env()


@pytest.fixture(scope="session")
def image(engine):
    """The project's own image, built from its Dockerfile."""
    name, build = f"kclique-db-test:{secrets.token_hex(4)}", ["docker", "build"]
    if are_stand_ins():
        build = ["podman", "build", "--pull-never", "--isolation=chroot"]
        build += ["--ignorefile=docker/Dockerfile.dockerignore"]
        build += [f"--volume={mount}" for mount in stand_ins.mounts()]
    build += ["--file=docker/Dockerfile", f"--tag=docker.io/library/{name}", "."]
    subprocess.run(build, cwd=stand_ins.ROOT, check=True)
    yield name
    engine.images.remove(name, force=True)
