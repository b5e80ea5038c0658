"""Every algorithm that medoc knows, one declaration each."""

import json
import math
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

from medoc.optics.declarations import (
    Algorithm,
    BandRatio,
    BrightnessRatio,
    ByRegion,
    ColourIndex,
    Giop,
    Gsm,
    PeakClass,
    Qaa,
    SpectralAngle,
    Standing,
    Switch,
    TurbidKd,
    WaterClasses,
)
from medoc.optics.spectral_angle import SUBSTITUTE_CDOM_PER_CHL, substitute_spectra

BLEND = "blend"  # the name of the Case I/II blend, which the settings put together
REGIONAL = "MedChl+OCI"
CLEAR_AND_TURBID = "KD2S+Lee"

# All that scripts/fit_chlorophyll.py fits.
FITTED: dict[str, Any] = json.loads((files("medoc.optics") / "data/fitted.json").read_bytes())

_OC4 = (443, 490, 510)
_V4 = "O'Reilly et al. 2000"
_V6 = "NASA OBPG, version 6 (to R2018)"
_R2022 = "O'Reilly & Werdell 2019; NASA OBPG R2022"
_KD2 = "Werdell 2009; NASA OBPG"
_SANCAK = "Sancak et al. 2005"
_PIERI = "Pieri et al. 2015"
_BASILICATA = "Lacava et al. 2018"
_OC4V4 = (0.366, -3.067, 1.930, 0.649, -1.532)


def _ratio(
    name: str, blue: tuple[float, ...], green: float, coefficients: tuple[float, ...], status: Standing,
    source: str, **more: Any,
) -> BandRatio:  # fmt: skip
    return BandRatio(
        name=name, blue=blue, green=green, coefficients=coefficients, status=status, source=source, **more
    )


def _kd(name: str, blue: float, green: float, *rest: Any, **more: Any) -> BandRatio:
    return _ratio(name, (blue,), green, *rest, product="KD490", offset=0.0166, **more)


_RATIOS = (
    _ratio("MedOC4", _OC4, 555, (0.4424, -3.686, 1.076, 1.684, -1.437), "verified", "Volpe et al. 2007",
           aliases=("MedOC4.2007",)),
    _ratio("MedOC3", (443, 488), 547, (0.380, -3.688, 1.036, 1.616, -1.328), "one source",
           f"Santoleri et al. 2008, in {_PIERI}", fitted_range=(0.003, 7.06)),
    _ratio("AD4", (490,), 555, (0.091, -2.620, -1.148, -4.949), "verified", "Berthon & Zibordi 2004"),
    _ratio("Bricaud2002", (443,), 555, (math.log10(2.094), -2.357), "one source",
           f"Bricaud et al. 2002, in {_SANCAK}", aliases=("Bricaud",)),
    _ratio("OC4star", (412, *_OC4), 555, _OC4V4, "one source", _SANCAK, aliases=("OC4*",)),
    _ratio("OC4adj", _OC4, 555, (0.379107, -2.98124, 1.41615, -0.876068), "one source", _SANCAK),
    _ratio("MedOC4.2018", _OC4, 555, (0.131, -3.873, 3.901, -1.689, -0.369), "unconfirmed",
           "Volpe et al. 2019, which prints no coefficients"),
    _ratio("DORMA", (490,), 555, (0.217, -2.728, 0.704, 0.297), "unconfirmed", "D'Ortenzio et al. 2002",
           offset=-0.035, fitted_range=(0.06, 1.92), aliases=("NL-DORMA",)),
    _ratio("L-DORMA", (490,), 555, (math.log10(1.49), -2.51), "unconfirmed", "D'Ortenzio et al. 2002",
           fitted_range=(0.06, 1.92)),
    _ratio("OC2v4", (490,), 555, (0.319, -2.336, 0.879, -0.135), "verified", _V4, offset=-0.071),
    _ratio("OC4v4", _OC4, 555, _OC4V4, "verified", _V4),
    _ratio("OC4v6", _OC4, 555, (0.3272, -2.994, 2.7218, -1.2259, -0.5683), "verified", _V6),
    _ratio("OC3Mv6", (443, 488), 547, (0.2424, -2.7423, 1.8017, 0.0015, -1.228), "verified", _V6,
           fitted_range=(0.012, 72.12), aliases=("OC3M",)),
    _ratio("OC3Vv6", (443, 486), 551, (0.2228, -2.4683, 1.5867, -0.4275, -0.7768), "verified", _V6,
           aliases=("OC3V",)),
    _ratio("OC4Ev6", _OC4, 560, (0.3255, -2.7677, 2.4409, -1.1288, -0.499), "one source", _V6,
           aliases=("OC4E",)),
    _ratio("OC4_SeaWiFS.R2022", _OC4, 555, (0.32814, -3.20725, 3.22969, -1.36769, -0.81739),
           "verified", _R2022),
    _ratio("OC3_MODIS.R2022", (443, 488), 547, (0.26294, -2.64669, 1.28364, 1.08209, -1.76828),
           "verified", _R2022),
    _ratio("OC3_VIIRS-SNPP.R2022", (443, 486), 551, (0.23548, -2.63001, 1.65498, 0.16117, -1.37247),
           "verified", _R2022),
    _ratio("OC3_VIIRS-NOAA20.R2022", (445, 489), 556, (0.28153, -2.65472, 1.30882, 1.31521, -2.08622),
           "verified", _R2022),
    _ratio("OC3_VIIRS-NOAA21.R2022", (445, 488), 555, (0.24765, -2.54926, 1.55323, 0.39485, -1.54632),
           "verified", _R2022),
    _ratio("OC4_MERIS.R2022", _OC4, 560, (0.42487, -3.20974, 2.89721, -0.75258, -0.98259),
           "verified", _R2022),
    _ratio("OC4_OLCI.R2022", _OC4, 560, (0.4254, -3.21679, 2.86907, -0.62628, -1.09333),
           "verified", _R2022),
    _kd("KD2S", 490, 555, (-0.8515, -1.8263, 1.8714, -2.4414, -1.069), "one source", _KD2,
        uncertainty=FITTED["KD2S_uncertainty"]),
    _kd("KD2M", 488, 547, (-0.8813, -2.0584, 2.5878, -3.4885, -1.5061), "verified", _KD2),
    _kd("KD2V", 486, 551, (-0.873, -1.8912, 1.8021, -2.3865, -1.0453), "one source", _KD2),
    _kd("KD2E", 490, 560, (-0.8641, -1.6549, 2.0112, -2.5174, -1.1035), "one source", _KD2),
    _kd("MedKd", 490, 555, (-0.7713, -2.2864, 3.6408, -2.3152, -5.172), "unconfirmed",
        "Volpe et al. 2019, which prints no coefficients", aliases=("MedKd.2018",)),
)  # fmt: skip
_RATIO = {ratio.name: ratio for ratio in _RATIOS}

_CI_2022: dict[str, Any] = {
    "coefficients": (-0.4287, 230.47), "transition": (0.25, 0.35), "status": "one source",
    "source": "Hu et al. 2012, as in NASA OBPG R2022",
}  # fmt: skip
_CI_2012: dict[str, Any] = {
    "coefficients": (-0.4909, 191.659), "transition": (0.15, 0.20), "status": "verified",
    "source": "Hu et al. 2012, as in NASA OBPG to R2018",
}  # fmt: skip
_CI_MODIS: dict[str, Any] = {"red": 667, "green_to_555": (0.001723, 0.986, 0.081495, 1.031, 0.000216)}
# aph* is scaled at 442 nm, as in NASA's worked example.
_GIOP: dict[str, Any] = {
    "first_guess": _RATIO["OC4v6"], "slope": 0.018, "aph_star": 0.055, "aph_star_band": 442,
    "status": "verified", "source": "Werdell et al. 2013",
}  # fmt: skip
_SAM: dict[str, Any] = {"source": f"{_PIERI}, with your spectra"}
_SUBSTITUTE: dict[str, Any] = {
    "spectra": substitute_spectra(), "spm_per_chl": 1.0, "cdom_per_chl": SUBSTITUTE_CDOM_PER_CHL,
    "status": "substitute", "source": f"The method of {_PIERI}, with Case I spectra for theirs",
}  # fmt: skip

_OCI = ColourIndex(
    name="OCI", ratio=_RATIO["OC4_SeaWiFS.R2022"], red=670, aliases=("OCI.R2022",),
    uncertainty=FITTED["OCI_uncertainty"], **_CI_2022,
)  # fmt: skip
_MED_CHL = BrightnessRatio(
    name="MedChl", **FITTED["MedChl"], status="fitted",
    source="medoc's fit to Mediterranean match-ups, most with reconstructed spectra",
)  # fmt: skip

CATALOGUE: tuple[Algorithm, ...] = (
    ByRegion(name=REGIONAL, mediterranean=_MED_CHL, elsewhere=_OCI, status="fitted",
             source="MedChl, fitted mostly to reconstructed spectra, in the Mediterranean; OCI elsewhere"),
    _MED_CHL,
    # No alias, since as a further algorithm it names a variable of its own.
    _MED_CHL.model_copy(update={"name": "MedChl-spectral", "source": "The same as MedChl"}),
    TurbidKd(name=CLEAR_AND_TURBID, clear=_RATIO["KD2S"], transition=(0.2, 0.4), status="one source",
             turbid_uncertainty=FITTED["turbid_Kd_uncertainty"],
             source="KD2S in clear water; Lee et al. 2013 in turbid water"),
    *_RATIOS,
    Switch(name="BRIC", low=_RATIO["Bricaud2002"], high=_RATIO["OC4v4"], threshold=0.4,
           status="one source", source="Bricaud et al. 2002, in Volpe et al. 2007"),
    _OCI,
    ColourIndex(name="OCI.2012", ratio=_RATIO["OC4v6"], red=670, **_CI_2012),
    ColourIndex(name="OCI_MODIS", ratio=_RATIO["OC3_MODIS.R2022"], **_CI_MODIS, **_CI_2022),
    ColourIndex(name="OCI_MODIS.2012", ratio=_RATIO["OC3Mv6"], **_CI_MODIS, **_CI_2012),
    Qaa(name="QAA", status="verified", source="Lee et al. 2002, version 6; Bricaud et al. 1995"),
    Gsm(name="GSM", aph_star=(0.00665, 0.05582, 0.02055, 0.01910, 0.01015, 0.01424), slope=0.02061,
        eta=1.03373, status="verified", source="Maritorena et al. 2002", aliases=("GSM01",)),
    Gsm(name="GSM-BICW", aph_star=(0.04973, 0.06336, 0.04155, 0.02471, 0.00799, 0.02507), slope=0.0201,
        eta=1.2031, status="one source", source=f"{_BASILICATA}, table 5"),
    Giop(name="GIOP", **_GIOP),
    Giop(name="GIOP-linear", solver="linear", **_GIOP),
    SpectralAngle(name="SAM", open_sea_cdom=None, **_SAM),
    SpectralAngle(name="SAM_LT", open_sea_cdom="linear", **_SAM),
    SpectralAngle(name="SAM_LTmod", open_sea_cdom="power", **_SAM),
    SpectralAngle(name="AngleFit", open_sea_cdom="linear", **_SUBSTITUTE),
    SpectralAngle(name="AngleFit-mod", open_sea_cdom="power", **_SUBSTITUTE),
    PeakClass(name="ABC", classes=("A", "A", "B", "C", "C", ""), status="one source", source=_BASILICATA),
)  # fmt: skip


def spelling(name: str) -> str:
    """What is left of a name once its case and punctuation are ignored."""
    return re.sub(r"[-_. ]", "", name.lower())


def by_spelling(algorithms: Iterable[Algorithm]) -> dict[str, Algorithm]:
    return {spelling(name): entry for entry in algorithms for name in (entry.name, *entry.aliases)}


@cache
def mediterranean_classes() -> WaterClasses:
    """The blend's Case I and Case II classes, which scripts/fit_water_classes.py makes."""
    return WaterClasses.model_validate_json((files("medoc.optics") / "data/water_classes.json").read_bytes())


@cache
def classes_with_blooms() -> WaterClasses:
    """The classes that go with MedChl. Their Case I includes the blooms of the open sea."""
    return WaterClasses.model_validate(FITTED["water_classes"])
