"""A store as its users meet it: through the commands, `medoc.open_archive` and xarray, and nothing else."""

import json
import re
from datetime import date

import medoc
from support.days import DAY, after, level_of, open_plain

HELD = ("NRT", "DT", "REP")


def plain_modes(plain):
    """The `mode` of each date of the plain Zarr, in the words of its own attributes."""
    meanings = plain["mode"].flag_meanings.split()
    return {
        day: meanings[flag]
        for day, flag in zip(plain.indexes["time"].date, plain["mode"].values, strict=True)
    }


def shown(store, day=DAY):
    """What xarray takes the day to be: the level of its values, or a mode without any."""
    plain = open_plain(store)
    mode = plain_modes(plain).get(day, "absent")
    return level_of(plain, day) if mode in HELD else mode


class User:
    def __init__(self, cli, inbox):
        self._cli, self._inbox = cli, inbox
        (inbox / "AQUA_MODIS.20200101T120000.L2.OC.NRT.nc").touch()  # since an empty folder is refused

    def _run(self, store, *arguments):
        result = self._cli(*arguments, "--store", store)
        assert result.status == 0, result
        return result

    def held(self, store):
        """The level of each day in `open_archive`, or "expired". `medoc status` must tell of the same."""
        status = json.loads(self._run(store, "status", "--json").out)
        listed = {date.fromisoformat(day["date"]): int(day["inputs"]) for day in status["days"]}
        if listed:
            days = medoc.open_archive(store)
            assert {day: level_of(days, day) for day in days.indexes["time"].date} == listed
        return listed | dict.fromkeys(map(date.fromisoformat, status["expired"]), "expired")

    def next_run(self, store):
        """Run a day that has no granule. Gives the days whose interrupted copy the run says it finished."""
        said = self._run(store, "run", "nrt", "--start", "2020-01-05", "--source", self._inbox).err
        mended = re.search(r"Finished an interrupted copy of (.+)\.", said)
        return [date.fromisoformat(day) for day in mended[1].split(", ")] if mended else []

    def assert_holds(self, store, levels):
        """Every reader gets just these DT days, by their offsets, and nothing is left to mend."""
        days, plain = {after(offset): level for offset, level in levels.items()}, open_plain(store)
        modes = plain_modes(plain)
        assert {day: level for day, level in self.held(store).items() if level != "expired"} == days
        assert max(modes) == max(days)
        assert {day: mode for day, mode in modes.items() if mode in HELD} == dict.fromkeys(days, "DT")
        assert {day: level_of(plain, day) for day in days} == days
        assert self.next_run(store) == []
