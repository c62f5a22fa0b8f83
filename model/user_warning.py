"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn_user(message: str) -> None:
    """Warn from the line that called into beamforge, through however many wrappers."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("beamforge", "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
