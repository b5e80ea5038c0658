"""Level-2 files of NASA's Ocean Biology Processing Group, which share one layout for every sensor."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.granules import Granule
from medoc.readers.hdf5 import ContentError, Source, flag_masks, is_simulated, open_file, optional, text
from medoc.readers.identify import carries, sensor_on
from medoc.readers.level2 import Bands, Coordinate, Level2File, bits_of, member
from medoc.readers.other_products import refuse_by_content
from medoc.readers.provenance import check_name
from medoc.readers.raster import Raster, Wanted, Window
from medoc.sensors import SENSORS, Sensor
from medoc.settings.swath import SwathSettings
from medoc.swath.bow_tie import SCAN_WIDTH, deleted_on_board
from medoc.swath.pixels import FlagRule

# PACE samples every 2.5 nm. Anything much wider is a gap in the spectrum.
_WIDEST_SPECTRAL_STEP = 6.0
_CONTROL_POINTS = ("cntl_pt_rows", "cntl_pt_cols")


def open_nasa(source: Source, granule: Granule, files: ExitStack) -> Level2File:
    file, sensor = open_file(source, files), SENSORS[granule.sensor]
    refuse_by_content(file)
    _check_sensor(file, sensor)
    check_name(granule, file, lambda: _line_times(optional(file, "scan_line_attributes")))
    if text(file, "day_night_flag").lower() == "night":
        raise ContentError("it was observed at night, when the sea has no colour", "Use daytime granules.")
    data, navigation = member(file, "geophysical_data"), member(file, "navigation_data")
    flags = Raster(member(data, "l2_flags"))
    masks = flag_masks(flags.dataset)
    unmarked_bow_tie = sensor.deletes_bow_tie and "BOWTIEDEL" not in masks
    brdf_option = text(optional(file, "processing_control/input_parameters"), "brdf_opt")
    return Level2File(
        latitude=_coordinate(navigation, "latitude", flags.shape),
        longitude=_coordinate(navigation, "longitude", flags.shape),
        spectra=_Cube(file, sensor.bands) if "Rrs" in data else Bands.named(data, "Rrs_", sensor.bands),
        flags=flags,
        flag_masks=masks,
        rule=partial(_rule, masks, sensor),
        line_times=partial(_line_times, optional(file, "scan_line_attributes")),
        version=text(file, "processing_version"),
        brdf_corrected=int(brdf_option) > 0 if brdf_option.isdigit() else None,
        simulated=is_simulated(file),
        deleted=partial(_deleted, file, flags.shape) if unmarked_bow_tie else None,
    )


def _check_sensor(file: Any, sensor: Sensor) -> None:
    instrument, platform = text(file, "instrument"), text(file, "platform")
    if instrument and not (carries(sensor, instrument) and sensor_on(instrument, platform) in (sensor, None)):
        raise ContentError(
            f"it is named as {sensor.name}, but holds {instrument} on {platform or 'no platform'}"
        )


def _rule(masks: dict[str, int], sensor: Sensor, settings: SwathSettings) -> FlagRule:
    names = [name for name in settings.nasa_flags if name not in sensor.ignored_flags]
    reject = bits_of(masks, names)
    return FlagRule(
        reject=reject,
        land=masks.get("LAND", 0) & reject,
        unlocated=masks.get("NAVFAIL", 0) & reject,
        deleted=masks.get("BOWTIEDEL", 0) if sensor.deletes_bow_tie else 0,
    )


def _deleted(file: Any, shape: tuple[int, ...], window: Window) -> NDArray[np.bool_]:
    """Files before R2018 have no BOWTIEDEL. An extract may start in mid-scan, so `detnum` names the rows."""
    if shape[1] != SCAN_WIDTH:
        raise ContentError("it has no flag BOWTIEDEL, and is not a whole scan wide")
    detectors = member(member(file, "scan_line_attributes"), "detnum")[window[0]]
    return deleted_on_board(detectors, np.arange(shape[1])[window[1]])


def _line_times(lines: Any) -> NDArray[np.datetime64] | None:
    if lines is None or not {"year", "day", "msec"} <= set(lines):
        return None
    year, day, msec = (lines[name][()].astype(np.int64) for name in ("year", "day", "msec"))
    times = (year - 1970).astype("M8[Y]") + (day - 1).astype("m8[D]") + msec.astype("m8[ms]")
    return np.where((year > 1970) & (day > 0) & (msec >= 0), times, np.datetime64("NaT"))


def _coordinate(navigation: Any, name: str, shape: tuple[int, ...]) -> Coordinate:
    raster = Raster(member(navigation, name))
    if raster.shape == shape or not set(_CONTROL_POINTS) <= set(navigation):
        return raster
    return _ControlPoints(raster, navigation, shape)


class _ControlPoints:
    """A coordinate given at fewer points than there are pixels, interpolated linearly between them."""

    def __init__(self, raster: Raster, navigation: Any, shape: tuple[int, ...]) -> None:
        self.shape, self._raster = shape, raster
        self._points = [
            _places(navigation, axis, raster.shape[axis], shape[axis], raster.name) for axis in (0, 1)
        ]

    def values(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        degrees = self._raster.values(self._raster.whole)
        for axis, (points, part) in enumerate(zip(self._points, window, strict=True)):
            place = np.interp(np.arange(part.start, part.stop), points, np.arange(len(points)), -1, -1)
            before, after = (degrees.take(nearby(place).astype(int), axis) for nearby in (np.floor, np.ceil))
            share = np.expand_dims(np.where(place < 0, np.nan, place % 1), 1 - axis).astype(np.float32)
            step = after - before
            degrees = before + share * (step - 360 * np.round(step / 360))  # the short way round
        return np.ascontiguousarray(degrees - 360 * np.round(degrees / 360), np.float32)


def _places(navigation: Any, axis: int, points: int, size: int, name: str) -> NDArray[np.float64]:
    """The line (axis 0) or pixel (axis 1) of the data at which each of a coordinate's `points` lies.

    NASA's subsetter, l2ss-py, keeps the numbers that the control points had in the whole granule. It cuts
    lines from every variable, so those numbers no longer count the file's lines. It cuts columns from the
    positions alone, so they still count its pixels.
    """
    if points == size:
        return np.arange(size, dtype=np.float64)
    places: NDArray[np.float64] = navigation[_CONTROL_POINTS[axis]][()].astype(np.float64) - 1
    fits = places.shape == (points,) and points > 0 and (np.diff(places) > 0).all()
    fits = fits and places[0] >= 0 and places[-1] < size
    if fits and axis == 0:  # fewer rows than lines are those of an uncut file only if they span it
        fits = places[0] == 0 and size - 1 - places[-1] < np.diff(places).max(initial=1)
    if not fits:
        raise ContentError(
            f"its {name} has {points} {('rows', 'columns')[axis]} for {size} {('lines', 'pixels')[axis]} of "
            f"data, and {_CONTROL_POINTS[axis]} does not tell which belong together",
            "Use the whole granule, as NASA delivers it.",
        )
    return places


class _Cube:
    """Hyperspectral Rrs as (line, pixel, band), interpolated linearly to the bands that we use."""

    def __init__(self, file: Any, bands: Sequence[float]) -> None:
        self._raster = Raster(file["geophysical_data/Rrs"])
        held = self._wavelengths(file)
        self._below = np.clip(np.searchsorted(held, bands, side="right") - 1, 0, len(held) - 2)
        step = held[self._below + 1] - held[self._below]
        self._share = ((np.array(bands) - held[self._below]) / step).astype(np.float32)
        for band, share, width in zip(bands, self._share, step, strict=True):
            if share not in (0, 1) and not (0 < share < 1 and width <= _WIDEST_SPECTRAL_STEP):
                raise ContentError(f"its Rrs has no bands around {band:.0f} nm")

    def _wavelengths(self, file: Any) -> NDArray[np.float64]:
        # From version 3.2, sensor_band_parameters has another, longer axis that is also called wavelength.
        for group in ("geophysical_data", "sensor_band_parameters"):
            for name in ("wavelength_3d", "wavelength"):
                axis = optional(file, f"{group}/{name}")
                if axis is not None and axis.shape == self._raster.shape[2:] and len(axis) > 1:
                    values: NDArray[np.float64] = axis[()].astype(np.float64)
                    if (np.diff(values) > 0).all():  # a bare dimension holds zeros
                        return values
        raise ContentError("it does not give the wavelengths of its Rrs")

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {self._raster.name: self._raster.shape[:2]}

    def read(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        # A band that the file has is taken alone, so that a missing neighbour does not cost it.
        indices = [*(self._below + (self._share == 1)), *(self._below + (self._share > 0))]
        below, above = np.split(self._raster.planes([int(i) for i in indices], window, wanted), 2)
        above -= below
        above *= self._share[:, None, None]
        return below + above
