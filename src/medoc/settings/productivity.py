"""How primary production is made."""

from typing import Literal

from medoc.settings.base import Group


class ProductivitySettings(Group):
    productivity_model: Literal["VGPM", "Eppley"] = "VGPM"
    """The model of primary production. After a change, `medoc productivity` makes every day again."""
    productivity_follows_gapfill: bool = False
    """Let `serve` start `productivity` whenever the gap-free days have changed."""
