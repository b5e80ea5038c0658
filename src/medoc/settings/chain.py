"""Which store, region and sensors a run works on, and with what means."""

from datetime import date
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from medoc.dates import parse_date
from medoc.grid import LATTICES, ONE_KM, Box, Grid, Lattice
from medoc.sensors import SENSORS
from medoc.settings.base import Group, ListOf, SensorName, UserPath


class SensorPeriod(NamedTuple):
    sensor: SensorName
    first: date | None = None
    last: date | None = None

    def holds(self, day: date) -> bool:
        return (self.first or date.min) <= day <= (self.last or date.max)


def _period(value: Any) -> Any:
    """Read SENSOR:FIRST:LAST, where either date may be left out."""
    if not isinstance(value, str):
        return value
    sensor, *ends = value.split(":")
    if len(ends) not in (0, 2):
        raise ValueError(f"write {value!r} as SENSOR:FIRST:LAST; either date may be empty")
    first, last = (parse_date(end) if end.strip() else None for end in ends or ("", ""))
    if first and last and last < first:
        raise ValueError(f"the dates of {value!r} are reversed")
    return sensor, first, last


Periods = ListOf[Annotated[SensorPeriod, BeforeValidator(_period)]]


class ChainSettings(Group):
    store: str = "medoc-store"
    """The archive: a folder, or `s3://bucket/prefix`."""
    resolution: str | None = None
    """The cell size of a new store: `1km`, `300m` or `4km`. Unset: the store's own, or `1km`."""
    bbox: str | None = None
    """The region of a new store, as `W,S,E,N`. Unset: the store's own, or the Mediterranean."""
    depth_file: UserPath | None = None
    """A NetCDF grid of elevation or depth, such as GEBCO's. Products are left empty where the sea bed can be
    seen. Every worker needs it at this path."""
    source: UserPath | None = None
    """A folder tree of granules to use in place of the providers."""
    sensors: ListOf[SensorName] = Field(tuple(s.name for s in SENSORS.values() if s.default), min_length=1)
    """The sensors to use, each on the days when it is in service. Unset at 300 m: OLCI and MERIS alone."""
    exclude: Periods = ()
    """Sensors to leave out for a time, as `SENSOR:FIRST:LAST`; either date may be empty."""
    service: Periods = ()
    """When a sensor is in service, as `SENSOR:FIRST:LAST`, in place of its built-in dates."""
    nrt_lookback_days: int = Field(14, ge=1, le=36500)
    """How far back `nrt` asks the provider for new granules. After a longer outage it goes back further."""
    dt_lookback_days: int = Field(120, ge=1, le=36500)
    """How far back `dt` asks the provider for refined granules. Older days still NRT are asked for too."""
    dt_deadline_days: int = Field(60, ge=0, le=36500)
    """The age at which DT takes whatever refined granules there are, and marks the day incomplete."""
    rep_input: Literal["occci", "copernicus", "level2"] = "occci"
    """What REP is made from: OC-CCI's or Copernicus Marine's reflectance, or our own chain on refined
    Level-2 granules. Unset: `copernicus` if REP or `--source` holds that, and `level2` at 300 m."""
    rep_lookback_days: int = Field(365, ge=1, le=36500)
    """How far back `rep` looks for missing days when it is given no dates."""
    history_since: int | None = Field(None, ge=1997, le=9999)
    """The first year of REP. With it, `serve` makes the history, the recent days and the climatology."""
    workers: int | None = Field(None, ge=1)
    """Processes that prepare granules. Unset: one a core, eight at most, within a container's limits;
    three at most on a grid of over 20 million cells."""
    step_time_limit: float = Field(900, gt=0, le=86400)
    """Seconds after which a worker is killed and its step tried again. Calibrating gets four times that."""
    dask_address: str | None = None
    """The scheduler of a Dask cluster that runs the tasks, such as `tcp://scheduler:8786`."""
    scratch_gb: float = Field(5, ge=0)
    """The most that `<store>/scratch` keeps for late granules. A Mediterranean day takes about 0.1 GB."""
    batch_days: int = Field(366, ge=1, le=36500)
    """The most days that a run searches for and plans at once."""

    @field_validator("store")
    @classmethod
    def _known_kind_of_store(cls, store: str) -> str:
        if not store.strip() or ("://" in store and not store.startswith("s3://")):
            raise ValueError("give a folder, or s3://bucket/prefix")
        return store

    @field_validator("resolution", mode="before")
    @classmethod
    def _known_lattice(cls, value: Any) -> str | None:
        if value is None:
            return None
        if (name := "".join(str(value).lower().split())) not in LATTICES:
            raise ValueError(f"there is no resolution {value!r}; choose from {', '.join(LATTICES)}")
        return name

    @field_validator("bbox", mode="before")
    @classmethod
    def _usable_box(cls, value: Any, others: ValidationInfo) -> str | None:
        if value is None:
            return None
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        Grid.covering(Box.parse(text), LATTICES[others.data.get("resolution") or ONE_KM.name])
        return text

    def requested_grid(self, lattice: Lattice = ONE_KM) -> Grid:
        """The grid of a new store. `lattice` serves where no resolution is set."""
        lattice = LATTICES[self.resolution] if self.resolution else lattice
        return Grid.covering(Box.parse(self.bbox), lattice) if self.bbox else Grid.mediterranean(lattice)
