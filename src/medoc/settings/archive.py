"""How the store is kept."""

from datetime import timedelta

from pydantic import Field, NonNegativeInt, PositiveInt

from medoc.settings.base import Group


class ArchiveSettings(Group):
    retention_days: NonNegativeInt = 730
    """Days of the rolling archive that `retention` keeps, up to today or the newest day held. 0 keeps all.
    Unset, the service keeps all if much older days were backfilled."""
    history_days: int = Field(7, ge=0, le=36500)
    """For how many days `retention` keeps a replaced version of a day, for `restore --previous`."""
    verify_newest_days: NonNegativeInt = 7
    """How many of each series' newest days every scheduled `verify` reads."""
    verify_cycle_days: PositiveInt = 30
    """In how many scheduled runs `verify` reads all the older days once."""

    @property
    def history(self) -> timedelta:
        return timedelta(days=self.history_days)
