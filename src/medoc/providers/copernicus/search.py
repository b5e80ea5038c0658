"""Which days Copernicus Marine has of a box, and what downloading them takes."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta

import numpy as np

from medoc.copernicus import DATA_SETS, DataSet, dataset_for
from medoc.errors import NotCovered, ProviderError
from medoc.geography.masks import is_land
from medoc.granules import Granule
from medoc.grid import Box
from medoc.providers.copernicus.catalogue import Edition, current_edition
from medoc.providers.copernicus.files import granule_of
from medoc.providers.copernicus.store import Window, ZarrStore, open_store
from medoc.settings.providers import ProviderSettings

# Chunks are small, so a line is filled only by several for each of `download_connections`.
REQUESTS_A_CONNECTION = 4
# About 45 % of the sea is clear, and a value packs into some 3.3 bytes.
_BYTES_A_SEA_VALUE = 1.5
_LONGEST_GAP = timedelta(days=30)


@dataclass(frozen=True)
class Outlook:
    dataset: DataSet
    version: str
    first_day: date  # of the data set
    last_day: date
    download_bytes: int  # an estimate


def search(start: date, end: date, box: Box, settings: ProviderSettings) -> list[Granule]:
    """A granule for each day. One of the tail has a revision that changes when the day is rewritten."""
    edition, store, window = _reaching(box, end, settings)
    days = [day for day in _usable_days(store) if start <= day <= end]

    def revision(day: date) -> str | None:
        if not store.is_in_tail(step := store.steps[day]):
            return "settled"
        # The newest day can be on the axis before its chunks exist.
        return store.revision_of_day(step, window)

    with ThreadPoolExecutor(REQUESTS_A_CONNECTION * settings.download_connections) as pool:
        revisions = dict(zip(days, pool.map(revision, days), strict=True))
    if None in revisions.values():
        store.metadata()
    name = edition.dataset.file_name
    location = json.dumps(asdict(edition) | {"dataset": edition.dataset.name}, default=str)
    return [
        replace(granule_of(name(day), day), location=location, version=edition.version, revision=of_day)
        for day, of_day in revisions.items()
        if of_day
    ]


def edition_of(granule: Granule) -> Edition:
    """As the search found it, so that a batch needs no catalogue and reads the version that was planned."""
    fields = json.loads(granule.location)
    dataset = next(known for known in DATA_SETS.values() if known.name == fields["dataset"])
    dates = {name: date.fromisoformat(fields[name]) for name in ("valid_from", "updating_from")}
    return Edition(**fields | dates | {"dataset": dataset})


def newest(box: Box, settings: ProviderSettings) -> tuple[DataSet, str, Granule | None]:
    """The box's data set, its version and its last day."""
    edition, store, _ = _reaching(box, date.max, settings)
    last = _usable_days(store)[-1]
    granules = search(last, last, box, settings) or search(last - _LONGEST_GAP, last, box, settings)
    return edition.dataset, edition.version, granules[-1] if granules else None


def outlook(box: Box, first: date, settings: ProviderSettings) -> Outlook:
    """What there is of the box, and the download from `first` on in the cheaper of the two layouts."""
    edition, store, window = _reaching(box, date.max, settings)
    days = _usable_days(store)
    steps = [store.steps[day] for day in days if day >= first]
    size = min(
        _download_bytes(layout, steps, window, store)
        for layout in (store, open_store(edition.by_tile, edition, settings))
    )
    return Outlook(edition.dataset, edition.version, days[0], days[-1], size)


def _download_bytes(layout: ZarrStore, steps: list[int], window: Window, axes: ZarrStore) -> int:
    band, span = layout.variables[0], layout.days_in_a_chunk
    firsts = [layout.chunks_of(band, place * span, window)[0] for place in {step // span for step in steps}]
    days = sum((cut := next(layout.extent(chunk))).stop - cut.start for chunk in firsts)
    tiles = layout.chunks_of(band, 0, window)
    (_, top, left), (_, bottom, right) = layout.extent(tiles[0]), layout.extent(tiles[-1])
    latitudes, longitudes = axes.centres[0][top.start : bottom.stop], axes.centres[1][left.start : right.stop]
    sea = 1 - is_land(*np.meshgrid(latitudes[::4], longitudes[::4]), coarse=True).mean()
    return int(days * len(latitudes) * len(longitudes) * sea * len(layout.variables) * _BYTES_A_SEA_VALUE)


def _reaching(box: Box, until: date, settings: ProviderSettings) -> tuple[Edition, ZarrStore, Window]:
    """The box's data set, its store of days, and the box in it. Raises unless it has begun by `until`."""
    dataset = dataset_for(box, settings.copernicus_dataset)
    edition = current_edition(dataset, settings)
    store = open_store(edition.by_day, edition, settings)
    if not (days := _usable_days(store)):
        raise ProviderError(f"{dataset.name} is being rewritten from its first day. Run again later.")
    covers = f"{dataset.name} covers {dataset.box} (W,S,E,N) from {days[0]} to {days[-1]}"
    rows, columns = (
        np.flatnonzero((centres > low - step / 2) & (centres < high + step / 2))
        for centres, low, high, step in zip(
            store.centres, (box.south, box.west), (box.north, box.east), dataset.grid.steps, strict=True
        )
    )
    if not (len(rows) and len(columns)):
        raise NotCovered(f"{covers}, and the box {box} is outside it. Set copernicus_dataset = global.")
    if until < days[0]:
        raise NotCovered(f"{covers}, and has nothing earlier. Begin on {days[0]} or later.", days[0])
    return edition, store, (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))


def _usable_days(store: ZarrStore) -> list[date]:
    return sorted(day for day in store.steps if store.edition.valid_from <= day < store.edition.updating_from)
