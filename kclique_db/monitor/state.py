"""Keeps hidden files beside a history. They stay where they are when the history is rotated.

Each graph has three. The lock lets only one watcher use the graph's name, the state file holds what
a restart needs, and the outbox holds the undelivered rings.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Mapping
from io import FileIO
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.output_files import replacing

FORMAT = "kclique-db-state"
VERSION = 1


class StateFiles:
    """Reads and writes a graph's files, and holds its lock until ``close`` or the process ends."""

    def __init__(self, history: Path, graph: str) -> None:
        self.problem: str | None = None
        """The reason why no file can be kept beside the history, if there is one."""
        self._history, self._graph = history, graph
        self._lock: FileIO | None = None
        try:
            self._lock = FileIO(os.open(self._path("lock"), os.O_RDONLY | os.O_CREAT, 0o666))
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(
                f"Another watch is writing the rounds of {graph} to {history}, and two would count "
                "each window twice. Stop that one, or give this one its own --name."
            ) from None
        except OSError as error:
            self.problem = f"Cannot keep files beside {history}: {error.strerror}."

    def _path(self, kind: str) -> Path:
        digest = hashlib.sha256(self._graph.encode(errors="backslashreplace")).hexdigest()[:12]
        return self._history.with_name(f".{self._history.name}.{digest}.{kind}")

    def read(self, kind: str) -> dict[str, Any]:
        path = self._path(kind)
        try:
            fields: dict[str, Any] = json.loads(path.read_bytes())
            if fields["format"] == FORMAT and fields["version"] <= VERSION:
                return fields
            problem = "a later release wrote it"
        except FileNotFoundError:
            return {}
        except OSError as error:
            problem = str(error.strerror)
        except (ValueError, KeyError, TypeError):
            problem = "it is damaged"
        raise InputError(
            f"Cannot read {path}: {problem}. Move it away to carry on from the history alone, "
            "which may repeat some rings and leave undelivered ones unsent."
        )

    def write(self, kind: str, fields: Mapping[str, Any]) -> None:
        """Replace a file in one step, or raise ``OSError``. It gets the history's permissions."""
        head = {"format": FORMAT, "version": VERSION, "graph": self._graph}
        with replacing(self._path(kind)) as file:
            with contextlib.suppress(OSError):
                shutil.copymode(self._history, file.name)
            file.write(json.dumps(head | dict(fields), separators=(",", ":")).encode())

    def close(self) -> None:
        if self._lock:
            self._lock.close()
