"""The hidden files beside a history, which stay where they are when the history is rotated.

Each graph has its own: a lock that makes one watcher its owner, what a restart needs, and the rings
that are yet to be delivered.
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
    """Owns one graph's name until it is closed, or its process ends.

    Attributes
    ----------
    problem
        Why no file can be kept here, if that is so.
    """

    def __init__(self, history: Path, graph: str) -> None:
        self.problem: str | None = None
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
        """Replace a file in one step, or raise ``OSError``. It is as private as the history."""
        head = {"format": FORMAT, "version": VERSION, "graph": self._graph}
        with replacing(self._path(kind)) as file:
            with contextlib.suppress(OSError):
                shutil.copymode(self._history, file.name)
            file.write(json.dumps(head | dict(fields), separators=(",", ":")).encode())

    def close(self) -> None:
        if self._lock:
            self._lock.close()
