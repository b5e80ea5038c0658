"""Search for a sensor's granules, at whichever provider serves that sensor."""

import logging
import re
from dataclasses import dataclass
from datetime import date

from medoc.errors import ProviderError
from medoc.granules import COPERNICUS, GRIDDED, OC_CCI, Granule
from medoc.grid import MEDITERRANEAN, Box
from medoc.providers import cmr, eumetsat, thredds
from medoc.providers.copernicus import search as copernicus
from medoc.providers.credentials import uses_eumetsat
from medoc.sensors import Sensor, sensor_named
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Survey:
    """How a provider's collection stands, whatever the region."""

    provider: str
    collection: str
    version: str  # the one that is asked for or, where the provider offers no choice, the newest granule's
    newest: Granule | None
    versions: tuple[str, ...] | None = None  # all that the provider has; None where it does not tell

    @property
    def successor(self) -> str | None:
        """The provider's latest version, if it is later than ours or ours is gone."""
        if not self.versions:
            return None
        latest = max(self.versions, key=_numbers)
        is_gone = self.version not in self.versions and self.newest is None
        return latest if is_gone or _numbers(latest) > _numbers(self.version) else None

    def __str__(self) -> str:
        return f"{self.provider}'s {self.collection}" + (f" version {self.version}" if self.version else "")


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version)]


def search(
    sensor: str, start: date, end: date, box: Box, near_real_time: bool, settings: ProviderSettings
) -> list[Granule]:
    """The granules of one sensor, or gridded files, that begin on these days and may touch the box, by time.

    A search that fails, even in part, raises ProviderError. So an empty list means that there are none.
    """
    if end < start:
        return []
    # A grid's outer edges can lie half a cell off the globe, which a catalogue refuses.
    box = Box(max(box.west, -180), max(box.south, -90), min(box.east, 180), min(box.north, 90))
    if sensor in GRIDDED and near_real_time:
        return []
    if sensor == OC_CCI.name:
        granules = thredds.search(start, end, settings)
    elif sensor == COPERNICUS.name:
        granules = copernicus.search(start, end, box, settings)
    else:
        known = sensor_named(sensor)
        provider = eumetsat if _is_at_eumetsat(known, settings) else cmr
        granules = provider.search(known, start, end, box, near_real_time, settings)
    # Catalogues also list a granule that began before midnight and ends after it.
    within = (granule for granule in granules if start <= granule.day <= end)
    return sorted(within, key=lambda granule: (granule.start, granule.name))


def survey(
    sensor: str, near_real_time: bool, settings: ProviderSettings, box: Box = MEDITERRANEAN.box
) -> Survey | None:
    """Ask for a collection's newest granule and its versions. None where there is no such collection.

    `box` matters only where a provider has a collection for each sea.
    """
    if sensor in GRIDDED and near_real_time:
        return None
    if sensor == OC_CCI.name:
        return Survey(OC_CCI.provider, sensor, settings.occci_version, thredds.newest(settings))
    if sensor == COPERNICUS.name:
        dataset, version, last = copernicus.newest(box, settings)
        return Survey(COPERNICUS.provider, dataset.name, version, last)
    known = sensor_named(sensor)
    if _is_at_eumetsat(known, settings):
        newest = eumetsat.newest(known, near_real_time, settings)
        return Survey("EUMETSAT", settings.eumetsat_collection, newest.version if newest else "", newest)
    if (collection := cmr.collection_of(known, near_real_time, settings)) is None:
        return None
    short_name, version = collection
    newest = cmr.newest(known, near_real_time, settings)
    try:
        versions = tuple(cmr.versions(short_name, settings))
    except ProviderError as error:  # a mirror may serve granules alone
        log.log(logging.DEBUG if newest else logging.INFO, "%s", error)
        versions = None
    return Survey("NASA", short_name, version, newest, versions)


def _is_at_eumetsat(sensor: Sensor, settings: ProviderSettings) -> bool:
    return sensor.satellite is not None and uses_eumetsat(settings)
