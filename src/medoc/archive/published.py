"""Reading days back from the plain Zarr, as other programs get them. For checks and the dashboard."""

import time
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.claims import PATIENCE_SECONDS
from medoc.archive.days import HeldDays
from medoc.archive.layout import record_key, variable_of
from medoc.archive.record import Snapshot
from medoc.dates import slot_of
from medoc.series import series_in


class Published:
    def __init__(self, held: HeldDays) -> None:
        self._held, self._archive = held, Archive(held.store, series_in(held.series)[0])

    def read_day(self, day: date, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The day's maps as zarr-python reads them now from the plain Zarr."""
        if not self._held.is_format_1:
            self.modes([day])
        return {name: maps[0] for name, maps in self.read_days([day], names).items()}

    def read_days(self, days: Sequence[date], names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The same as (day, row, column), with no wait for a day that is being updated.

        A shard that is damaged, or that only the record has, raises a StoreError and never reads as cloud.
        """
        archive = self._archive
        if self._held.is_format_1:  # whose plain Zarr nothing writes or mends
            return {name: self._held.read(name, days) for name in names}
        maps, absent = archive.plain.read_maps(self._held.layout, list(map(slot_of, days)), names)

        def recorded(newest: Snapshot) -> list[tuple[str, int]]:
            of_held_days = (shard for shard in absent if newest.mode(shard[1]) in modes.HELD)
            return [shard for shard in of_held_days if newest.session.has(record_key(*shard))]

        if absent and archive.has_record() and (lost := archive.record.on_newest(recorded)):
            shard_id, slot = lost[0]
            raise archive.plain.unreadable(slot, f"a shard of {variable_of(shard_id)} is missing")
        return maps

    def modes(self, days: Sequence[date]) -> list[str]:
        """Each day's `mode` now, such as "DT". It waits a while for "updating" to end."""
        plain, deadline = self._archive.plain, time.monotonic() + PATIENCE_SECONDS
        slots = list(map(slot_of, days))
        while modes.UPDATING in (flags := plain.visible_modes(slots)) and time.monotonic() < deadline:
            time.sleep(0.1)
        return [modes.NAMES[flag] for flag in flags]
