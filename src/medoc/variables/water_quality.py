"""Transparency, suspended matter and colour, which are derived from reflectance when they are read."""

import numpy as np

from medoc.geography.masks import is_inland
from medoc.optics import colour, particles
from medoc.optics.constants import Array
from medoc.optics.spectra import usable
from medoc.optics.water_type import CASE_1
from medoc.sensors import COMMON_BANDS
from medoc.variables.core import RRS_VARIABLES
from medoc.variables.entry import Colours, Variable, Water

_BY_QAA = "For a sun 30 degrees from the zenith. Empty where QAA fails."
_BY_RED = "Empty where Rrs at 670 nm is under -0.0004 or near saturation. Offshore it is close to its noise."


def _carbon(water: Water) -> Array:
    bands, measured = COMMON_BANDS[1:], np.array([water[name] for name in RRS_VARIABLES[1:]])
    rrs = dict(zip(bands, usable(measured, bands), strict=True))
    return np.where(is_inland(*water.places), np.nan, particles.organic_carbon(rrs, water["WTM"] == CASE_1))


WATER_QUALITY = (
    Variable(
        name="ZSD", long_name="Secchi depth", units="m", standard_name="secchi_depth_of_sea_water",
        valid_min=0.0, valid_max=100.0, dataset="transp", colours=Colours("deep", 0.0, 35.0),
        method="Lee et al. 2015", comment=_BY_QAA,
        derived_from=RRS_VARIABLES, compute=lambda water: water.optics.column.secchi_depth(),
    ),
    Variable(
        name="KD_LEE", long_name="Diffuse attenuation coefficient at 490 nm, from optical properties",
        units="m^-1",
        standard_name="volume_attenuation_coefficient_of_downwelling_radiative_flux_in_sea_water",
        valid_min=0.0, valid_max=10.0, dataset="transp",
        colours=Colours("turbid", 0.02, 0.3), logarithmic=True, method="Lee et al. 2013", comment=_BY_QAA,
        derived_from=RRS_VARIABLES, compute=lambda water: water.optics.column.kd(490.0),
    ),
    Variable(
        name="ZEU", long_name="Euphotic depth, where 1 % of the light is left", units="m",
        valid_min=0.0, valid_max=300.0, dataset="transp", colours=Colours("deep", 0.0, 120.0),
        method="Lee et al. 2007", comment=_BY_QAA,
        derived_from=RRS_VARIABLES, compute=lambda water: water.optics.column.euphotic_depth(),
    ),
    Variable(
        name="SPM", long_name="Suspended particulate matter", units="g m^-3",
        standard_name="mass_concentration_of_suspended_matter_in_sea_water",
        valid_min=0.0, valid_max=70.0, dataset="transp", colours=Colours("turbid", 0.1, 30.0),
        logarithmic=True, method="Nechad et al. 2010, at 670 nm", comment=_BY_RED,
        derived_from=("RRS670",), compute=lambda water: particles.suspended_matter(water["RRS670"]),
    ),
    Variable(
        name="TUR", long_name="Turbidity, in formazin nephelometric units (FNU)", units="1",
        unit_name="FNU", standard_name="sea_water_turbidity",
        valid_min=0.0, valid_max=55.0, dataset="transp", colours=Colours("turbid", 0.1, 30.0),
        logarithmic=True, method="Nechad et al. 2009, at 670 nm", comment=_BY_RED,
        derived_from=("RRS670",), compute=lambda water: particles.turbidity(water["RRS670"]),
    ),
    Variable(
        name="POC", long_name="Particulate organic carbon", units="milligram m^-3",
        valid_min=0.0, valid_max=2500.0,  # the most that COASTLOOC measured
        dataset="plankton", colours=Colours("matter", 20.0, 400.0), logarithmic=True,
        method="Stramski et al. 2008, and Tran et al. 2019 in turbid water",
        comment="Unless the water is blue, the one gives way to the other as Rrs670 goes from 0.0003 to "
        "0.0006 sr-1. Empty in lakes.",
        derived_from=(*RRS_VARIABLES[1:], "WTM"), compute=_carbon,
    ),
    Variable(
        name="HUE", long_name="Hue angle", units="degree",
        valid_min=0.0, valid_max=360.0, dataset="optics", colours=Colours("deep", 40.0, 235.0),
        method="van der Woerd & Wernand 2015", comment="About 230 in blue water, 130 in green, 40 in brown.",
        derived_from=RRS_VARIABLES, compute=lambda water: colour.hue_angle(water.optics.rrs),
    ),
    Variable(
        name="FU", long_name="Forel-Ule class", units="1",
        valid_min=0.0, valid_max=21.0, dataset="optics", colours=Colours("haline", 0.0, 12.0),
        ordinal=True, method="van der Woerd & Wernand 2015",
        comment="From 1, indigo, to 21, brown. 0 is bluer than the scale.",
        derived_from=RRS_VARIABLES, compute=lambda water: colour.forel_ule(water["HUE"]),
    ),
)  # fmt: skip
