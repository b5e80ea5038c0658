"""How the gap-free series are filled."""

from pydantic import Field, field_validator

from medoc.errors import nearest
from medoc.filling.constants import DAYS_AFTER, DAYS_BEFORE, NAMES, Constants
from medoc.series import WIDEST_WINDOW
from medoc.settings.base import Group, TableOf

_LARGEST_CONSTANT = 10


class FillSettings(Group):
    gapfill_follows_lines: bool = True
    """Let `serve` start `gapfill` whenever the observed days have changed."""
    fill_days_before: int = Field(DAYS_BEFORE, ge=0, le=WIDEST_WINDOW)
    """How many days before a day its gaps are filled from."""
    fill_days_after: int = Field(DAYS_AFTER, ge=0, le=WIDEST_WINDOW)
    """How many days after it. A gap-free day is made again as each of them arrives."""
    fill_constants: TableOf[str, float] = Field(default_factory=dict)
    """Constants of the fill in place of the built-in ones, as `medoc gapfill --fit` prints them."""

    @field_validator("fill_constants")
    @classmethod
    def _known_constants(cls, given: dict[str, float]) -> dict[str, float]:
        for name, value in given.items():
            if name not in NAMES:
                raise ValueError(f"the fill has no constant {name!r}; did you mean {nearest(name, NAMES)}?")
            low, high = (0, 1) if name == "coverage_power" else (-_LARGEST_CONSTANT, _LARGEST_CONSTANT)
            if not low <= value <= high:
                raise ValueError(f"keep {name} between {low} and {high}")
        return given

    @property
    def constants_of_fill(self) -> Constants:
        return Constants(**self.fill_constants)
