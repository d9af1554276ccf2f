"""What the test servers of every database have in common."""

from __future__ import annotations

import os
from pathlib import Path


class ServerUnavailable(RuntimeError):
    """This machine cannot provide the server. The message says what it lacks."""


def docker_answers() -> bool:
    """Return whether testcontainers is installed and a Docker engine answers it."""
    places = [
        Path("/var/run/docker.sock"),
        Path(os.environ.get("XDG_RUNTIME_DIR", "/run"), "docker.sock"),
        Path.home() / ".docker/run/docker.sock",
        Path.home() / ".testcontainers.properties",
    ]
    if not (os.environ.get("DOCKER_HOST") or os.name == "nt" or any(map(os.path.exists, places))):
        return False
    try:
        from docker.errors import DockerException
        from testcontainers.core.docker_client import DockerClient
    except ImportError:
        return False
    try:
        return bool(DockerClient().client.ping())
    except (DockerException, OSError):
        return False
