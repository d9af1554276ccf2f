"""Runs a measurement in a process of its own, which has its own peak memory and can be stopped."""

from __future__ import annotations

import multiprocessing
import resource
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from .records import Record


def isolated(function: Callable[..., Record], *arguments: Any) -> Record:
    """Return what the function does, ``{"stopped": True}`` after its timer, or a failure."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_answer, args=(sender, function, arguments))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode in (-signal.SIGALRM, -signal.SIGPROF):
            return {"stopped": True}
        return {"failed": f"exit code {process.exitcode}"}
    finally:
        process.kill()
        process.join()


def stop_after(seconds: float, cpu: bool) -> None:
    """End this process after so long, even inside native code."""
    signal.setitimer(signal.ITIMER_PROF if cpu else signal.ITIMER_REAL, seconds)


def peak_memory() -> int:
    """Return the most bytes that this process has had resident."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Bytes on macOS.
    # On Linux, getrusage would include the peak of the parent.
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])


def _answer(sender: Connection, function: Callable[..., Record], arguments: tuple) -> None:
    try:
        sender.send(function(*arguments))
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        sender.send({"failed": f"{type(error).__name__}: {first_line[:120]}".rstrip(": ")})
