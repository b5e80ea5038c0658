"""What the operator must know of a provider's collections: one has stalled, or its version is outdated.

Each line keeps its notices in the store. A run tells only of new ones, and the service shows all that stand.
"""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, TypeAdapter, ValidationError

from medoc.planning import fleet
from medoc.sensors import SENSORS
from medoc.series import Line
from medoc.settings import Settings
from medoc.storage.store import Store

if TYPE_CHECKING:  # a worker that fills gaps needs no HTTP client
    from medoc.providers.catalogue import Survey

# stalled: it gets no new granules. retired: our version is gone. superseded: a later version exists too.
# unknown: the provider has no collection of that name.
Kind = Literal["stalled", "retired", "superseded", "unknown"]
_FOLDER = "reports/collections/"


class CollectionNotice(BaseModel):
    line: str
    sensor: str
    kind: Kind
    newest: dt.date | None = None  # of the collection's newest granule
    message: str  # with the remedy

    @property
    def is_fatal(self) -> bool:
        """Whether there are granules that no run will find until the operator acts. Runs then fail."""
        return self.kind == "retired"


_NOTICES = TypeAdapter(list[CollectionNotice])


def has_stalled(newest: dt.date, line: Line, today: dt.date, settings: Settings) -> bool:
    """Whether a collection's newest granule is older than DT's deadline or, for NRT, than its look-back."""
    patience = settings.nrt_lookback_days if line.near_real_time else settings.dt_deadline_days
    return (today - newest).days > patience


def notice_of(
    line: Line, sensor: str, survey: "Survey", today: dt.date, settings: Settings
) -> CollectionNotice | None:
    """What is wrong with the collection from which this line takes the sensor; None if nothing is."""
    newest = survey.newest.day if survey.newest else None
    move = (
        f"To move to version {survey.successor}, which changes the numbers, "
        f"set MEDOC_COLLECTION_VERSIONS={sensor}={survey.successor}."
    )
    kind: Kind
    if survey.successor and newest is None:
        kind, message = "retired", f"{survey} is retired, so {sensor} has no granules. {move}"
    elif survey.versions == () and newest is None:
        kind = "unknown"
        message = (
            f"{survey.provider} has no collection {survey.collection}, so {sensor} has no granules. "
            "Check MEDOC_COLLECTIONS, MEDOC_NRT_COLLECTIONS and MEDOC_CMR_PROVIDER."
        )
    elif newest and has_stalled(newest, line, today, settings) and fleet.is_expected(sensor, today, settings):
        kind = "stalled"
        message = (
            f"{sensor} has stalled: {survey} ends on {newest}. Later days are made without it, and again "
            f"if it resumes. {move if survey.successor else _remedy_of_stall(sensor, survey, newest)}"
        )
    elif survey.successor:
        kind, message = "superseded", f"{sensor} still comes from {survey}, which has a successor. {move}"
    else:
        return None
    return CollectionNotice(line=line.name, sensor=sensor, kind=kind, newest=newest, message=message)


def _remedy_of_stall(sensor: str, survey: "Survey", newest: dt.date) -> str:
    ended = (
        "If the mission itself has ended, stop every line asking for it with "
        f"MEDOC_SERVICE={sensor}:{SENSORS[sensor].first_day}:{newest}."
    )
    if SENSORS[sensor].satellite and survey.provider == "NASA":
        return f"To take it from EUMETSAT instead, set its key and MEDOC_OLCI_PROVIDER=eumetsat. {ended}"
    return ended


def collection_notices(store: Store) -> list[CollectionNotice]:
    """For each line and sensor, what the last run that asked the provider found wrong."""
    return [notice for file in store.list(_FOLDER) for notice in _parse(store.read(file.key))]


def keep_notices(
    store: Store, line: Line, notices: Mapping[str, CollectionNotice | None], dry_run: bool = False
) -> list[CollectionNotice]:
    """Record what a run found for each sensor that it asked about, and return the notices that are new."""
    key = f"{_FOLDER}{line.name}.json"
    held = {notice.sensor: notice for notice in _parse(store.read(key))}
    changed = {
        sensor: notice for sensor, notice in notices.items() if _text(notice) != _text(held.get(sensor))
    }
    if changed and not dry_run:
        store.write(key, _NOTICES.dump_json([notice for notice in (held | changed).values() if notice]))
    return [notice for notice in changed.values() if notice]


def _text(notice: CollectionNotice | None) -> str:
    return notice.message if notice else ""


def _parse(document: bytes | None) -> list[CollectionNotice]:
    with suppress(ValidationError):  # the next run finds the notices again, and writes a sound document
        return _NOTICES.validate_json(document or b"[]")
    return []
