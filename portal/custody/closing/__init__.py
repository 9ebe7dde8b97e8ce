"""Closing an archived record at once, and opening it."""

from portal.custody.closing.acts import (
    Outcome,
    Stale,
    close,
    close_many,
    open,
    open_automatically,
    open_many,
    states,
)

__all__ = ["Outcome", "Stale", "close", "close_many", "open", "open_automatically", "open_many", "states"]
