"""Moved to medoc.archive.days."""

from medoc.archive.days import names_in

__all__ = ["names_in"]
