"""Neo4j's official image, run by testcontainers."""

from __future__ import annotations

from collections.abc import Mapping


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
        # A fixed port survives a restart, and the address keeps it off the network.
        self._container.with_bind_ports("7687/tcp", ("127.0.0.1", port))

    def start(self) -> None:
        self._container.start()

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
