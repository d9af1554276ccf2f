"""Neo4j's official image, run by testcontainers."""

from __future__ import annotations

from collections.abc import Mapping

from .servers import start_on_loopback


def variable_for(setting: str) -> str:
    """Return the environment variable through which the image takes a setting."""
    return "NEO4J_" + setting.replace("_", "__").replace(".", "_")


class Container:
    def __init__(self, version: str, port: int, settings: Mapping[str, str], heap: str) -> None:
        from testcontainers.core.container import DockerContainer

        settings = {"server.memory.heap.max_size": heap, **settings}
        self._container = DockerContainer(
            f"neo4j:{version}-community",
            env={variable_for(name): value for name, value in settings.items()},
        )
        self._port = port

    def start(self) -> None:
        start_on_loopback(self._container, 7687, self._port)

    def restart(self) -> None:
        self._container.get_wrapped_container().restart(timeout=60)

    def remove(self) -> None:
        self._container.stop()

    def is_running(self) -> bool:
        container = self._container.get_wrapped_container()
        container.reload()
        return container.status not in ("exited", "dead")

    def output(self) -> str:
        return b"\n".join(self._container.get_logs()).decode(errors="replace")
