"""How each variable is coloured. It needs numpy alone, so that a thumbnail does not wait for matplotlib."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError, nearest
from medoc.quality import IN_WORDS, Quality
from medoc.variables import variable

# A picture has one byte a cell: a shade of the scale, or one of these two.
SHADES, CLOUD, LAND = 254, 254, 255

_CLASS_COLOURS = (
    "#2b5c9e", "#4db6a4", "#e0a030", "#c8475a", "#7b5aa6", "#8cc2ea", "#2f7d4a", "#f2dd6e",
    "#ee8fb0", "#8a5a33", "#a9d16b", "#1b2f57", "#f0763a", "#c5aee0", "#7a1f3d",
)  # fmt: skip
_OTHER_CLASSES = "#5b6068"
# Cold and grey for what hides the water, and warm for the water itself.
_QUALITY_COLOURS = {
    Quality.SHALLOW_BED_SEEN: "#8a5a33", Quality.OUT_OF_RANGE: "#7a1f3d", Quality.COCCOLITHS: "#19b8b0",
    Quality.CLOUD: "#dde6ee", Quality.GLINT: "#fbeea6", Quality.SWATH_EDGE_OR_LOW_SUN: "#9aa5b1",
    Quality.STRAY_LIGHT: "#b9a0dc", Quality.SATURATED: "#ee8fb0", Quality.ATMOSPHERE: "#6a4c9c",
    Quality.BAD_SPECTRUM: "#c8475a", Quality.OTHER_FLAG: "#2b2f36", Quality.TOO_FEW_PIXELS: "#5b6068",
    Quality.BRIGHT_BLOOM: "#2f7d4a", Quality.SEDIMENT: "#f0763a", Quality.SHALLOW_BED_POSSIBLE: "#e0b050",
    Quality.SHALLOW_IN_GRANULE: "#a9d16b",
}  # fmt: skip
# No bit of QUALITY, whose 0 is also a cell that no sensor saw. A picture adds it where there is a spectrum.
SEEN = 2 * max(Quality).value
_UNITS = {
    "milligram m^-3": "mg m⁻³",
    "m^-1": "m⁻¹",
    "sr^-1": "sr⁻¹",
    "g m^-3": "g m⁻³",
    "degree": "°",
    "1": "",
}


@dataclass(frozen=True)
class Scale:
    """A cmocean colour map between two limits."""

    label: str
    colormap: str
    low: float
    high: float
    logarithmic: bool = False
    centred: bool = False  # on 0, or on 1 if logarithmic
    whole: bool = False  # has whole numbers only

    @property
    def backdrop(self) -> tuple[str, str]:
        """The colours of cloud and land. A centred scale is white in its middle, so cloud cannot be."""
        return ("#b5b5b0", "#6a6964") if self.centred else ("#ffffff", "#d3d0c8")

    def colours(self) -> NDArray[np.uint8]:
        table = _colormap(self.colormap)
        return np.asarray(table[np.linspace(0, len(table) - 1, SHADES).round().astype(int)])

    def shades(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        low, high = (math.log(self.low), math.log(self.high)) if self.logarithmic else (self.low, self.high)
        place = np.clip(values, self.low, self.high, dtype=np.float32)
        if self.logarithmic:
            np.log(place, out=place)
        place -= np.float32(low)
        place *= np.float32(SHADES / (high - low))
        place.clip(0, SHADES - 1, out=place)
        place[np.isnan(place)] = CLOUD
        return np.asarray(place, np.uint8)

    def fitted(self, values: NDArray[Any]) -> Self:
        """The same scale between round limits that hold all but the extremes of the values."""
        sample = values[values > 0] if self.logarithmic else values[np.isfinite(values)]
        if not sample.size:
            return self
        low, high = map(float, np.percentile(sample[:: 1 + sample.size // 100_000], [1, 99.5]))
        if self.logarithmic and self.centred:
            high = _round_ratio(max(high, 1 / low, 1.1), up=True)
            low = 1 / high
        elif self.logarithmic:
            low, high = _round_ratio(low, up=False), _round_ratio(high, up=True)
        else:
            low, high = (-max(-low, high), max(-low, high)) if self.centred else (low, high)
            step = 10 ** math.floor(math.log10((high - low) / 2 or abs(high) or 1))
            low, high = math.floor(low / step + 1e-4) * step, math.ceil(high / step - 1e-4) * step
        return replace(self, low=low, high=high) if low < high else self

    def adjusted(self, low: float | None, high: float | None, colormap: str | None) -> Self:
        """The scale with whatever the user chose."""
        low, high = self.low if low is None else low, self.high if high is None else high
        if not -1e30 < low < high < 1e30:
            raise UsageError(
                f"The colours would run from {low:g} to {high:g}. Give both, --vmin below --vmax."
            )
        if self.logarithmic and low <= 0:
            raise UsageError(f"This scale is logarithmic and cannot start at {low:g}. Give --vmin above 0.")
        _colormap(colormap or self.colormap)
        return replace(self, low=low, high=high, colormap=colormap or self.colormap)


@dataclass(frozen=True)
class Classes:
    """One colour for each value of a flag variable; the last label may stand for all the rarer values."""

    label: str
    values: tuple[int, ...]
    labels: tuple[str, ...]
    backdrop = ("#ffffff", "#d3d0c8")

    def colours(self) -> NDArray[np.uint8]:
        return rgb(*_CLASS_COLOURS[: len(self.values)], _OTHER_CLASSES)

    def shades(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        codes = np.nan_to_num(values).astype(np.intp, copy=False)
        table = np.full(max(codes.max(initial=0), *self.values, 0) + 1, len(self.values), np.uint8)
        table[0], table[list(self.values)] = CLOUD, range(len(self.values))
        return np.asarray(table[codes])


class Counts(Classes):
    """One colour for each number of bits that a mask has set."""

    def shades(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        return super().shades(np.bitwise_count(values))


class Leading(Classes):
    """One colour for the first of `values` that is among a cell's bits of QUALITY."""

    @classmethod
    def of(cls, bits: int) -> Self:
        """With the classes of those bits alone."""
        words = {flag.value: text.capitalize() for flag, text in IN_WORDS.items()} | {
            SEEN: "Nothing to doubt"
        }
        shown = {bit: text for bit, text in words.items() if bit & bits}
        return cls("Why no value, or what to doubt", tuple(shown), tuple(shown.values()))

    def colours(self) -> NDArray[np.uint8]:
        return rgb(*("#3f7fc4" if bit == SEEN else _QUALITY_COLOURS[Quality(bit)] for bit in self.values))

    def shades(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        codes, shades = np.nan_to_num(values).astype(np.int32), np.full(np.shape(values), CLOUD, np.uint8)
        for shade, bit in reversed(list(enumerate(self.values))):
            shades[codes & bit != 0] = shade
        return shades


def fixed_scale(name: str) -> Scale | Classes:
    """A look that no value changes, for maps that are drawn piece by piece."""
    if variable(name).name == "QUALITY":
        return Leading.of(-1)
    if variable(name).flag_kind == "flag_masks":
        return Counts("Number of sensors", (1, 2, 3, 4, 5), ("1", "2", "3", "4", "5", "6 or more"))
    return scale_of(name, np.empty(0))


def scale_of(name: str, values: NDArray[Any]) -> Scale | Classes:
    """The usual look of a variable. The values choose the classes of a bit mask, and nothing else."""
    described = variable(name)
    if described.name == "QUALITY":
        every = Leading.of(-1)
        shades = np.unique(every.shades(np.unique(values)))
        return Leading.of(sum(every.values[shade] for shade in shades if shade != CLOUD))
    if described.flag_kind == "flag_values":
        labels = (meaning.replace("_", " ").capitalize() for meaning, _ in described.flags)
        return Classes(described.long_name, tuple(value for _, value in described.flags), tuple(labels))
    if described.flag_kind == "flag_masks":
        return _commonest_sums(described.long_name, described.flags, values)
    assert described.colours
    colormap, low, high, centred = described.colours
    label = with_units(described.name, described.shown_units)
    return Scale(label, colormap, low, high, described.logarithmic, centred)


def with_units(text: str, units: str) -> str:
    symbol = symbol_of(units)
    return f"{text} ({symbol})" if symbol else text


def symbol_of(units: str) -> str:
    return _UNITS.get(units, units)


def rgb(*colours: str) -> NDArray[np.uint8]:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8).reshape(-1, 3)


def _commonest_sums(label: str, flags: tuple[tuple[str, int], ...], values: NDArray[Any]) -> Classes:
    counts = np.bincount(values[values > 0].astype(np.intp))
    present = sorted(map(int, np.flatnonzero(counts)), key=lambda value: -counts[value])
    shown = present[: len(_CLASS_COLOURS)]
    sums = [[name for name, bit in flags if value & bit] for value in shown]
    if max(map(len, sums), default=0) > 3:
        # The satellite alone names a sensor, unless that leaves one letter: Aqua, NOAA20, OLCI-A.
        sums = [[re.sub(r"^\w+-(?=\w\w)", "", name) for name in names] for names in sums]
    labels = [f"{value}: {' + '.join(names)}" for value, names in zip(shown, sums, strict=True)]
    others = [f"{len(present) - len(shown)} rarer combinations"] if present != shown else []
    return Classes(label, tuple(shown), (*labels, *others))


def _round_ratio(value: float, up: bool) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    marks = [mark * decade for mark in (1, 1.5, 2, 3, 5, 7, 10)]
    return (
        min(m for m in marks if m >= value * 0.9999) if up else max(m for m in marks if m <= value * 1.0001)
    )


@cache
def _colormap(name: str) -> NDArray[np.uint8]:
    # Importing cmocean would import matplotlib and load every table, each of which is plain text.
    package = find_spec("cmocean")
    assert package and package.origin
    tables = {
        path.name.removesuffix("-rgb.txt"): path
        for path in (Path(package.origin).parent / "rgb").glob("*-rgb.txt")
    }
    plain = name.lower().removeprefix("cmo.").removesuffix("_r")
    if plain not in tables:
        raise UsageError(
            f"Unknown colour map {name!r}; did you mean {nearest(plain, tables)}? "
            f"Known: {', '.join(sorted(tables))}. Add _r to reverse one."
        )
    table = (np.loadtxt(tables[plain]) * 255).round().astype(np.uint8)
    return table[::-1] if name.endswith("_r") else table
