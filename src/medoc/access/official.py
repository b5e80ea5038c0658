"""One day of one data set, laid out as the Copernicus Marine product lays it out."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import h5py

from medoc.access.catalogue import dataset_id, family_of
from medoc.access.cube import Cube, Field, InTurn, Step
from medoc.access.formats import netcdf
from medoc.access.metadata import DATASETS, as_official, global_attributes, variables_of
from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.output_files import staged
from medoc.records import DayRecord
from medoc.series import Series
from medoc.variables import Dataset


def day_files(folder: Path, held: HeldDays, day: date) -> dict[Dataset, Path]:
    return file_paths(folder, held.series_of(day), held.grid, day)


def file_paths(folder: Path, series: Series, grid: Grid, day: date) -> dict[Dataset, Path]:
    return {
        dataset: folder / f"{day:%Y%m%d}_{dataset_id(dataset, series, grid)}.nc"
        for dataset in DATASETS
        if dataset in family_of(series, "day").datasets
    }


def write_file(cube: Cube, path: Path, overwrite: bool) -> None:
    with staged(path, overwrite) as draft:
        netcdf.write(cube, draft)


def day_cube(
    held: HeldDays, day: date, dataset: Dataset, own: Mapping[str, str], added: Sequence[str] = ()
) -> Cube:
    """`own` are the operator's global attributes, such as the licence. `added` are derived variables."""
    record, grid = held.provenance(day), held.grid
    assert record, f"{day} is not among the days held"
    names = variables_of(dataset, [*held.names, *added])
    in_turn = InTurn(held, names)
    cube = Cube(
        grid,
        [Step(day, day, record.mode, record.simulated)],
        [Field.of_variable(name, held.made_with.attributes(name, [record])) for name in names],
        _attributes(held, record, dataset),
        lambda name, _steps, _rows: in_turn.read(name, [day], grid),
    )
    return as_official(cube, own)


def is_current(path: Path, record: DayRecord) -> bool:
    """Whether the file was made from this very version of the day."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            held = file.attrs["provenance"]
        return DayRecord.model_validate_json(bytes(held) if isinstance(held, bytes) else held) == record
    except (OSError, KeyError, ValueError):
        return False


def _attributes(held: HeldDays, day: DayRecord, dataset: Dataset) -> dict[str, Any]:
    name = dataset_id(dataset, held.series_of(day.date), held.grid)
    used = [granule for granule in day.granule_records if granule.status == "used"]
    starts = sorted(granule.start for granule in used)
    return global_attributes(name, f"{DATASETS[dataset]}, daily", held.grid, [day], day.date, day.date) | {
        "id": f"{day.date:%Y%m%d}_{name}",
        "parameter": DATASETS[dataset],
        "product_level": held.series_of(day.date).level,
        "netcdf_version": "v4",
        "creation_date": f"{day.made_at:%a %b %d %Y}",
        "creation_time": f"{day.made_at:%H:%M:%S} UTC",
        **(
            {"start_time": f"{starts[0]:%H:%M:%S} UTC", "stop_time": f"{starts[-1]:%H:%M:%S} UTC"}
            if used
            else {}
        ),
        "complete": str(day.complete).lower(),
        "source_granules": ", ".join(granule.name for granule in used) or "none",
        "provenance": day.model_dump_json(),
    }
