"""What `watch` says of a site on a day."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Literal

from medoc.indicators.blooms import SETTLED_WEEKS
from medoc.quality import in_words

Status = Literal["normal", "high", "not seen"]
Approach = Literal["nearer", "farther", "steady", ""]
_WELL_OVER = 1.25  # times the peak of other years, which a quiet sea often passes by a little


@dataclass(frozen=True, slots=True)
class State:
    """A site on a day. Chlorophyll is in mg m^-3, and None is what is not known."""

    day: date
    status: Status
    chlorophyll: float | None
    usual: float | None
    season_peak: float | None  # what most earlier years reached near this date
    is_calm: bool  # so clearly not high that an alarm may end
    is_over_limit: bool
    is_raised: bool  # over the bar on this view
    flags: int  # of QUALITY: what to doubt in a view, or why there is none
    days_since_seen: int | None = None
    nearest_km: float | None = None
    approach: Approach = ""
    temperature: float | None = None  # in °C
    temperature_age: int | None = None  # in days

    @property
    def is_unjudged(self) -> bool:
        """It was observed, but neither a past nor a limit can show that it is normal."""
        return self.status == "not seen" and self.chlorophyll is not None

    @property
    def status_in_words(self) -> str:
        return "not judged" if self.is_unjudged else self.status

    @property
    def doubt(self) -> str:
        return "" if self.chlorophyll is None else _in_words(self.flags)

    @property
    def note(self) -> str:
        """Why the status is what it is, where the numbers do not tell."""
        if self.chlorophyll is None:
            return _in_words(self.flags)
        if self.is_unjudged and not self.is_raised:
            return f"observed, but it takes views from {SETTLED_WEEKS} weeks before to rule out a bloom"
        if self.is_over_limit:
            return "over its limit"
        if self.usual is None:
            return "under its limit; too few earlier views to know what is usual"
        if self.status == "high":
            if self.season_peak and self.usual > 2 * self.season_peak:
                return "above other years, as in its recent weeks"
            is_fading = not self.is_raised and 1 < self.chlorophyll / self.usual < 2
            return "under its bar now, but not yet back to its usual" if is_fading else ""
        if self.is_raised:
            return "raised, and a second view will tell"
        if not self.season_peak:
            return ""
        if self.chlorophyll > _WELL_OVER * self.season_peak:
            return "above most other years, but under its bar"
        return "raised, as in other years" if self.chlorophyll > 2 * self.usual else ""


@cache
def _in_words(flags: int) -> str:
    return ", ".join(in_words(flags))
