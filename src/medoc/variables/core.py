"""The variables of every day: reflectance, chlorophyll, attenuation, optical properties, and their errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.optics.uncertainty import LARGEST, reflectance_uncertainty
from medoc.optics.water_type import CASE_1, CASE_2, MIXED
from medoc.quality import Quality
from medoc.sensors import COMMON_BANDS, SENSORS
from medoc.variables.entry import Colours, Dataset, Variable, Water


def _reflectance(band: float, brightest: float) -> Variable:
    # Clear water is all but black in the red, where noise rightly gives values on both sides of zero. Other
    # bands are negative only where `reject_negative` is off.
    return Variable(
        name=f"RRS{band:.0f}", long_name=f"Remote-sensing reflectance at {band:.0f} nm", units="sr^-1",
        standard_name="surface_ratio_of_upwelling_radiance_emerging_from_sea_water_to_downwelling_radiative_"
        "flux_in_air",
        valid_min=-0.01, valid_max=1.0, dataset="reflectance", colours=Colours("thermal", 0.0, brightest),
        compute=lambda water: water.optics.measured(band), over_bed=True,
        method="The sensors, shifted to this band and merged",
    )  # fmt: skip


def _log_uncertainty(of: str, dataset: Dataset, against: str, **more: Any) -> Variable:
    return Variable(
        name=f"{of}_UNCERTAINTY", long_name=f"Uncertainty of {of}, in log10", units="1",
        valid_min=0.0, valid_max=LARGEST, dataset=dataset, colours=Colours("matter", 0.1, 0.4), quality=True,
        comment=f"One standard deviation of log10 {of}: about two thirds of {against} lie within that of it.",
        method=f"Errors against {against}",
        given_by=lambda methods: methods.algorithms[of].has_uncertainty,
        compute=lambda water: np.where(
            np.isnan(water[of]), np.nan, water.bed.widened(of, water.optics.uncertainty(of))
        ),
        **more,
    )  # fmt: skip


def _reflectance_uncertainty(band: float, of: Variable) -> Variable:
    return Variable(
        name=f"{of.name}_UNCERTAINTY", long_name=f"Uncertainty of {of.name}", units=of.units,
        valid_min=0.0, valid_max=1.0, dataset=of.dataset, colours=Colours("matter", 0.0, 0.002), quality=True,
        comment="One standard deviation, from SeaWiFS match-ups with radiometers at sea.",
        method="Errors against radiometers at sea", over_bed=True,
        derived_from=(of.name,), compute=lambda water: reflectance_uncertainty(band, water[of.name]),
    )  # fmt: skip


def _quality(water: Water) -> NDArray[Any]:
    from medoc.optics.doubts import quality_of

    return quality_of(water.optics.rrs, water["CHL"], water.bed, water.granule_flags)


_REFLECTANCES = tuple(map(_reflectance, COMMON_BANDS, (0.012, 0.012, 0.01, 0.008, 0.006, 0.001)))
RRS_VARIABLES = tuple(entry.name for entry in _REFLECTANCES)

CORE = (
    *_REFLECTANCES,
    Variable(
        name="CHL", long_name="Chlorophyll-a concentration", units="milligram m^-3",
        standard_name="mass_concentration_of_chlorophyll_a_in_sea_water",
        valid_min=0.01, valid_max=100.0, dataset="plankton",
        colours=Colours("haline", 0.03, 3.0), logarithmic=True, geometric=True,  # Campbell 1995
        compute=lambda water: water.optics.retrieved("CHL"), method="The setting `chl_algorithm`",
    ),
    Variable(
        name="KD490", long_name="Diffuse attenuation coefficient at 490 nm", units="m^-1",
        standard_name="volume_attenuation_coefficient_of_downwelling_radiative_flux_in_sea_water",
        valid_min=0.0, valid_max=10.0, dataset="transp",
        colours=Colours("turbid", 0.02, 0.3), logarithmic=True,
        compute=lambda water: water.optics.retrieved("KD490"), method="The setting `kd_algorithm`",
    ),
    Variable(
        name="APH443", long_name="Absorption by phytoplankton at 443 nm", units="m^-1",
        valid_min=0.0, valid_max=10.0, dataset="optics",
        colours=Colours("algae", 0.002, 0.2), logarithmic=True,
        compute=lambda water: water.optics.iops.aph, method="QAA (Lee et al. 2002)",
    ),
    Variable(
        name="ADG443", long_name="Absorption by dissolved matter and detritus at 443 nm", units="m^-1",
        valid_min=0.0, valid_max=10.0, dataset="optics",
        colours=Colours("matter", 0.002, 0.2), logarithmic=True,
        compute=lambda water: water.optics.iops.adg, method="QAA (Lee et al. 2002)",
    ),
    Variable(
        name="BBP443", long_name="Backscattering by particles at 443 nm", units="m^-1",
        valid_min=0.0, valid_max=10.0, dataset="optics",
        colours=Colours("thermal", 0.0005, 0.02), logarithmic=True,
        compute=lambda water: water.optics.iops.bbp, method="QAA (Lee et al. 2002)",
    ),
    Variable(
        name="WTM", long_name="Water type", units="1",
        valid_min=CASE_1, valid_max=CASE_2, dataset="plankton", dtype="uint8",
        flag_kind="flag_values", flags=(("case_1", CASE_1), ("mixed", MIXED), ("case_2", CASE_2)),
        comment="Mixed water has a Case II weight between 0.1 and 0.9.",
        compute=lambda water: water.optics.water_type, method="Mahalanobis distance to two classes",
    ),
    Variable(
        name="SENSORMASK", long_name="Sensors that observed the cell", units="1",
        valid_min=1, valid_max=sum(sensor.bit for sensor in SENSORS.values()), dataset="plankton",
        dtype="int32",
        flag_kind="flag_masks", flags=tuple((sensor.name, sensor.bit) for sensor in SENSORS.values()),
        comment="; ".join(f"{sensor.name}={sensor.bit}" for sensor in SENSORS.values()),
        compute=lambda water: water.sensor_mask, method="The sum of their bits", over_bed=True,
    ),
    Variable(
        name="QUALITY", long_name="Why a cell has no value, or what to doubt in it", units="1",
        standard_name="quality_flag", valid_min=0, valid_max=sum(Quality), dataset="plankton", dtype="int32",
        flag_kind="flag_masks", flags=tuple((str(flag.name).lower(), flag.value) for flag in Quality),
        comment="0 is a value with nothing to doubt, or a cell of which no granule told.",
        given_by=lambda methods: True,  # but days of earlier releases lack it
        compute=_quality, method="The granules' flags, the depth and the spectrum", over_bed=True,
    ),
    _log_uncertainty("CHL", "plankton", "reference samples at sea"),
    _log_uncertainty("KD490", "transp", "measurements at sea", derived_from=("KD490", *RRS_VARIABLES)),
    *map(_reflectance_uncertainty, COMMON_BANDS, _REFLECTANCES),
)  # fmt: skip
