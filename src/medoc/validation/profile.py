"""`medoc profile`: what a satellite would see of a radiometer cast, or of a chlorophyll profile."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Unpack

import pandas as pd

from medoc.errors import UsageError
from medoc.insitu.tables import Reading, Source, Table, read_table
from medoc.output_files import PICTURES, FileName, OutputFile
from medoc.validation.profiles.casts import has_radiometry, read_casts
from medoc.validation.profiles.pigment_casts import weigh_casts
from medoc.validation.profiles.radiometry import USUAL_LAYER, Method
from medoc.validation.profiles.radiometry_casts import reduce_cast, to_first_optical_depth
from medoc.validation.profiles.self_shading import Housing, Spectral

log = logging.getLogger(__name__)


def profile(
    casts: Source | Sequence[Source],
    *,
    output: FileName | None = None,
    overwrite: bool = False,
    layer: Sequence[float] | None = None,
    max_tilt: float = 5.0,
    sigma: float = 2.0,
    ed_offset: float = 0.0,
    lu_offset: float = 0.0,
    eu_offset: float = 0.0,
    radius: float | None = None,
    sun_zenith: float | None = None,
    diffuse_ratio: Spectral = 0.0,
    absorption: Spectral | None = None,
    wide: bool = False,
    pigment: bool = False,
    bottles: Source | None = None,
    kd: float | None = None,
    by: str | None = None,
    plot: FileName | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Reduce in-water radiometry (Volpe et al. 2019), or weight a chlorophyll profile (Volpe et al. 2007).

    Args:
        casts: One or more files or DataFrames, with `depth` (m) and either `tilt` and bands named like
            `Ed490`, `Lu490`, `Eu490` and `Es490`, or `chl` or `fluorescence`. A visit's casts are pooled.
        output, overwrite: Also write the table to this CSV file, and replace one that exists.
        layer: The top and bottom (m) of the fit: 0.3 and 3, or for an Argo float 0 and 1/Kd490.
        max_tilt: Samples at this tilt (degrees) or more are dropped.
        sigma: Samples further than this many standard deviations from the line are dropped.
        ed_offset, lu_offset, eu_offset: How far each sensor lies below the pressure sensor (m).
        radius: Of the housing (m). With it, Lu and Eu are corrected for self-shading.
        sun_zenith: Degrees. By default from a column `SZA`, or from the time and position.
        diffuse_ratio: The sky's irradiance over the sun's: one value, or values by wavelength.
        absorption: The water's total absorption (m-1), likewise. By default it is estimated from Kd.
        wide: Give a row for each station, with columns such as `Rrs443`, for `retrieve` and `matchup`.
        pigment: Give the optically weighted pigment, even of a cast that has radiometry.
        bottles: Samples with `depth` and `chl` on which to calibrate the fluorescence.
        kd: The attenuation (m-1) that weights the pigment. By default from Ed490, or else from the pigment.
        by: The column that tells stations apart, if it is not `station`; `none` pools every row.
        plot: Draw the fits or the profiles to this PNG, SVG or PDF file.
        reading: `date_order`, `decimal`, `encoding` and `sheet`, as in `read_insitu`.

    Returns:
        For radiometry, a row for each station and wavelength: `Kd`, `Kl`, `Ku` (m-1), `Rrs` (sr-1, not
        corrected for the BRDF), `Qn` (sr), `Lwn` (µW cm-2 nm-1 sr-1), `status`, and each fit's details. For
        pigment, a row for each station: `OWP` (mg m-3), `status`, `k`, `penetration_depth` and the
        calibration. A value is NaN where the cast cannot give it, and `status` then says why.

    Example:
        >>> depth = np.linspace(0.3, 3, 60)
        >>> cast = pd.DataFrame({"depth": depth, "tilt": 1.0, "Ed490": 100 * np.exp(-0.05 * depth)})
        >>> medoc.profile(cast).Kd.round(3).tolist()
        [0.05]
    """
    offsets = {"Ed": ed_offset, "Lu": lu_offset, "Eu": eu_offset}
    _check(
        layer,
        offsets,
        diffuse_ratio,
        max_tilt=max_tilt,
        sigma=sigma,
        radius=radius,
        kd=kd,
        absorption=absorption,
    )
    sources = list(casts) if isinstance(casts, list | tuple) else [casts]
    file = OutputFile.asked(output, overwrite, inputs=(*sources, bottles))
    picture = OutputFile.asked(plot, overwrite, suffixes=PICTURES, inputs=(*sources, bottles))
    tables = [read_table(source, levels=True, **reading) for source in sources]
    if not tables:
        raise UsageError("No cast is given. Give one or more files.")
    if pigment or bottles is not None or kd or not any(map(has_radiometry, tables)):
        samples = None if bottles is None else read_table(bottles, **reading)
        return _written(_pigment(tables, samples, by, kd, max_tilt, picture), file)
    top, bottom = layer or USUAL_LAYER
    method = Method(top, bottom, max_tilt, sigma, offsets)
    housing = Housing(radius, sun_zenith, diffuse_ratio, absorption) if radius else None
    is_float = layer is None and all(table.float_profiles() is not None for table in tables)
    reduced = [
        reduce_cast(cast, to_first_optical_depth(cast, method) if is_float else method, housing)
        for cast in read_casts(tables, by)
    ]
    if not any(station.bands for station in reduced):
        raise UsageError(f"{tables[0].source} has no numbers under Ed, Lu or Eu. Export the cast again.")
    if not housing and any("Lu" in band.traces for station in reduced for band in station.bands):
        log.info("Self-shading is not corrected. To correct it, give the housing's --radius.")
    if picture:
        from medoc.plots.casts import fits_figure
        from medoc.validation.profiles.panels import light_panels

        picture.write_picture(lambda: fits_figure(light_panels(reduced), sigma))
    if wide:
        return _written(pd.DataFrame([station.across() for station in reduced]), file)
    names_tell = len({station.cast.station for station in reduced}) == len(reduced)
    rows = [
        {"station": station.cast.station} | ({} if names_tell else station.cast.place()) | band.results
        for station in reduced
        for band in station.bands
    ]
    return _written(pd.DataFrame(rows).drop(columns=["station"] if len(reduced) == 1 else []), file)


def _written(results: pd.DataFrame, file: OutputFile) -> pd.DataFrame:
    file.write_table(results, digits=7)
    return results


def _check(
    layer: Sequence[float] | None,
    offsets: Mapping[str, float],
    diffuse_ratio: Spectral,
    **positive: Spectral | None,
) -> None:
    if layer is not None and not (len(layer) == 2 and 0 <= layer[0] < layer[1] < math.inf):
        raise UsageError("--layer must be two depths in metres, the top one first, as in 0.3,3.")
    if not all(0 <= value < math.inf for value in _values(diffuse_ratio)):
        raise UsageError("--diffuse-ratio must be zero or more: the sky's irradiance over the sun's.")
    if not all(abs(offset) < 10 for offset in offsets.values()):
        raise UsageError("A sensor's offset is out of range. Give it in metres, as in --lu-offset 0.25.")
    for name, given in positive.items():
        if given is not None and not all(0 < value < math.inf for value in _values(given)):
            raise UsageError(f"--{name.replace('_', '-')} must be a number above zero.")
    if max(_values(positive["radius"] or 0)) > 1:
        raise UsageError("--radius is over a metre. Give it in metres, as in 0.035.")


def _values(given: Spectral) -> list[float]:
    return list(given.values()) if isinstance(given, Mapping) else [given]


def _pigment(
    tables: Sequence[Table],
    bottles: Table | None,
    by: str | None,
    kd: float | None,
    max_tilt: float,
    picture: OutputFile,
) -> pd.DataFrame:
    if bottles is not None:  # they give the scale
        tables = [table.in_any_unit() for table in tables]
    table, casts = tables[0], read_casts(tables, by, pigment=True)
    if not any({"chl", "fluorescence"} & set(cast.samples.columns) for cast in casts):
        raise UsageError(
            f"{table.source} has no column like 'Ed490' or 'Lu490', and no 'chl' or 'fluorescence'. "
            f"{table.hint('chl')}Rename or add one."
        )
    if bottles is not None and bottles.measured("CHL") is None:
        raise UsageError(f"{bottles.source} has no column 'chl'. {bottles.hint('chl')}Rename or add it.")
    weighed = weigh_casts(
        casts, None if bottles is None else read_casts([bottles], by, pigment=True), kd, max_tilt
    )
    if picture:
        from medoc.plots.casts import pigment_figure
        from medoc.validation.profiles.panels import pigment_panels

        picture.write_picture(lambda: pigment_figure(pigment_panels(weighed)))
    return pd.DataFrame([cast.results for cast in weighed])
