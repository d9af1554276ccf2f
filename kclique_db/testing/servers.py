"""What the test servers of every database have in common."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .ports import LOOPBACK


class ServerUnavailable(RuntimeError):
    """This machine cannot provide the server. The message says what it lacks."""


def docker_answers() -> bool:
    """Return whether testcontainers is installed, and an engine on this host answers it."""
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
        engine = DockerClient()
        # A port on another host's loopback, as seen from inside a container, is out of reach.
        return engine.host() in ("localhost", LOOPBACK) and bool(engine.client.ping())
    except (DockerException, OSError):
        return False


def start_on_loopback(container: Any, inside: int, port: int) -> None:
    """Start a testcontainers container, with one port published and none on the network."""
    from testcontainers.core.config import testcontainers_config as config

    # A fixed port survives a restart. `with_bind_ports` cannot name an address.
    container.ports = {f"{inside}/tcp": (LOOPBACK, port)}
    # The library's reaper would listen on every interface. Callers remove their own containers.
    before, config.ryuk_disabled = config.ryuk_disabled, True
    try:
        container.start()
    finally:
        config.ryuk_disabled = before
