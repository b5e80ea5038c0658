"""What a column's name says: the quantity, its unit, its wavelength and any remark."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from medoc.insitu.units import unit_within

# A repeated name ends in _2, or in .1 if pandas read it.
_BRACKETS = re.compile(r"\s*([(\[](?!\s*\d{3,4}(\.\d+)?\s*(nm)?\s*[)\]]).*[)\]])([_.]\d+)?$")
_GROUP = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
# Square brackets hold a unit, even an unknown one, unless they tell how or where the value was had.
_METHOD = re.compile(
    r"hplc|fluor|spectro|extract|total|surface|ctd|situ|bottle|turner|lab|mean|av(era)?g|sat|model"
    r"|\d ?[nuµμ]?m\b",
    re.I,
)
_UNIT_AT_END = re.compile(
    r"[_ ,.]+((?:(?:[munpµμ]|micro|nano)?g|[mun]mol)[_ /.]?(?:per[_ ])?"
    r"(?:d?m(?:\^|\*\*)?[-−_⁻]?[23²³]|m?l(?:[-−_⁻]?[1¹])?|lit(?:er|re)|kg)"
    r"|c?m|ft|dbar|ntu|fnu|rfu|(?:1/|per_)(?:m|sr)|(?:m|sr)\^?-1)$",
    re.I,
)
_NANOMETRES = r"(?<![\d.])(?P<nm>(?:[3-9]|1\d)\d\d(?:[.,p]\d+|_\d\d?(?!\d))?)"
_BAND = re.compile(rf"(?P<before>.*?){_NANOMETRES}(?: ?nm)?(?P<after>\D*)")
_BAND_IN_WORDS = re.compile(rf"{_NANOMETRES} ?nm\b")
_SPREAD = re.compile(r"deviation|\bstd|\bsd\b|uncertaint|\berror")
_ONLY_A_SPREAD = re.compile(r"(standard |std?\.? ?)?(dev(iation)?|err(or)?)\.?|std|s\.?[de]\.?|unc\w*", re.I)


@dataclass(frozen=True)
class Label:
    """`KD [1/m] (at 490nm)` has the stem `kd`, the unit `1/m`, the remark `at 490nm` and a band."""

    stem: str  # in lower case, without punctuation
    unit: str
    remark: str  # in lower case, with what the file's header says of the column
    band: tuple[str, float] | None  # the stem without the wavelength, and the wavelength (nm)


def without_units(name: str) -> str:
    """`Chl (mg/m3)` is `Chl`; a wavelength in brackets stays."""
    return _BRACKETS.sub("", name) or name


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def key(name: str) -> str:
    """What is left of a column's name without its case, accents, punctuation and brackets."""
    return letters(without_units(name))


@lru_cache(maxsize=8192)
def read_label(name: str, description: str = "") -> Label:
    words, unit, remarks = without_units(name), "", []
    for square, curved in _GROUP.findall(name.removeprefix(words)):
        told = (square or curved).strip()
        if _ONLY_A_SPREAD.fullmatch(told):
            words += " sd"
        elif not unit and told != "nm":  # as in Rrs443 (nm), where it is the wavelength's
            unit = unit_within(told) or (told if square and not _METHOD.search(square) else "")
        if told != unit:
            remarks.append(told)
    if not unit and (end := _UNIT_AT_END.search(words)):
        words, unit = words[: end.start()], end[1]
    remark = " ".join([*remarks, description]).strip().lower()
    return Label(letters(words), unit, remark, _band(words.lower(), remark))


def _band(words: str, remark: str) -> tuple[str, float] | None:
    if match := _BAND.fullmatch(words):
        stem = letters(match["before"] + match["after"])
    elif match := _BAND_IN_WORDS.search(remark):
        stem = letters(words) + ("sd" if _SPREAD.search(remark) else "")
    else:
        return None
    return stem, float(re.sub("[,p_]", ".", match["nm"]))
