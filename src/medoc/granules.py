"""A granule as a provider offers it, and what its name tells."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Literal

from medoc.sensors import SENSORS

Producer = Literal["nasa", "eumetsat", "polymer", "occci", "copernicus"]


@dataclass(frozen=True)
class GriddedRrs:
    """Daily reflectance that its producer has corrected, merged and gridded.

    It is no sensor: it has no service dates, nothing waits for it, and one file of it is a whole day.
    """

    name: str  # in a day's provenance, where it stands in the place of the sensors
    producer: Producer  # also how the setting `rep_input` asks for it
    provider: str
    # "module:function". Given granules, a grid and the settings, it fetches and reads them, and yields for
    # each a `GriddedDay` or the error that it met.
    reader: str
    days_at_once: int = 24  # in a batch, whose downloads must end within a task's time limit
    tail_days: int = 0  # the newest, which may be interim, and are rewritten without a new version


OC_CCI = GriddedRrs("OC-CCI", "occci", "PML", "medoc.steps.occci:read_days")
COPERNICUS = GriddedRrs(
    "Copernicus",
    "copernicus",
    "Mercator Ocean",
    "medoc.providers.copernicus.days:read_days",
    days_at_once=366,
    tail_days=730,
)
GRIDDED = {gridded.name: gridded for gridded in (OC_CCI, COPERNICUS)}


@dataclass(frozen=True)
class NameFacts:
    """What a name tells of the kind of product. A name of no known style has the defaults."""

    pixel_km: float = 1.0  # nominal, at nadir
    half_orbit: bool = False  # it spans the day side of an orbit, which finer products cut into frames
    stop: datetime | None = None  # of the observation, in Sentinel-3 names
    created: str = ""  # when it was processed, as YYYYMMDDTHHMMSS, in the same
    reprocessed: bool = False  # by EUMETSAT, in place of the operational product
    extract: bool = False  # cut from a granule, by a subsetter
    old_style: bool = False  # named as NASA did before its reprocessing of 2022
    unusable: str = ""  # why no day can be made of it


@dataclass(frozen=True)
class Granule:
    name: str  # of the file or product, never with a folder
    sensor: str  # a key of SENSORS, or of GRIDDED
    start: datetime  # UTC
    near_real_time: bool
    producer: Producer
    location: str = ""  # a path, or an address without credentials
    version: str = ""  # of the collection
    revision: str = ""  # changes whenever the bytes may have
    size: int | None = None
    checksum: str = ""  # "algorithm:hex digits", where the provider gives one

    @property
    def day(self) -> date:
        return self.start.date()

    @property
    def gridded(self) -> GriddedRrs | None:
        return GRIDDED.get(self.sensor)


# NASA's subsetter puts a number before the name, and `_subsetted` before its ending.
_NASA = re.compile(
    r"(\d+_)?(?P<prefix>[A-Z0-9]+_[A-Z0-9]+)(_(?P<kind>\w+))?\.(?P<start>\d{8}T\d{6})"
    r"\.L2\.OC(_AOP)?(\.|_SUBSETTED)"
)
_NASA_OLD = re.compile(r"[A-Z](?P<start>\d{13})\.L2_(?P<kind>\w+)_OC\.")
# POLYMER's names keep the times of the Level-1 product, with or without its level and kind.
_SENTINEL = re.compile(
    r"(?P<satellite>S3[A-Z])_OL_(\d_(?P<kind>[A-Z]{3}))?\w*?(?P<start>\d{8}T\d{6})_"
    r"((?P<stop>\d{8}T\d{6})(_(?P<created>\d{8}T\d{6}))?)?"
)
# Platform, timeliness and collection. The frame number before them is blank in reprocessed products.
_SENTINEL_END = re.compile(r"_(?P<platform>[A-Z])_(NR|ST|NT)_(?P<collection>\d{3})?")
_OC_CCI = re.compile(
    r"ESACCI-OC-L3S-(?P<content>\w+)-MERGED-(?P<count>\d+)(?P<unit>[DMY])_[A-Z]+_(?P<km>\d+)KM_GEO_"
    r".*-(?P<start>\d{4}|\d{6}|\d{8})-FV(?P<version>\d+\.\d+)"
)
_COPERNICUS = re.compile(
    r"(?P<start>\d{8})_(CMEMS_OBS-OC_MED|C3S_OBS-OC_GLO)_BGC-REFLECTANCE_MY(INT)?_L3-MULTI-(?P<km>\d)KM_P1D"
)
_NEAR_REAL_TIME = re.compile(r"\.NRT(?![A-Z0-9])")
_EXTRACT = re.compile(r"_SUBSETTED|\.(X|SUB)\.")
# By how the kind begins: NASA's names for OLCI may add the timeliness, as in EFRNT.
_FULL_RESOLUTION, _REDUCED_RESOLUTION = ("EFR", "WFR", "FR"), ("ERR", "WRR", "RR")
_OC_CCI_UNITS = {"D": "day", "M": "month", "Y": "year"}


def parse_name(name: str) -> Granule | None:
    """What a file's name says, or None where it is not the name of a granule of a known sensor."""
    return _parsed(name)[0]


def facts_of(name: str) -> NameFacts:
    """The kind of product that a granule's name tells, such as its resolution."""
    return _parsed(name)[1]


@lru_cache(maxsize=4096)
def _parsed(name: str) -> tuple[Granule | None, NameFacts]:
    swaths = (_NASA, _nasa), (_NASA_OLD, _old_nasa), (_SENTINEL, _sentinel)
    for pattern, read in (*swaths, (_OC_CCI, _oc_cci), (_COPERNICUS, _copernicus)):
        if match := pattern.match(name.upper()):
            with suppress(ValueError):  # digits in the place of a date that are no date
                return read(name, match)
    return None, NameFacts()


def _nasa(name: str, match: re.Match[str]) -> tuple[Granule | None, NameFacts]:
    sensor = next((known for known in SENSORS.values() if match["prefix"] in known.prefixes), None)
    start, near_real_time = _utc(match["start"]), bool(_NEAR_REAL_TIME.search(match.string))
    return Granule(name, sensor.name, start, near_real_time, "nasa") if sensor else None, _swath_facts(match)


def _old_nasa(name: str, match: re.Match[str]) -> tuple[Granule | None, NameFacts]:
    outline = match.string.replace(match["start"], "#", 1)
    sensor = next((old for old in SENSORS.values() if old.old_name and re.match(old.old_name, outline)), None)
    start, near_real_time = _utc(match["start"], "%Y%j%H%M%S"), bool(_NEAR_REAL_TIME.search(match.string))
    facts = replace(_swath_facts(match), old_style=True)
    return Granule(name, sensor.name, start, near_real_time, "nasa") if sensor else None, facts


def _sentinel(name: str, match: re.Match[str]) -> tuple[Granule | None, NameFacts]:
    sensor = next((known for known in SENSORS.values() if known.satellite == match["satellite"]), None)
    end = ending.groupdict("") if (ending := _SENTINEL_END.search(match.string)) else {}
    producer: Producer = "polymer" if "POLYMER" in match.string else "eumetsat"
    version = end.get("collection", "") if producer == "eumetsat" else ""
    start, near_real_time = _utc(match["start"]), "_NR_" in match.string
    facts = replace(
        _swath_facts(match, usual_kind="EFR"),
        stop=_utc(match["stop"]) if match["stop"] else None,
        created=match["created"] or "",
        reprocessed=end.get("platform") == "R",
    )
    return Granule(
        name, sensor.name, start, near_real_time, producer, version=version
    ) if sensor else None, facts


def _oc_cci(name: str, match: re.Match[str]) -> tuple[Granule | None, NameFacts]:
    # The 5-day and 8-day composites are named DAILY too, after the files that they are made of.
    unusable = ""
    if (match["count"], match["unit"]) != ("1", "D"):
        period = f"{match['count']} {_OC_CCI_UNITS[match['unit']]}{'' if match['count'] == '1' else 's'}"
        unusable = f"it is a composite of {period}, and not one day"
    elif match["content"] not in ("RRS", "OC_PRODUCTS"):
        unusable = f"it holds {match['content']}, and no reflectance"
    start = _utc(f"{match['start']}0101"[:8], "%Y%m%d")  # a month's or a year's name gives no day
    granule = Granule(name, OC_CCI.name, start, False, OC_CCI.producer, version=match["version"])
    return granule, NameFacts(pixel_km=float(match["km"]), unusable=unusable)


def _copernicus(name: str, match: re.Match[str]) -> tuple[Granule | None, NameFacts]:
    granule = Granule(name, COPERNICUS.name, _utc(match["start"], "%Y%m%d"), False, COPERNICUS.producer)
    return granule, NameFacts(pixel_km=float(match["km"]))


def _swath_facts(match: re.Match[str], usual_kind: str = "") -> NameFacts:
    kind, extract = match["kind"] or usual_kind, bool(_EXTRACT.search(match.string))
    if kind.startswith(_REDUCED_RESOLUTION):
        return NameFacts(pixel_km=1.2, half_orbit=True, extract=extract)
    pixel_km = 0.3 if kind.startswith(_FULL_RESOLUTION) else 4.0 if kind == "GAC" else 1.0
    return NameFacts(pixel_km=pixel_km, extract=extract)


def _utc(digits: str, layout: str = "%Y%m%dT%H%M%S") -> datetime:
    return datetime.strptime(digits, layout).replace(tzinfo=UTC)
