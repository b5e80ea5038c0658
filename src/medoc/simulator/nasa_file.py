"""A simulated granule in the format of NASA's Ocean Biology Processing Group."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
from numpy.typing import NDArray

from medoc.grid import Box
from medoc.simulator.geometry import Track
from medoc.simulator.instruments import equipment
from medoc.simulator.netcdf import add_variable, new_dataset, whole_or_absent, write_lines
from medoc.simulator.observation import Strip, observe
from medoc.simulator.scene import Scene

FLAG_MEANINGS = (
    "ATMFAIL LAND PRODWARN HIGLINT HILT HISATZEN COASTZ SPARE STRAYLIGHT CLDICE COCCOLITH TURBIDW HISOLZEN "
    "SPARE LOWLW CHLFAIL NAVWARN ABSAER SPARE MAXAERITER MODGLINT CHLWARN ATMWARN OPSHAL SEAICE NAVFAIL "
    "FILTER SPARE BOWTIEDEL HIPOL PRODFAIL SPARE"
)
_SCALE, _OFFSET, _FILL = 2e-6, 0.05, np.int16(-32767)
# As NASA's writer chooses them (OCSSW, nc_init_compress).
_MAP_CHUNKS, _CUBE_CHUNKS = (256, 2048), (32, 256, 40)
_LINES, _PIXELS = "number_of_lines", "pixels_per_line"


def file_name(track: Track, near_real_time: bool) -> str:
    instrument = track.instrument
    version = ".V" + track.sensor.collection.version.replace(".", "_") if instrument.spectrum else ""
    return (
        f"{track.sensor.prefixes[0]}{instrument.file_type}.{track.start:%Y%m%dT%H%M%S}"
        f".L2.{instrument.suite}{version}{'.NRT' if near_real_time else ''}.nc"
    )


def write_nasa_file(
    folder: Path,
    track: Track,
    scene: Scene,
    box: Box,
    near_real_time: bool,
    control_points: bool = False,
    other_products: bool = False,
) -> Path:
    """With `other_products`, copies of the last Rrs variable take the room of those that we never read."""
    path = folder / file_name(track, near_real_time)
    spectrum = track.instrument.spectrum
    bands = spectrum or sorted((*track.sensor.bands, *track.instrument.other_bands))
    stand_ins = track.instrument.other_products if other_products else ()
    with whole_or_absent(path) as draft:
        with new_dataset(draft, _global_attributes(track, path.name)) as dataset:
            dataset.createDimension(_LINES, track.shape[0])
            dataset.createDimension(_PIXELS, track.shape[1])
            dataset.createDimension("number_of_bands", len(bands))
            add_variable(
                dataset.createGroup("sensor_band_parameters"), "wavelength", "i4", ["number_of_bands"],
                [_label(band) for band in bands], units="nm",
            )  # fmt: skip
            _add_scan_lines(dataset.createGroup("scan_line_attributes"), track)
            names = _add_geophysical_data(dataset.createGroup("geophysical_data"), track, bands, stand_ins)
            _add_navigation(dataset, track, control_points)
            control = dataset.createGroup("processing_control")
            control.setncatts({"software_name": "medoc simulator", "mask_names": "ATMFAIL,LAND,CLDICE,HILT"})
            control.createGroup("input_parameters").setncattr("brdf_opt", "7")
        with h5py.File(draft, "r+") as file:
            data = file["geophysical_data"]
            for strip in observe(track, scene, box, bands, _MAP_CHUNKS[0], near_real_time):
                rrs = [strip.packed(band, _SCALE, _OFFSET, _FILL) for band in range(len(bands))]
                arrays = dict(zip(names, [np.stack(rrs, axis=-1)] if spectrum else rrs, strict=True))
                for name, values in (arrays | {"l2_flags": _flags(strip, scene)}).items():
                    twins = [data[other] for other in stand_ins if name == names[-1]]
                    write_lines(data[name], strip.first_line, values, twins)
                write_lines(file["navigation_data/latitude"], strip.first_line, strip.latitude)
                write_lines(file["navigation_data/longitude"], strip.first_line, strip.longitude)
    return path


def _flags(strip: Strip, scene: Scene) -> NDArray[np.int32]:
    flags = np.zeros(strip.seen.shape, np.int32)
    for where, names in (
        (strip.land & ~strip.deleted, "LAND HILT PRODFAIL"),
        (strip.cloud & ~strip.deleted, "CLDICE HILT PRODFAIL"),
        (strip.beside_cloud & ~strip.deleted, "STRAYLIGHT"),
        (strip.oblique, "HISATZEN"),
        (strip.deleted, "BOWTIEDEL ATMFAIL PRODFAIL"),
        *((raised(strip.latitude, strip.longitude), name) for name, raised in scene.flags.items()),
    ):
        bits = sum(1 << FLAG_MEANINGS.split().index(name) for name in names.split())
        np.bitwise_or(flags, bits, out=flags, where=where)
    return flags


def _label(wavelength: float) -> int:
    """NASA calls OLCI's 412.5 and 442.5 nm bands 412 and 443."""
    return 443 if wavelength == 442.5 else round(wavelength)


def _stamp(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _chunks(largest: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(min, largest, shape))


def _global_attributes(track: Track, name: str) -> dict[str, Any]:
    platform, instrument = equipment(track.sensor)[0], track.instrument
    latitude, longitude = track.outline()
    version = track.sensor.collection.version
    return {
        "title": f"{instrument.name} Level-2 Data (simulated)",
        "product_name": name,
        "processing_version": version if instrument.spectrum else f"R{version}",
        "instrument": instrument.name,
        "platform": platform.name,
        "Conventions": "CF-1.8, ACDD-1.3",
        "processing_level": "L2",
        "cdm_data_type": "swath",
        "time_coverage_start": _stamp(track.start),
        "time_coverage_end": _stamp(track.start + timedelta(seconds=track.seconds()[-1])),
        "geospatial_lat_min": latitude.min(),
        "geospatial_lat_max": latitude.max(),
        "geospatial_lon_min": longitude.min(),
        "geospatial_lon_max": longitude.max(),
        "startDirection": "Ascending" if platform.ascending else "Descending",
        "day_night_flag": "Day",
    }


def _add_scan_lines(group: netCDF4.Dataset, track: Track) -> None:
    times = np.datetime64(track.start.replace(tzinfo=None), "ms") + (track.seconds() * 1000).astype("m8[ms]")
    years, days = times.astype("M8[Y]"), times.astype("M8[D]")
    scan, detector = np.divmod(np.array(track.lines), track.instrument.detectors)
    for name, values, units in (
        ("year", years.astype(int) + 1970, "years"),
        ("day", (days - years).astype(int) + 1, "days"),
        ("msec", (times - days).astype(int), "milliseconds"),
    ):
        add_variable(group, name, "i4", [_LINES], values, fill=-32767, units=units)
    add_variable(group, "detnum", "i1", [_LINES], detector, fill=-1, long_name="Detector Number (zero-based)")
    add_variable(group, "mside", "i1", [_LINES], scan % 2, fill=-1, long_name="Mirror Side (zero-based)")


def _add_geophysical_data(
    group: netCDF4.Dataset, track: Track, bands: Sequence[float], stand_ins: Sequence[str]
) -> list[str]:
    """Returns the names of the reflectance variables."""
    names, dimensions = [f"Rrs_{_label(band)}" for band in bands], [_LINES, _PIXELS]
    chunks = map_chunks = _chunks(_MAP_CHUNKS, track.shape)
    if track.instrument.spectrum:
        group.createDimension("wavelength", len(bands))
        add_variable(group, "wavelength", "f4", ["wavelength"], bands, units="nm")
        names, dimensions = ["Rrs"], [*dimensions, "wavelength"]
        chunks = _chunks(_CUBE_CHUNKS, (*track.shape, len(bands)))
    for name in names:
        add_variable(
            group, name, "i2", dimensions, fill=int(_FILL), chunks=chunks,
            long_name="Remote sensing reflectance", units="sr^-1",
            scale_factor=np.float32(_SCALE), add_offset=np.float32(_OFFSET),
            valid_min=np.int16(-30000), valid_max=np.int16(25000),
        )  # fmt: skip
    for name in stand_ins:
        comment = f"A copy of {names[-1]}, which only takes the room of this product."
        add_variable(group, name, "i2", dimensions, fill=int(_FILL), chunks=chunks, comment=comment)
    add_variable(
        group, "l2_flags", "i4", [_LINES, _PIXELS], chunks=map_chunks, long_name="Level-2 Processing Flags",
        flag_masks=np.int32(1) << np.arange(32, dtype=np.int32), flag_meanings=FLAG_MEANINGS,
    )  # fmt: skip
    return names


def _add_navigation(dataset: netCDF4.Dataset, track: Track, control_points: bool) -> None:
    group = dataset.createGroup("navigation_data")
    across = "pixel_control_points" if control_points else _PIXELS
    if control_points:
        dataset.createDimension(across, track.shape[1])
        add_variable(group, "cntl_pt_cols", "i4", [across], np.arange(track.shape[1]) + 1)
        add_variable(group, "cntl_pt_rows", "i4", [_LINES], np.arange(track.shape[0]) + 1)
    for name, units, limit in (("longitude", "degrees_east", 180), ("latitude", "degrees_north", 90)):
        add_variable(
            group, name, "f4", [_LINES, across], fill=-999, chunks=_chunks(_MAP_CHUNKS, track.shape),
            standard_name=name, units=units, valid_min=np.float32(-limit), valid_max=np.float32(limit),
        )  # fmt: skip
