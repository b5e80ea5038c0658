"""Moved to medoc.archive.days."""

from medoc.archive.days import HeldDays

__all__ = ["HeldDays"]
