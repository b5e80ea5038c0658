"""What an entry of `VARIABLES` holds, and what its function is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError

if TYPE_CHECKING:
    from medoc.optics.doubts import Bed
    from medoc.optics.methods import Methods
    from medoc.optics.regions import Places
    from medoc.optics.retrieval import Optics

Dataset = Literal["plankton", "reflectance", "transp", "optics", "pp"]


class Usual(NamedTuple):
    """A variable's climatology for one day of the year, with a value for each cell."""

    median: NDArray[np.float32]
    deviation: NDArray[np.float32]


class Water(Protocol):
    """Some cells of the sea, as a variable's function sees them. Every array has one value for each cell."""

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Another variable."""

    @property
    def optics(self) -> "Optics":
        """The cells' spectra, and what the chosen algorithms retrieve from them."""

    @property
    def places(self) -> "Places":
        """Where the cells are."""

    @property
    def in_basin(self) -> NDArray[np.bool_]:
        """Whether they are in the Mediterranean."""

    @property
    def sensor_mask(self) -> NDArray[np.int32]:
        """The sum of the bits of the sensors that saw the cell."""

    @property
    def bed(self) -> "Bed":
        """Whether the sea bed shows in the spectra."""

    @property
    def granule_flags(self) -> NDArray[Any]:
        """The bits of QUALITY that the cell's granules gave it."""

    def usual(self, name: str) -> Usual:
        """Another variable's climatology."""


class Colours(NamedTuple):
    """A cmocean colour map between fixed limits, so that one day's map can be compared with the next."""

    colormap: str
    low: float
    high: float
    centred: bool = False  # its middle means "as usual"


@dataclass(frozen=True, kw_only=True)
class Variable:
    name: str
    long_name: str
    units: str
    valid_min: float
    valid_max: float
    dataset: Dataset  # the Copernicus Marine data set that holds it
    compute: Callable[[Water], NDArray[Any]]  # a result outside the valid range is stored as no value
    derived_from: tuple[str, ...] = ()  # the stored variables that `compute` reads, if it is not stored
    given_by: Callable[["Methods"], bool] | None = None  # whether a day made so has it; None for always
    colours: Colours | None = None  # only flags do without: each gets a colour of its own
    standard_name: str | None = None  # None where the CF table has no name for the quantity
    unit_name: str | None = None  # for people, where CF's `units` can only say "1"
    logarithmic: bool = False  # it spans decades, so its colours and axes are logarithmic
    geometric: bool = False  # it is log-normal in the sea, so it is averaged in logarithms
    ordinal: bool = False  # it numbers the steps of a scale, so that 2 is not twice 1
    quality: bool = False  # it tells how far to trust another variable, and is no quantity of the sea
    over_bed: bool = False  # it still holds where the sea bed is seen, as the light itself does
    dtype: str = "float32"  # NaN is no value; in an integer variable, 0 is
    flag_kind: Literal["flag_masks", "flag_values"] | None = None
    flags: tuple[tuple[str, int], ...] = ()
    comment: str | None = None
    method: str = ""  # in a few words, with its source, for `medoc variables`

    def __post_init__(self) -> None:
        if not callable(self.compute) or not (self.colours or self.flags):
            raise TypeError(f"The variable {self.name} needs a function to compute it, and colours or flags.")

    @property
    def measurable(self) -> bool:
        """Whether it is a quantity of the sea, which has a mean and a climatology and can be matched."""
        return not (self.flags or self.quality)

    @property
    def is_share_of_chl(self) -> bool:
        """Whether it is the chlorophyll of one group of phytoplankton."""
        return self.measurable and "CHL" in self.derived_from

    @property
    def shown_units(self) -> str:
        return self.unit_name or self.units

    def is_stored_by(self, methods: "Methods") -> bool:
        return not self.derived_from and (self.given_by is None or self.given_by(methods))

    def blank(self, shape: int | tuple[int, ...]) -> NDArray[Any]:
        """An array of this variable without any value."""
        return np.full(shape, np.nan if np.dtype(self.dtype).kind == "f" else 0, self.dtype)

    def valid(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values, with NaN for those outside the valid range. Flags are left as they are."""
        if self.flags:
            return values
        # A shade inside the range, which rounding to float32 could otherwise leave.
        return np.where((values >= self.valid_min * (1 + 1e-6)) & (values <= self.valid_max), values, np.nan)

    def attributes(self) -> dict[str, Any]:
        """CF attributes, as JSON types. A netCDF writer casts the range and the flags to `dtype`."""
        described: dict[str, Any] = {
            "long_name": self.long_name,
            "standard_name": self.standard_name,
            "units": None if self.flags else self.units,
            "units_metadata": "temperature: on_scale" if self.units == "degree_Celsius" else None,
            "valid_min": self.valid_min,
            "valid_max": self.valid_max,
            "comment": self.comment,
        }
        if self.flag_kind:
            described[self.flag_kind] = [value for _, value in self.flags]
            described["flag_meanings"] = " ".join(meaning for meaning, _ in self.flags)
        return {key: value for key, value in described.items() if value is not None}


def _not_from_spectra(water: Water) -> NDArray[Any]:
    raise UsageError("That variable is made by a series from other days, and no spectrum gives it.")


@dataclass(frozen=True, kw_only=True)
class MadeVariable(Variable):
    """A variable that the maker of a following series gives."""

    compute: Callable[[Water], NDArray[Any]] = _not_from_spectra
