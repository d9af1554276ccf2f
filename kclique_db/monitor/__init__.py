"""Re-estimates counts on a schedule, and tells real change from sampling noise."""

from .change import Change
from .history import read_history
from .loop import watch
from .round import Round

__all__ = ["Change", "Round", "read_history", "watch"]
