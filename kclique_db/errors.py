"""The exceptions that callers can catch. Each message names the cause and the fix."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import Estimate


def needs_extra(extra: str) -> str:
    """Say how to install an optional part. The package is on no index, so that takes a checkout."""
    return f"the extra kclique-db[{extra}]. In the checkout, run: pip install '.[{extra}]'"


class KCliqueError(Exception):
    """The base of every error that kclique-db raises on purpose.

    Attributes
    ----------
    estimates
        The last update for each size, if the error ended a run that had made one.
    """

    estimates: tuple[Estimate, ...] = ()

    @property
    def estimate(self) -> Estimate | None:
        """The last update of the run, for its largest size."""
        return self.estimates[-1] if self.estimates else None


class InputError(KCliqueError, ValueError):
    """An argument, a name, a URL or a file is wrong. Trying again will not help."""


class StoreError(KCliqueError):
    """The store refused a request, or kept failing until the retries ran out."""


class LimitError(KCliqueError):
    """The work cannot be done within the limits that were set."""


class CancelledError(KCliqueError):
    """The run's ``cancel`` event was set, or its graph was closed, before it had an answer."""
