"""EUMETSAT's OLCI Level-2 water products: a .SEN3 folder, its zip, or an extract in one file."""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property, partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from medoc.granules import Granule
from medoc.optics.bidirectional import Geometry, coefficients
from medoc.readers.hdf5 import ContentError, Source, flag_masks, is_simulated, number, open_file, text
from medoc.readers.level2 import Bands, Level2File, RrsVariables, bits_of, member
from medoc.readers.other_products import refuse_by_name
from medoc.readers.provenance import RENAME, check_name
from medoc.readers.raster import Raster, Wanted, Window
from medoc.sensors import SENSORS
from medoc.settings.swath import SwathSettings
from medoc.swath.pixels import FlagRule

_BAND_NUMBERS = {412.5: 2, 442.5: 3, 490.0: 4, 510.0: 5, 560.0: 6, 620.0: 7, 665.0: 8}
# From this collection on, the variables hold BRDF-corrected Rrs. Before it, they hold π Rrs, uncorrected.
_FIRST_RRS_COLLECTION = 4
_COLLECTION = re.compile(r"_(?:NR|NT|ST)_(\d{3})(?!\d)", re.I)
_EPOCH = np.datetime64("2000-01-01", "us")

# Opens a member of the product by its name; None where there is no such member.
Members = Callable[[str], Any]
_ANGLES = ("SZA", "OZA", "SAA", "OAA")


def open_eumetsat(source: Source, granule: Granule, files: ExitStack) -> Level2File:
    members = cache(_members(source, files))
    geolocation = _required(members, "geo_coordinates.nc")
    refuse_by_name(text(geolocation, "product_name"))
    check_name(granule, geolocation, partial(_line_times, members))
    names = [f"Oa{_BAND_NUMBERS[band]:02}_reflectance" for band in SENSORS[granule.sensor].bands]
    bands = [member(_required(members, f"{name}.nc"), name) for name in names]
    collection = _collection(granule.name, text(geolocation, "product_name"))
    quality = _required(members, "wqsf.nc")
    # Only an extract, whose one file stands for every member, may come without flags.
    flags = None if quality is geolocation and "WQSF" not in quality else Raster(member(quality, "WQSF"))
    masks = flag_masks(flags.dataset) if flags else {}
    holds_rrs = _holds_rrs(bands, collection, masks)
    latitude = Raster(member(geolocation, "latitude", "lat"))
    stored = Bands([Raster(band, 1.0 if holds_rrs else 1 / math.pi) for band in bands])
    spectra: RrsVariables = stored
    if not holds_rrs and (angles := members("tie_geometries.nc")) is not None:
        if steps := _tie_steps(angles, latitude.shape):
            spectra = _CorrectedBands(stored, angles, steps)
        elif angles is not geolocation:  # an extract may well have been cut without them
            raise ContentError("its tie_geometries.nc does not hold the angles of its pixels")
    return Level2File(
        latitude=latitude,
        longitude=Raster(member(geolocation, "longitude", "lon")),
        spectra=spectra,
        flags=flags,
        flag_masks=masks,
        rule=partial(_rule, masks),
        line_times=partial(_line_times, members),
        version=collection,
        brdf_corrected=holds_rrs or spectra is not stored,
        simulated=is_simulated(geolocation) or is_simulated(bands[0].file),
    )


def _members(source: Source, files: ExitStack) -> Members:
    if isinstance(source, Path) and source.is_dir():
        # Unzipping a product often leaves it inside a folder of the same name.
        folder = next(source.glob("*.SEN3/"), source)
        return lambda name: (
            open_file(folder / name, files, f"its {name}") if (folder / name).exists() else None
        )
    if isinstance(source, Path) and source.suffix.lower() == ".zip":
        archive = files.enter_context(ZipFile(source))
        entries = {PurePosixPath(entry).name: entry for entry in archive.namelist()}
        return lambda name: (
            open_file(BytesIO(archive.read(entries[name])), files, f"its {name}") if name in entries else None
        )
    extract = open_file(source, files)
    return lambda name: extract


def _required(members: Members, name: str) -> Any:
    if (file := members(name)) is None:
        raise ContentError(f"it has no {name}")
    return file


def _collection(name: str, original_name: str) -> str:
    named, original = (
        match[1] if (match := _COLLECTION.search(told)) else "" for told in (name, original_name)
    )
    if named and original and named != original:
        raise ContentError(f"it is named as of collection {named}, but is of {original}", RENAME)
    return named or original


def _holds_rrs(bands: list[Any], collection: str, masks: dict[str, int]) -> bool:
    """Whether the bands are per steradian. A wrong guess is a factor of π that no band ratio would show.

    The collection decides. Real bands may have no units, so only units that contradict it are refused.
    """
    stated = {band.name.lstrip("/"): unit for band in bands if (unit := text(band, "units"))}
    if collection:
        expected = int(collection) >= _FIRST_RRS_COLLECTION
    else:  # that flag came with collection 004
        expected = "UNCORR_GLINT" in masks or any(map(_per_steradian, stated.values()))
    for name, unit in stated.items():
        if _per_steradian(unit) != expected:
            raise ContentError(
                f"its {name} has the units {unit!r}, but collection {collection or 'unknown'} holds "
                f"{'Rrs in sr-1' if expected else 'dimensionless reflectance'}; the two differ by π"
            )
    return expected


def _per_steradian(unit: str) -> bool:
    return "sr" in unit.lower() or "steradian" in unit.lower()


def _rule(masks: dict[str, int], settings: SwathSettings) -> FlagRule:
    if not masks:
        if settings.allow_unflagged:
            return FlagRule()
        raise ContentError(
            "it has no WQSF flags, so its cloud cannot be told from its sea",
            "Use the whole product, or set allow_unflagged to use it unscreened.",
        )
    glint = "UNCORR_GLINT" if "UNCORR_GLINT" in masks else "HIGHGLINT"
    return FlagRule(
        reject=bits_of(masks, (glint if name == "HIGHGLINT" else name for name in settings.eumetsat_flags)),
        water=bits_of(masks, ("WATER", "INLAND_WATER")),
    )


def _line_times(members: Members) -> NDArray[np.datetime64] | None:
    file = members("time_coordinates.nc")
    if file is None or "time_stamp" not in file:
        return None
    microseconds = file["time_stamp"][()].astype(np.int64)
    return np.where(microseconds > 0, _EPOCH + microseconds.astype("m8[us]"), np.datetime64("NaT"))


def _tie_steps(file: Any, shape: tuple[int, ...]) -> tuple[int, int] | None:
    """Lines and pixels from one of the file's angles to the next; None unless they span that shape."""
    if not all(name in file for name in _ANGLES) or len({file[name].shape for name in _ANGLES}) > 1:
        return None
    if (ties := file["SZA"].shape) == shape:
        return 1, 1
    along, across = (int(number(file, f"{way}_subsampling_factor", 0)) for way in ("al", "ac"))
    spans = len(ties) == 2 and all(
        (count - 2) * step < size - 1 <= (count - 1) * step
        for count, step, size in zip(ties, (along, across), shape, strict=False)
    )
    return (along, across) if spans else None


@dataclass(frozen=True)
class _CorrectedBands:
    """Directional reflectance, with the bidirectional correction that other producers apply themselves."""

    bands: Bands
    angles: Any  # the open file
    steps: tuple[int, int]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return self.bands.shapes

    def read(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        rrs = self.bands.read(window, wanted)
        self._geometry.correct(rrs, (window[0].start, window[1].start), wanted)
        return rrs

    @cached_property
    def _geometry(self) -> Geometry:
        rasters = [Raster(self.angles[name]) for name in _ANGLES]
        sun, view, sun_azimuth, view_azimuth = (raster.values(raster.whole) for raster in rasters)
        g = coefficients(sun, view, sun_azimuth - view_azimuth)
        if np.isnan(g).all() or np.nanmax(view) > 90:
            raise ContentError("its angles of the sun and the sensor are missing, or not in degrees")
        return Geometry(g, self.steps)
