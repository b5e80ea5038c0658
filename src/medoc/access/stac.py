"""The store's STAC collection, which describes each series' plain Zarr and what it holds."""

import json
from datetime import UTC, date, datetime, time
from typing import Any

from medoc.access.metadata import KEYWORDS, METHOD, SIMULATED, modes_of, sensors_of
from medoc.archive.days import HeldDays
from medoc.archive.layout import DIMENSIONS, read_layout
from medoc.archive.modes import FLAG_OF_MODE
from medoc.grid import Grid
from medoc.records import DaySummary, credit_of
from medoc.series import DEFAULT_SERIES, every_series
from medoc.storage.store import Store
from medoc.variables import variable

KEY = "stac/collection.json"
_DATACUBE = "https://stac-extensions.github.io/datacube/v2.2.0/schema.json"


def update_collection(store: Store) -> None:
    """Make the collection say what is held now. It is written only if that has changed."""

    # The archive is read inside the update, so that of two runs the later one has the later view.
    def change(held: bytes | None) -> bytes | None:
        document = json.dumps(_collection(store), indent=1).encode()
        return None if document == held else document

    if read_layout(store) is not None:
        store.update(KEY, change)


def _collection(store: Store) -> dict[str, Any]:
    import pystac

    opened = {series: HeldDays(store, series) for series in every_series().values()}
    held = {series: list(reader.summaries.values()) for series, reader in opened.items()}
    days, grid = [day for of_series in held.values() for day in of_series], opened[DEFAULT_SERIES].grid
    names = [name for reader in opened.values() if reader.version for name in reader.names]
    simulated = any(day.simulated for day in days)
    # The first interval is the whole. STAC lets more follow, if there are at least two.
    parts = [of_series for of_series in held.values() if of_series]
    intervals = [_interval(part) for part in [days, *(parts if len(parts) > 1 else [])]]
    collection = pystac.Collection(
        id=f"medoc-l3-multi-{grid.lattice.name}",
        title="medoc daily multi-sensor ocean colour" + " (simulated)" * simulated,
        description=f"{SIMULATED} " * simulated + f"{_description(grid)} {credit_of(days)}".strip(),
        extent=pystac.Extent(pystac.SpatialExtent([_edges(grid)]), pystac.TemporalExtent(intervals)),
        license="other",
        keywords=list(KEYWORDS),
        stac_extensions=[_DATACUBE],
        extra_fields=_datacube(grid, days, names),
        summaries=pystac.Summaries({"medoc:sensors": sensors_of(days)} if sensors_of(days) else {}),
    )
    for series, of_series in held.items():
        if opened[series].version:
            facts = {"medoc:days": len(of_series), "medoc:modes": modes_of(of_series)}
            asset = pystac.Asset(
                f"../{series.zarr}",  # relative, so that the store may be moved
                title=series.description.capitalize(),
                media_type="application/vnd.zarr; version=3",
                roles=["data"],
                extra_fields=facts | _datacube(grid, of_series, opened[series].names),
            )
            collection.add_asset(series.name, asset)
    collection.clear_links()
    collection.add_link(pystac.Link("root", "./collection.json", pystac.MediaType.JSON))
    return collection.to_dict(include_self_link=False, transform_hrefs=False)


def _description(grid: Grid) -> str:
    modes = ", ".join(f"{flag} ({mode})" for mode, flag in FLAG_OF_MODE.items())
    return (
        f"Daily merged satellite ocean colour on a {grid.lattice} grid, by the method of {METHOD}. "
        f"The time axis of a Zarr store has every date: select the days held, where `mode` is one of {modes}."
    )


def _datacube(grid: Grid, days: list[DaySummary], names: list[str]) -> dict[str, Any]:
    west, south, east, north = _edges(grid)
    instants = [instant and f"{instant:%Y-%m-%dT%H:%M:%SZ}" for instant in _interval(days)]
    plane = {"type": "spatial", "reference_system": 4326}
    return {
        "cube:dimensions": {
            "time": {"type": "temporal", "extent": instants, "step": "P1D"},
            "latitude": plane | {"axis": "y", "extent": [south, north], "step": grid.steps[0]},
            "longitude": plane | {"axis": "x", "extent": [west, east], "step": grid.steps[1]},
        },
        "cube:variables": {
            about.name: {
                "type": "data",
                "dimensions": DIMENSIONS,
                "description": about.long_name,
                "unit": about.units,
            }
            for about in map(variable, names)
        },
    }


def _edges(grid: Grid) -> list[float]:
    return [round(edge, 6) for edge in grid.box]


def _interval(days: list[DaySummary]) -> list[datetime | None]:
    held: list[date] = [day.date for day in days]
    if not held:
        return [None, None]
    return [datetime.combine(min(held), time(), UTC), datetime.combine(max(held), time(23, 59, 59), UTC)]
