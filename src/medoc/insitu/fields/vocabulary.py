"""The quantities that are measured at sea: their names in the archives, their units, and what is plausible.

The names are those of SeaBASS, PANGAEA, BCO-DMO, Argo, Copernicus in situ, EMODnet, CF and SeaDataNet (P01).
"""

import math
import re
from dataclasses import dataclass
from typing import Literal

from medoc.insitu.fields.labels import Label
from medoc.insitu.units import ratio


@dataclass(frozen=True)
class Kind:
    name: str
    unit: str
    low: float = -math.inf  # the range that is plausible at sea, with room for noise around zero
    high: float = math.inf
    faint: float = -math.inf  # a column that stays under this is probably in a larger unit
    equivalents: tuple[tuple[str, float], ...] = ()  # units of another dimension, and their worth in `unit`

    def factor(self, unit: str) -> float | None:
        """What brings values in that unit to this kind's; None if nothing does."""
        for other, worth in ((self.unit, 1.0), *self.equivalents):
            if (conversion := ratio(unit, other)) is not None:
                return conversion * worth
        return None


_SEA_WATER = 1.025  # kg in a litre
_CARBON = 12.011  # g in a mole

CHLOROPHYLL = Kind("chlorophyll", "mg m-3", -0.1, 100, 0.005, (("ug/kg", _SEA_WATER),))
REFLECTANCE = Kind("Rrs", "sr-1", -0.01, 0.15)
LIGHT = Kind("light", "µW cm-2 nm-1")
DEPTH = Kind("depth", "m", high=11_000, equivalents=(("dbar", 1.0),))
_ATTENUATION = Kind("attenuation", "m-1", 0.005, 20)
_COEFFICIENT = Kind("absorption or scattering", "m-1", -0.05, 50)

# Best first, in each.
DEPTHS = (
    "depth", "depthm", "depthwater", "deph", "adepzz01", "dephpr01", "sampledepth", "samplingdepth",
    "depthbelowsurface", "depthbelowsurfaceofthewaterbody", "ctddepth", "depthctd", "pressuredepth", "z",
    "pressure", "pres", "press", "prespr01", "ctdprs", "seawaterpressure", "depsm", "prdm",
    "profondeur", "profundidad", "profondita", "profnum", "prof", "prelevementimmersion",
)  # fmt: skip
STATIONS = tuple(
    stem + end
    for stem in ("station", "stn", "sta", "stazione", "estacion", "nomsite")
    for end in ("", "id", "name", "code", "number", "num", "nbr", "no", "nr")
)
FLUORESCENCES = (
    "fluorescence", "fluor", "fluo", "stimf", "chlstimf", "chlfluor", "chlfluorescence", "flecoafl",
    "fluores", "fluozzzz",
)  # fmt: skip
WATER = {  # what tells a cast's mixed layer
    "temperature": (
        "temperature",
        "temp",
        "wt",
        "watertemperature",
        "seawatertemperature",
        "ctdtmp",
        "t090c",
    ),
    "density": ("sigmat", "sigmatheta", "sigma0", "potentialdensity"),
    "salinity": ("salinity", "sal", "psal", "seawatersalinity", "ctdsal", "sal00"),
}
LIGHTS = {"Ed": ("edz", "ed", "downirradiance"), "Lu": ("luz", "lu"), "Eu": ("euz", "eu"), "Es": ("es",)}
VARIABLES = {
    "zsd": (
        Kind("Secchi depth", "m", 0, 80),
        ("zsd", "secchidepth", "secchi", "secchim", "secchidiskdepth", "secchidiscdepth", "seccsdnx"),
    ),
    "zeu": (Kind("euphotic depth", "m", 0, 250), ("zeu", "z01", "euphoticdepth")),
    "spm": (
        Kind("suspended matter", "g m-3", 0, 2000),
        ("spm", "spmgm3", "tsm", "tss", "tssgm3", "suspendedsolids", "tsedzzzz"),
    ),
    "tur": (Kind("turbidity", "FNU", -1, 2000), ("tur", "turbidity", "turb", "tur4", "turbxxxx")),
    "poc": (
        Kind("organic carbon", "mg m-3", 0, 20_000, 1, (("umol/l", _CARBON), ("ug/kg", _SEA_WATER))),
        ("poc", "particulateorganiccarbon", "waterbodyparticulateorganiccarbonpoc"),
    ),
}
_BY_NAME = {name: kind for kind, names in VARIABLES.values() for name in names} | dict.fromkeys(DEPTHS, DEPTH)
_SPECTRAL = (
    {"rrs": REFLECTANCE, "kd": _ATTENUATION}
    | dict.fromkeys(("aph", "adg", "bbp"), _COEFFICIENT)
    | dict.fromkeys(("lw", "lwn", "nlw", *(name for names in LIGHTS.values() for name in names)), LIGHT)
)

# Best first: what a satellite sees, then HPLC's totals, then any chlorophyll.
CHLOROPHYLLS = (
    "owp", "totchla", "tchla", "chla", "chl", "chlora", "chlorophylla", "chlorophyll", "chlmgm3", "chlamgm3",
    "cphl", "chlt", "flu2", "massofchlorophyllainseawater", "massofchlorophyllinseawater",
    "chloroa", "chlorophyllea", "chlorophylle", "clorofilaa", "clorofila", "clorofillaa", "clorofilla",
)  # fmt: skip
_QUALIFIERS = re.compile(
    r"hplc|fluor[oi]metric|fluoro?(?!escence)|extracted|spectro(photometric)?|waterbody|conc(entration)?"
    r"|^total|^tot(?!chla)|tot(ale?)?$|^sumof"
)
_TOTAL = re.compile(r"^t(ot)?chla|^sumof|tot(ale?)?|^chlt$|^chltvolu$")
_CHL_A = r"(?:chl(?:orophylle?)?|clorofill?a)a"
_DIVINYL = re.compile(rf"(?:dv|div|divin[yi]l){_CHL_A}(?:hplc)?|{_CHL_A}(?:dv|divin[yi]l)")
# As in `Chl a + DV Chl a`, whose sign a name's stem has lost.
_BOTH_FORMS = re.compile(rf"(?:mv|monovin[yi]l)?{_CHL_A}(?:plus|and)?(?:dv|div|divin[yi]l){_CHL_A}")
_CHLOROPHYLL_CODE = re.compile(r"cphl(hp|fl|s[psx]|p[rms]|zz|mo)\w\w$|chltvolu$")
_CODE = re.compile(r"p01::(\w{8})")
_MARKS = re.compile(r"^insitu|insitu$|adjusted$")

Method = Literal["HPLC", "extract", "sensor", "unstated"]
_METHODS: dict[Method, re.Pattern[str]] = {
    "HPLC": re.compile(r"hplc|high.p\w+ liquid|cphlhp|^(insitu)?t(ot)?chla"),
    "sensor": re.compile(r"cphlp[rms]|^flu2|sensor|in.situ.*fluorometer|from fluorescence"),
    "extract": re.compile(r"fluor|spectro|extract|acetone|cphl(fl|s)"),
}


def code_of(label: Label) -> str:
    """The column's P01 code, where the file's header maps it to one."""
    return match[1] if (match := _CODE.search(label.remark)) else ""


def chlorophyll_rank(label: Label) -> int | None:
    """Where the column's name comes among those of chlorophyll a; None if it is not one."""
    stem = _BOTH_FORMS.sub("tchla", _MARKS.sub("", label.stem))
    if (core := _QUALIFIERS.sub("", stem)) in CHLOROPHYLLS:
        return CHLOROPHYLLS.index(core)
    return len(CHLOROPHYLLS) if any(map(_CHLOROPHYLL_CODE.search, (stem, code_of(label)))) else None


def is_total(label: Label) -> bool:
    """Whether the column is all the chlorophyll a: monovinyl and divinyl together, as a satellite sees it."""
    stem = _BOTH_FORMS.sub("tchla", _MARKS.sub("", label.stem))
    is_a = re.search(r"(chl|phylle?|fill?a)a$", _QUALIFIERS.sub("", stem))
    return bool(is_a and (_TOTAL.search(stem) or re.search(r"\btotal\b", label.remark)))


def has_other_chlorophylls(label: Label) -> bool:
    """A total that does not say `a` may hold chlorophylls b and c too."""
    return bool(_TOTAL.search(label.stem)) and not is_total(label)


def is_divinyl(label: Label) -> bool:
    return bool(_DIVINYL.fullmatch(label.stem))


def method_code(label: Label) -> str:
    """The P01 code of a chlorophyll, from its name or the header. Each method has its own."""
    code = _CHLOROPHYLL_CODE.search(label.stem)
    return code[0] if code else code_of(label)


def method_of(label: Label) -> Method:
    words = f"{label.stem} {label.remark}"
    stated = (method for method, signs in _METHODS.items() if signs.search(words))
    return next(stated, "HPLC" if is_total(label) else "unstated")


def spectral_kind(stem: str) -> Kind | None:
    """The kind of bands such as `kd`, `insiturrs` or `seawifsrrs`."""
    return REFLECTANCE if stem.endswith("rrs") else _SPECTRAL.get(_MARKS.sub("", stem))


def kind_of(label: Label) -> Kind | None:
    if chlorophyll_rank(label) is not None:
        return CHLOROPHYLL
    if label.band:
        return spectral_kind(label.band[0])
    return _BY_NAME.get(_MARKS.sub("", label.stem)) or _BY_NAME.get(code_of(label))
