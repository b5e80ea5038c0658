"""The names of the Copernicus Marine Mediterranean data sets, and what stands for each in a store."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from medoc.access.coarse_days import CoarseDays
from medoc.archive.days import HeldDays
from medoc.errors import UsageError, nearest
from medoc.grid import FOUR_KM, LATTICES, ONE_KM, Grid, Lattice
from medoc.series import GAP_FREE, GAP_FREE_REP, PRODUCTIVITY, PRODUCTIVITY_REP, SERIES, Series, series_named
from medoc.variables import Dataset

Period = Literal["day", "month", "climatology"]


@dataclass(frozen=True)
class Family:
    """Data sets whose names differ only in their variables, their series and their resolution."""

    ending: str  # of the names
    datasets: tuple[Dataset, ...]
    period: Period = "day"
    series: tuple[str, ...] = ()  # that serve it; by default those of observed days

    def name(self, dataset: str, code: str, lattice: Lattice, producer: str = "medoc") -> str:
        ending = self.ending.format(sensors="olci" if lattice.is_fine else "multi", size=lattice.name)
        return f"{producer}_obs-oc_med_bgc-{dataset}_{code}_{ending}"

    def served_by(self) -> list[Series]:
        return [series_named(name) for name in self.series or SERIES]


_OF_PRODUCTION = PRODUCTIVITY.name, PRODUCTIVITY_REP.name
FAMILIES = (
    Family("l3-{sensors}-{size}_P1D", ("plankton", "reflectance", "transp", "optics")),
    Family("l4-{sensors}-{size}_P1M", ("plankton", "transp"), "month"),
    Family("l4-{sensors}-climatology-{size}_P1D", ("plankton",), "climatology"),
    Family("l4-gapfree-{sensors}-{size}_P1D", ("plankton",), series=(GAP_FREE.name, GAP_FREE_REP.name)),
    Family("l4-{sensors}-{size}_P1D", ("pp",), series=_OF_PRODUCTION),
    Family("l4-{sensors}-{size}_P1M", ("pp",), "month", series=_OF_PRODUCTION),
)
# The official 300 m reflectance is at OLCI's own bands, of which only 490 and 510 nm are ours too.
_OLCI_BAND = re.compile(r"(QI_)?RRS(400|412_5|442_5|560|620|665|673_75|681_25|708_75|778_75|865)")
_OUR_BANDS = "medoc holds OLCI's reflectance shifted to 412, 443, 490, 510, 555 and 670 nm"


@dataclass(frozen=True)
class NamedDataset:
    """What a data set's name stands for."""

    name: str
    dataset: Dataset
    series: Series
    lattice: Lattice
    family: Family

    @property
    def band_warnings(self) -> list[str]:
        lacks_bands = self.dataset == "reflectance" and self.lattice.is_fine
        return [f"These are not the official data set's 13 bands: {_OUR_BANDS}."] * lacks_bands

    def view_of(self, held: HeldDays) -> HeldDays:
        """The days as the data set has them: production is at 4 km, even from a store of 1 km."""
        if (self.dataset == "pp") != ("PP" in held.names) and held.version:
            raise UsageError(f"The {held.title} does not hold {self.name}. Leave --series out.")
        is_coarser = (self.dataset, self.lattice, held.grid.lattice) == ("pp", FOUR_KM, ONE_KM)
        return CoarseDays(held) if is_coarser else held

    def check(self, grid: Grid, variables: Iterable[str] = ()) -> None:
        """Refuse a store of another resolution, and the official variables that no store has."""
        if grid.lattice.name != self.lattice.name:
            ours = self.family.name(self.dataset, _codes(self.series)[0], grid.lattice)
            raise UsageError(
                f"{self.name} has the resolution {self.lattice.name}, and the store has {grid.lattice.name}. "
                f"Ask for {ours}, or make a store with `medoc run --resolution {self.lattice.name}`."
            )
        for name in variables:
            if _OLCI_BAND.fullmatch(name.upper()):
                raise UsageError(f"There is no {name}: {_OUR_BANDS}. Ask for the nearest, such as RRS443.")


def family_of(series: Series, period: Period) -> Family:
    for family in FAMILIES:
        if family.period == period and series in family.served_by():
            return family
    raise UsageError(f"The official product has no such files of the {series.title}. Use medoc composite.")


def dataset_id(dataset: Dataset, series: Series, grid: Grid, period: Period = "day") -> str:
    """The days of a series share one name whatever their mode, so that a DT file replaces the NRT one."""
    return family_of(series, period).name(dataset, _codes(series)[0], grid.lattice)


def parse_dataset_id(text: str) -> NamedDataset:
    """What an official identifier, or one of ours, stands for. It may end in the toolbox's version."""
    name = re.sub(r"_\d{6}$", "", text.strip())
    known = _by_name("medoc" if name.startswith("medoc") else "cmems")
    if "hr-mosaic" in name:
        raise UsageError(
            f"medoc cannot serve {name}: it reads no Sentinel-2 data. Its finest store is --resolution 300m."
        )
    if re.match(r"cmems_(?!obs-oc)|cmems_obs-oc_(glo|atl|arc|bal|blk)_", name):
        raise UsageError(
            f"medoc cannot serve {name}: it has the Mediterranean's ocean colour alone, whose names begin "
            "cmems_obs-oc_med_bgc-. Leave the data set's name out to read the store, wherever it lies."
        )
    if name not in known:
        raise UsageError(
            f"Unknown data set {text!r}; did you mean {nearest(name, known)}? Or leave --dataset-id out."
        )
    return known[name]


def _by_name(producer: str) -> dict[str, NamedDataset]:
    every = (
        NamedDataset(family.name(dataset, code, lattice, producer), dataset, series, lattice, family)
        for family in FAMILIES
        for dataset in family.datasets
        for series in family.served_by()
        for code in _codes(series)
        for lattice in LATTICES.values()
    )
    return {named.name: named for named in every}


def _codes(series: Series) -> tuple[str, ...]:
    return series.copernicus_codes or (series.name,)
