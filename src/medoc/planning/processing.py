"""What a Level-3 day is made with: settings, coefficients, calibration and the revision of the code."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError

from medoc.records import DaySummary
from medoc.sensors import SENSORS
from medoc.settings.merging import MergeSettings
from medoc.settings.products import ProductSettings
from medoc.settings.swath import SwathSettings

# The entries of `algorithms` that the band shift uses. All the others decide the products.
OF_THE_SHIFT = ("band_shift", "optical_constants_sha256")
# EUMETSAT made collection 004 of OLCI by this day. A summary does not name the collection, so its date tells.
_COLLECTION_4_BY = date(2026, 3, 1)


class GriddedReading(BaseModel):
    """How gridded reflectance is read. Its producer has cleaned, corrected and merged it already."""

    reject_negative: bool = True


class Processing(BaseModel):
    """Either what the settings ask for now, or what a held day's provenance says that it was made with."""

    model_config = ConfigDict(frozen=True)

    version: int  # one more than the number of revisions that the code had
    derive_version: int | None = None  # the same, for products that were derived again later
    products: ProductSettings
    algorithms: dict[str, Any]  # with all their coefficients, as `optics.description.describe` gives them
    depths: str | None = None  # a digest of the depths on the grid
    calibration: str | None
    # The first calibration with the same biases. Later ones differ only in their climatology.
    bias_calibration: str | None = Field(default_factory=lambda fields: fields.get("calibration"))
    merge: MergeSettings
    sensors: list[str] = []
    # A day is made from swaths or from gridded reflectance, so it has just one of these two.
    swath: SwathSettings | None = None
    gridded: GriddedReading | None = Field(None, validation_alias=AliasChoices("gridded", "occci"))

    @classmethod
    def of(cls, description: Mapping[str, Any]) -> Self:
        """A setting that the description is too old to have counts with its default."""
        return cls.model_validate(json.loads(json.dumps(description)), extra="ignore")

    @classmethod
    def if_known(cls, description: Mapping[str, Any]) -> Self | None:
        try:
            return cls.of(description)
        except ValidationError:
            return None

    @property
    def description(self) -> dict[str, Any]:
        """As a day's provenance stores it."""
        return self.model_dump(mode="json", exclude_unset=True)

    def with_products_of(self, other: Self) -> Self:
        """Return this day's processing, with the product settings and the climatology of `other`."""
        shift = {"band_shift": self.products.band_shift, "qaa_failure": self.products.qaa_failure}
        return self.model_copy(
            update={
                "derive_version": other.version,
                "products": other.products.model_copy(update=shift),
                "algorithms": other.algorithms | {part: self.algorithms[part] for part in OF_THE_SHIFT},
                "depths": other.depths,
                "calibration": other.calibration,
                "bias_calibration": self.bias_calibration,
                "merge": self.merge.model_copy(update={"quality_index": other.merge.quality_index}),
            }
        )


@dataclass(frozen=True)
class DayInputs:
    """What decides whether a setting can touch a day. The defaults are a day that every setting touches."""

    sensors: frozenset[str] = frozenset(SENSORS)
    producers: frozenset[str] = frozenset(("nasa", "eumetsat", "polymer"))
    has_several_overpasses: bool = True
    has_a_sensor_twice: bool = True
    has_an_uncorrected_sensor: bool = True
    may_have_early_olci: bool = True  # EUMETSAT's, of a collection before 004

    @classmethod
    def of(cls, day: DaySummary) -> Self:
        """Days of the first release do not name their producers, so any may have been among them."""
        granules = [day.sensor_granules.get(sensor, 1) for sensor in day.sensors]
        return cls(
            cls.sensors.intersection(day.sensor_granules) or cls.sensors,
            frozenset(day.producers) or cls.producers,
            has_several_overpasses=sum(granules) > 1,
            has_a_sensor_twice=max(granules, default=0) > 1,
            has_an_uncorrected_sensor="bias correction" in day.skipped,
            may_have_early_olci=day.date < _COLLECTION_4_BY,
        )


ANY_DAY = DayInputs()
