"""Sends one message to a receiver, which is a webhook, a service of Apprise, or a function.

A receiver's URL is a secret, and libraries put it into their errors and logs. No text from a
library is therefore passed on. A failure is reported only by its status, or by the name of its
type.
"""

from __future__ import annotations

import base64
import contextlib
import functools
import hashlib
import inspect
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import unquote, urlsplit

from ..errors import InputError, needs_extra
from ..inputs.registry import scheme_of
from .message import plain_text

Target: TypeAlias = str | Callable[[dict[str, Any]], object]

TIMEOUT = 10.0
_is_ours = ContextVar("is_ours", default=False)
_LOUD_LOGGERS = ("apprise", "urllib3.connectionpool", "urllib3.connection", "urllib3.util.retry")


class NotDelivered(Exception):
    """A receiver did not take a message. It asked not to be tried again for ``wait`` seconds."""

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


class Receiver(NamedTuple):
    """``key`` identifies a receiver across restarts, and ``send`` takes a message as JSON text."""

    key: str
    send: Callable[[str], object]


def make_receivers(notify: Target | Iterable[Target] | None) -> list[Receiver]:
    if notify is None:
        return []
    is_many = isinstance(notify, Iterable) and not (isinstance(notify, str) or callable(notify))
    targets: list[Any] = list(notify) if is_many else [notify]  # type: ignore[arg-type]
    receivers = {}
    for number, target in enumerate(targets, 1):
        if callable(target):
            receiver = Receiver(f"function {number}", _to_function(target))
        elif isinstance(target, str) and (scheme := scheme_of(url := target.strip())):
            make = _to_webhook if scheme in ("http", "https") else _to_apprise
            # A slow hash, since a URL may hold a password that could be guessed.
            key = hashlib.pbkdf2_hmac("sha256", ascii(url).encode(), b"kclique-db", 50_000)
            receiver = Receiver(key.hex()[:16], make(url, number))
        else:
            raise _not_a_url(number, "It must be a URL such as https://host/path")
        receivers[receiver.key] = receiver
    return list(receivers.values())


def reason_of(error: BaseException) -> str:
    cause = getattr(error, "reason", None)
    if isinstance(cause, BaseException):
        return reason_of(cause)
    if isinstance(error, NotDelivered):
        return str(error)
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno)
    return type(error).__name__


def _not_a_url(number: int, fix: str) -> InputError:
    return InputError(f"Receiver {number} of notify cannot be used (it is not shown). {fix}.")


def _to_function(function: Callable[[dict[str, Any]], object]) -> Callable[[str], object]:
    if inspect.iscoroutinefunction(function):
        raise InputError(
            "notify is called on a thread of its own, so it cannot be a coroutine function. Pass "
            "a plain function that calls asyncio.run_coroutine_threadsafe(...).result()."
        )
    return lambda text: function(json.loads(text))


def _to_webhook(url: str, number: int) -> Callable[[str], None]:
    import urllib.error
    import urllib.request

    try:
        parts = urlsplit(url)
        is_sound = parts.hostname and parts.port != 0 and re.fullmatch(r"[!-~]+", url)
    except ValueError:
        is_sound = None
    if not is_sound:
        raise _not_a_url(number, "Check its host and port, and percent-encode any other characters")
    headers = {"Content-Type": "application/json", "User-Agent": "kclique-db"}
    if parts.username is not None:
        pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = "Basic " + base64.b64encode(pair.encode()).decode()
    address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()

    class StayPut(urllib.request.HTTPRedirectHandler):
        """Refuses a redirect, which would turn the POST into a GET and lose the ring."""

        def redirect_request(self, *arguments: Any) -> None:
            return None

    opener = urllib.request.build_opener(StayPut)

    def send(text: str) -> None:
        try:
            request = urllib.request.Request(address, text.encode(), headers)
            opener.open(request, None, TIMEOUT).close()
        except urllib.error.HTTPError as error:
            error.close()
            asked = error.headers.get("Retry-After", "")
            wait = int(asked) if re.fullmatch("[0-9]{1,6}", asked) else int(error.code == 429)
            raise NotDelivered(f"HTTP status {error.code}", wait) from None

    return send


def _to_apprise(url: str, number: int) -> Callable[[str], None]:
    try:
        import apprise
    except ImportError:
        raise InputError(
            f"Receiver {number} of notify is no http(s) URL, so it needs {needs_extra('notify')}"
        ) from None
    for name in _LOUD_LOGGERS:
        logging.getLogger(name).addFilter(_is_not_ours)
    with _unlogged(), contextlib.suppress(Exception):
        service = apprise.Apprise()
        plugin = service.instantiate(url)  # `add` would split the text at commas.
        if plugin is not None and service.add(plugin):
            return functools.partial(_send_by_apprise, service)
    raise _not_a_url(number, "Apprise does not know its scheme, or misses a part of it")


def _send_by_apprise(service: Any, text: str) -> None:
    with _unlogged():
        if not service.notify(plain_text(json.loads(text)), "New ring", body_format="text"):
            raise NotDelivered("Apprise could not send it")


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """Drop what Apprise logs in this block, but not what it logs for the application."""
    token = _is_ours.set(True)
    try:
        yield
    finally:
        _is_ours.reset(token)


def _is_not_ours(record: logging.LogRecord) -> bool:
    return not _is_ours.get()
