"""The journal: every evaluation of a run in a JSON Lines file."""

from ..._values.errors import JournalError
from .load import load_history

__all__ = ["JournalError", "load_history"]
