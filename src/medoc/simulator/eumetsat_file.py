"""A simulated OLCI water product as EUMETSAT packs it: a .SEN3 folder with a manifest."""

import hashlib
import math
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.granules import parse_name
from medoc.grid import Box
from medoc.optics.bidirectional import Geometry, coefficients
from medoc.simulator.geometry import Track
from medoc.simulator.granules import CLEAR, SMALL_BOX, aim
from medoc.simulator.netcdf import add_variable, new_dataset, write_lines
from medoc.simulator.observation import Strip, observe
from medoc.simulator.scene import Scene

_BANDS = {1: 400.0, 2: 412.5, 3: 442.5, 4: 490.0, 5: 510.0, 6: 560.0, 7: 620.0, 8: 665.0}
_SCALE, _OFFSET, _FILL = 1.831110603234265e-05, -0.2, np.uint16(65535)
# The bits of a real collection 003 product, for the flags that say whether a pixel is usable.
_FLAG_BITS = {
    "INVALID": 0, "WATER": 1, "LAND": 2, "CLOUD": 3, "SNOW_ICE": 4, "INLAND_WATER": 5, "COSMETIC": 8,
    "SUSPECT": 9, "HISOLZEN": 10, "SATURATED": 11, "HIGHGLINT": 13, "WHITECAPS": 14, "ADJAC": 15,
    "AC_FAIL": 18, "CLOUD_AMBIGUOUS": 23, "CLOUD_MARGIN": 24,
    **{f"RWNEG_O{band}": 39 + band for band in _BANDS},
}  # fmt: skip
_ORBITS_IN_CYCLE = 385
_TIE_STEPS = (1, 64)
_SUN_ZENITH, _SUN_AZIMUTH = 35.0, 135.0  # made up: a morning in May
_DIMENSIONS, _STRIP_LINES = ("rows", "columns"), 512
# By the bytes of a value. Assumed: real products name NetCDF 4.2, whose default is even chunks within 4 MiB.
_CHUNKS = {2: (1023, 1217), 4: (819, 973), 8: (585, 695)}


def write_sen3(
    folder: str | Path,
    sensor: str,
    when: date,
    box: Box = SMALL_BOX,
    scene: Scene = CLEAR,
    *,
    near_real_time: bool = False,
    collection: int = 3,
    reprocessed: bool = False,
    full_resolution: bool = True,
) -> Path:
    """Write a product that covers the box. Collection 3 holds directional π Rrs, and 4 holds Rrs."""
    track = aim(sensor, when, box, full_resolution=full_resolution)
    if track.sensor.satellite is None:
        raise UsageError(f"EUMETSAT has no {track.sensor.name} products. Choose OLCI-A or OLCI-B.")
    name = product_name(track, near_real_time, collection, reprocessed)
    return write_product(Path(folder) / name, track, scene, box)


def product_name(track: Track, near_real_time: bool, collection: int, reprocessed: bool = False) -> str:
    full_resolution = track.instrument.file_type == "_EFRNT"
    stop = track.start + timedelta(seconds=179)
    created = track.start + timedelta(hours=2 if near_real_time else 30)
    orbit, frame = divmod(int(track.start.timestamp()), int(track.instrument.period))
    # Reprocessed products and those at reduced resolution have no frame number.
    frame_field = f"{frame:04}" if full_resolution and not reprocessed else "____"
    cycle, orbit = divmod(orbit, _ORBITS_IN_CYCLE)
    return (
        f"{track.sensor.satellite}_OL_2_W{'F' if full_resolution else 'R'}R____"
        + "_".join(f"{time:%Y%m%dT%H%M%S}" for time in (track.start, stop, created))
        + f"_0179_{cycle % 1000:03}_{orbit:03}_{frame_field}_MAR_{'R' if reprocessed else 'O'}"
        + f"_{'NR' if near_real_time else 'NT'}_{collection:03}.SEN3"
    )


def write_product(product: Path, track: Track, scene: Scene, box: Box) -> Path:
    """Write the track as a product of the timeliness and collection that its name tells."""
    granule = parse_name(product.name)
    assert granule is not None
    holds_rrs = int(granule.version) >= 4
    factor = 1.0 if holds_rrs else math.pi
    bits = _FLAG_BITS | ({"BRDF_OOR": 30, "CLOUD_SHADOW": 31, "UNCORR_GLINT": 34} if holds_rrs else {})
    positions, flags = np.empty((2, *track.shape), np.int32), np.zeros(track.shape, np.uint64)
    counts = np.empty((len(_BANDS), *track.shape), np.uint16)
    angles = _angles(track)
    geometry = Geometry(coefficients(angles["SZA"], angles["OZA"], angles["SAA"] - angles["OAA"]), _TIE_STEPS)
    for strip in observe(track, scene, box, list(_BANDS.values()), _STRIP_LINES, granule.near_real_time):
        lines = slice(strip.first_line, strip.first_line + _STRIP_LINES)
        positions[:, lines] = np.rint(np.array([strip.latitude, strip.longitude], float) * 1e6)
        if not holds_rrs:
            _make_directional(strip, geometry)
        for band, plane in enumerate(counts):
            plane[lines] = strip.packed(band, _SCALE / factor, _OFFSET / factor, _FILL)
        for flag, raised in (
            ("WATER", ~strip.land),
            ("LAND", strip.land),
            ("CLOUD", strip.cloud),
            ("CLOUD_MARGIN", strip.beside_cloud),
        ):
            np.bitwise_or(flags[lines], np.uint64(1 << bits[flag]), out=flags[lines], where=raised)

    product.mkdir(parents=True, exist_ok=True)
    coordinates = {"latitude": positions[0], "longitude": positions[1]}
    _write_member(product / "geo_coordinates.nc", coordinates, scale_factor=1e-6)
    packing = {"fill": int(_FILL), "scale_factor": _SCALE, "add_offset": _OFFSET}  # real bands have no units
    for number, plane in zip(_BANDS, counts, strict=True):
        name = f"Oa{number:02}_reflectance"
        _write_member(product / f"{name}.nc", {name: plane}, None, **packing)
    masks = np.array([1 << bit for bit in bits.values()], np.uint64)
    _write_member(product / "wqsf.nc", {"WQSF": flags}, flag_masks=masks, flag_meanings=" ".join(bits))
    microdegrees = {name: np.rint(values * 1e6).astype(np.int32) for name, values in angles.items()}
    steps = dict(zip(("al_subsampling_factor", "ac_subsampling_factor"), _TIE_STEPS, strict=True))
    _write_member(product / "tie_geometries.nc", microdegrees, steps, scale_factor=1e-6)
    _write_manifest(product)
    return product


def _angles(track: Track) -> dict[str, NDArray[np.float64]]:
    """At the tie points, in degrees. The satellite flies south, so it is seen to the east or the west."""
    ties = np.arange(0, track.shape[1] + _TIE_STEPS[1] - 1, _TIE_STEPS[1])
    view = track.view_zenith()
    view_zenith = np.interp(ties, np.arange(len(view)), view)
    view_azimuth = np.where(ties < view.argmin(), 103.0, -77.0)
    angles: dict[str, Any] = {
        "SZA": _SUN_ZENITH,
        "SAA": _SUN_AZIMUTH,
        "OZA": view_zenith,
        "OAA": view_azimuth,
    }
    return {name: np.broadcast_to(values, (track.shape[0], len(ties))) for name, values in angles.items()}


def _make_directional(strip: Strip, geometry: Geometry) -> None:
    """Replace the spectra by those that the correction would bring back to them."""
    bands = [list(_BANDS).index(number) for number in (2, 3, 4, 5, 6, 8)]
    true, image = strip.rrs[bands], np.empty((len(bands), *strip.seen.shape), np.float32)
    for _ in range(2):  # the factor depends only a little on the spectrum
        image[:, strip.seen] = strip.rrs[bands]
        geometry.correct(image, (strip.first_line, 0), strip.seen)
        corrected = image[:, strip.seen]
        strip.rrs[bands] *= np.divide(true, corrected, out=np.ones_like(true), where=corrected != 0)


def _write_member(
    path: Path, images: dict[str, NDArray[Any]], of_file: dict[str, int] | None = None, **attributes: Any
) -> None:
    with new_dataset(path, {"product_name": path.parent.name, **(of_file or {})}) as dataset:
        for dimension, size in zip(_DIMENSIONS, next(iter(images.values())).shape, strict=True):
            dataset.createDimension(dimension, size)
        for name, values in images.items():
            chunks = tuple(map(min, _CHUNKS[values.itemsize], values.shape))
            add_variable(dataset, name, values.dtype, _DIMENSIONS, chunks=chunks, **attributes)
    with h5py.File(path, "r+") as file:
        for name, values in images.items():
            write_lines(file[name], 0, values)


def _write_manifest(product: Path) -> None:
    objects = "".join(
        f'<dataObject ID="{member.stem}Data">'
        f'<byteStream mimeType="application/x-netcdf" size="{member.stat().st_size}">'
        f'<fileLocation locatorType="URL" href="./{member.name}"/><checksum checksumName="MD5">'
        f"{hashlib.md5(member.read_bytes(), usedforsecurity=False).hexdigest()}</checksum>"
        "</byteStream></dataObject>\n"
        for member in sorted(product.glob("*.nc"))
    )
    (product / "xfdumanifest.xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<xfdu:XFDU xmlns:xfdu="urn:ccsds:schema:xfdu:1">\n'
        f"<dataObjectSection>\n{objects}</dataObjectSection>\n</xfdu:XFDU>\n"
    )
