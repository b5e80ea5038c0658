"""All that a calibration is built from. Its digest is the calibration's id, and tasks find it by that id."""

import datetime as dt
import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from medoc.calibration.current import WORK, folder_of, reading
from medoc.calibration.kinds import UNRECORDED, has_kinds, recorded_kind, sensor_of
from medoc.calibration.manifest import Link, Manifest
from medoc.calibration.references import choose_references
from medoc.calibration.samples import Sample
from medoc.calibration.tiles import Tile, tiles_of
from medoc.dates import spells
from medoc.errors import UsageError, nearest
from medoc.grid import Grid
from medoc.optics.description import describe
from medoc.products import stored_names
from medoc.readers.depths import digest_of_depths
from medoc.settings import Settings
from medoc.settings.calibration import CalibrationSettings
from medoc.settings.products import ProductSettings
from medoc.storage.store import Store
from medoc.variables import RRS_VARIABLES, variable

# Raise it with any change to the code that changes a calibration's numbers.
METHOD_VERSION = 1


class Recipe(BaseModel):
    grid: Grid
    samples: list[Sample]  # in order of their days
    excluded: dict[dt.date, list[str]]  # sensors that a sample holds, but that are not to be used
    settings: CalibrationSettings
    products: ProductSettings
    variables: list[str]  # of the climatology
    corrects: bool  # whether the climatology is of corrected sensors
    processing: dict[str, Any]
    depth_file: Path | None = None
    withdrawn: list[dt.date] = []  # of the series whose days are among the samples

    @cached_property
    def id(self) -> str:
        """A digest of the samples' values and the settings: the same granules give the same id anywhere."""
        return self._id_with(self.processing)

    @property
    def work(self) -> str:
        return f"{WORK}{self.id}/"

    @cached_property
    def tiles(self) -> list[Tile]:
        """The tiles in which any sample has cells."""
        return [tile for tile in tiles_of(self.grid) if any(sample.has(tile) for sample in self.samples)]

    @cached_property
    def plan(self) -> Manifest:
        """The manifest before any map is made."""
        days: dict[str, set[dt.date]] = defaultdict(set)
        # A day of a series has the series' title in the place of its sensors.
        titles = (name for sample in self.samples if sample.series for name in sample.sensors)
        kinds, series = {}, next(titles, None)
        for sample in self.samples:
            for name in self.sensors_of(sample):
                days[name].add(sample.day)
                if kind := sample.kinds.get(sensor_of(name)):
                    kinds[name] = kind
        of_sensors = {name: held for name, held in days.items() if name != series}
        links, uncorrected = choose_references(of_sensors, self.settings)
        used = list(filter(self.sensors_of, self.samples))
        return Manifest(
            id=self.id,
            grid=self.grid,
            periods=periods_of(day for held in days.values() for day in held),
            sensor_days={sensor: len(days[sensor]) for sensor in sorted(days)},
            simulated=any(sample.simulated for sample in self.samples),
            links=links,
            uncorrected=uncorrected,
            variables=self.variables,
            processing=self.processing,
            kinds=kinds,
            series=series,
            editions=sorted({sample.edition for sample in used} - {""}),
            corrections=sorted({own for sample in used for own in sample.corrections}, key=str),
        )

    @property
    def links(self) -> dict[str, Link]:
        return self.plan.links

    def has_the_bias_of(self, other: Manifest) -> bool:
        """Whether that calibration differs from this one in nothing but the algorithms of its climatology."""

        def but_algorithms(processing: dict[str, Any]) -> str:
            spectra = [name for name in processing["climatology_variables"] if name in RRS_VARIABLES]
            of_products = {"algorithms": None, "depths": None, "climatology_variables": spectra}
            return json.dumps(processing | of_products, sort_keys=True)

        same_days = self._id_with(other.processing) == other.id
        return same_days and but_algorithms(self.processing) == but_algorithms(other.processing)

    def with_products(self, settings: Settings) -> "Recipe":
        """The same days and choices, with a climatology by those algorithms and depths."""
        products = ProductSettings(**settings.model_dump(include=set(ProductSettings.model_fields)))
        asked = [name.upper() for name in self.settings.climatology_variables]
        variables = [name for name in _measurable(products) if name in asked or not asked]
        processing = self.processing | {
            "climatology_variables": variables,
            "algorithms": describe(products.methods),
        }
        processing.pop("depths", None)
        processing |= _depths(settings, self.grid)
        return self._with(
            products=products, variables=variables, processing=processing, depth_file=settings.depth_file
        )

    def without_series(self) -> "Recipe":
        return self._with(samples=[sample for sample in self.samples if not sample.series], withdrawn=[])

    def without_days(self, withdrawn: Collection[dt.date]) -> "Recipe":
        """Just those days of its series are left out. Their samples stay, in case they are restored."""
        gone = {sample.day for sample in self.samples if sample.series and sample.day in withdrawn}
        return self._with(withdrawn=sorted(gone))

    def _with(self, **changes: Any) -> "Recipe":
        return Recipe.model_validate({name: getattr(self, name) for name in Recipe.model_fields} | changes)

    def _id_with(self, processing: dict[str, Any]) -> str:
        days = [
            (sample.day, sample.content, sensors, sample.simulated, *sorted(sample.kinds.items()))
            for sample in self.samples
            if (sensors := self.sensors_of(sample))
        ]
        # The 1 stays whatever the format, since another id would make every day that used this one stale.
        text = json.dumps([1, days, processing], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def sensors_of(self, sample: Sample) -> list[str]:
        if sample.series and sample.day in self.withdrawn:
            return []
        return [name for name in sample.sensors if sensor_of(name) not in self.excluded.get(sample.day, ())]


def make_recipe(samples: Iterable[Sample], grid: Grid, settings: Settings) -> Recipe:
    ordered = _kinds_named(sorted(samples, key=lambda sample: (sample.day, sample.series)))
    excluded = {
        sample.day: sensors
        for sample in ordered
        if (sensors := [period.sensor for period in settings.exclude if period.holds(sample.day)])
    }
    own = settings.values_of(CalibrationSettings)
    variables = climatology_variables(settings)
    processing = {name: value for name, value in own.items() if name != "calibrations_kept"} | {
        "version": METHOD_VERSION,
        "climatology_variables": variables,
        "bias_correction": settings.bias_correction,
        "algorithms": describe(settings.methods),
    }
    return Recipe(
        grid=grid,
        samples=ordered,
        excluded=excluded,
        settings=CalibrationSettings(**own),
        products=ProductSettings(**settings.values_of(ProductSettings)),
        variables=variables,
        corrects=settings.bias_correction,
        processing=processing | _depths(settings, grid),
        depth_file=settings.depth_file,
    )


def _depths(settings: Settings, grid: Grid) -> dict[str, str]:
    """No entry without a file, so that such a calibration keeps the id that earlier releases gave it."""
    digest = digest_of_depths(settings.depth_file, grid)
    return {"depths": digest} if digest else {}


def _kinds_named(samples: list[Sample]) -> list[Sample]:
    """The samples, in order of their days, with a name for each kind of a sensor."""
    kinds = [
        {
            sensor: recorded_kind(sensor, sample.kinds)
            for sensor in map(sensor_of, sample.sensors)
            if has_kinds(sensor)
        }
        for sample in samples
    ]
    newest = {sensor: kind for of_day in kinds for sensor, kind in of_day.items() if kind != UNRECORDED}

    def named(name: str, of_day: dict[str, str]) -> str:
        if not (kind := of_day.get(sensor := sensor_of(name))):
            return name
        return sensor if kind == newest.get(sensor, kind) else f"{sensor} {kind}"

    return [
        sample.model_copy(update={"sensors": [named(name, of_day) for name in sample.sensors]})
        for sample, of_day in zip(samples, kinds, strict=True)
    ]


def climatology_variables(settings: Settings) -> list[str]:
    if not settings.climatology:
        return []
    known = _measurable(settings)
    asked = [name.upper() for name in settings.climatology_variables]
    if unknown := [name for name in asked if name not in known]:
        raise UsageError(
            f"climatology_variables: {unknown[0]} is no variable with a unit in this product; did you mean "
            f"{nearest(unknown[0], known)}? Known: {', '.join(known)}."
        )
    return [name for name in known if name in asked or not asked]


def _measurable(settings: ProductSettings) -> list[str]:
    stored = map(variable, stored_names(settings))
    return [entry.name for entry in stored if entry.measurable and not entry.derived_from]


def periods_of(days: Iterable[dt.date]) -> list[tuple[dt.date, dt.date]]:
    """The days as periods, each of which may have gaps of up to a month."""
    return spells(days, longest_gap=31)


def recipe_key(calibration: str) -> str:
    return f"{folder_of(calibration)}recipe.json"


def save_recipe(store: Store, recipe: Recipe) -> None:
    text = recipe.model_dump_json().encode()
    if store.read(recipe_key(recipe.id)) != text:
        store.write(recipe_key(recipe.id), text)


def read_recipe(store: Store, calibration: str) -> Recipe:
    with reading(store, key := recipe_key(calibration)):
        return Recipe.model_validate_json(store.read(key) or b"")


class _SamplesOnly(BaseModel):
    samples: list[Sample]


def samples_of(store: Store, calibration: str) -> list[Sample]:
    """The samples of a calibration, even one whose settings this version of medoc no longer knows."""
    with reading(store, key := recipe_key(calibration)):
        return _SamplesOnly.model_validate_json(store.read(key) or b"").samples
