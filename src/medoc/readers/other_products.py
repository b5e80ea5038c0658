"""Products that medoc does not read, for which fetching the file again is no remedy."""

import re
from typing import Any

from medoc.readers.hdf5 import ContentError, text

WHAT_IS_READ = (
    "medoc reads NASA's Level-2 OC granules, EUMETSAT's OL_2_WFR and OL_2_WRR, POLYMER's NetCDF output, "
    "and the daily reflectance of OC-CCI and of Copernicus Marine."
)
_NASA_REMEDY = "Use the Level-2 OC product, whose names have .L2.OC. (for PACE, .L2.OC_AOP.)."
_OLCI_REMEDY = "Use the Level-2 water product, whose names have OL_2_WFR or OL_2_WRR."
_LEVEL_1, _LEVEL_3 = "Level-1 radiance, before atmospheric correction", "a Level-3 product, and no swath"
_SST, _IOP = "sea-surface temperature (SST)", "inherent optical properties (IOP)"
_NO_RRS = "a product without Rrs"

_BY_NAME = {
    r"^S3[A-Z]_OL_1_": (_LEVEL_1, _OLCI_REMEDY),
    r"^S3[A-Z]_OL_2_L[FR]R": ("OLCI's land product", _OLCI_REMEDY),
    r"^S3[A-Z]_S[LRY]_[12]_": ("a product of another instrument than OLCI", _OLCI_REMEDY),
    r"\.L1[ABC][._]": (_LEVEL_1, _NASA_REMEDY),
    r"\.L3[MB][._]": (_LEVEL_3, _NASA_REMEDY),
    r"\.L2[._](\w+_)?N?SST\d?[._]|-L2P_GHRSST-": (_SST, _NASA_REMEDY),
    r"\.L2[._](\w+_)?IOP[._]": (_IOP, _NASA_REMEDY),
    r"\.L2\.(OC_BGC|PAR|SFREFL|LANDVI)[._]": (_NO_RRS, _NASA_REMEDY),
}
_BY_LEVEL = {r"L(EVEL)?\W?1": _LEVEL_1, r"L(EVEL)?\W?3": _LEVEL_3}
_BY_VARIABLE = {r"sst\d?|sst_triple|sea_surface_temperature": _SST, r"(a|bb|aph|adg|bbp)(_\d+.*)?": _IOP}


def refuse_by_name(name: str) -> None:
    """Raise ContentError if this is the name of another product."""
    for pattern, (product, remedy) in _BY_NAME.items():
        if re.search(pattern, name, re.I):
            raise ContentError(f"it is {product}", remedy)


def refuse_by_content(file: Any) -> None:
    """Raise ContentError if the open file is plainly another product, whatever it is named."""
    names = list(file.get("geophysical_data", file))
    if "geophysical_data" in file and any(re.fullmatch(r"Rrs(_\d+)?", name) for name in names):
        return
    refuse_other_processor(file)
    for pattern, product in _BY_LEVEL.items():
        if re.match(pattern, text(file, "processing_level"), re.I):
            raise ContentError(f"it is {product}", _NASA_REMEDY)
    for pattern, product in _BY_VARIABLE.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise ContentError(f"it has {product}, and no Rrs", _NASA_REMEDY)
    if "geophysical_data" in file and names:
        raise ContentError("it has no Rrs", f"{_NASA_REMEDY} A subset of it must keep the Rrs.")


def refuse_other_processor(file: Any) -> None:
    """Raise ContentError for C2RCC's output, which SNAP may name after the Level-1 product."""
    if "c2rcc_flags" in file or text(file, "product_type").upper().startswith("C2RCC"):
        raise ContentError("it is the output of the C2RCC processor, which is not read", WHAT_IS_READ)
