"""Units as data files spell them: mg/m^3, mg m-3, µg·L⁻¹, micrograms per litre, uW/cm^2/nm/sr.

UDUNITS refuses or misreads many of these, and the few dimensions of ocean colour do not need it.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

_PREFIXES = {
    "": 1.0, "k": 1e3, "kilo": 1e3, "d": 0.1, "deci": 0.1, "c": 1e-2, "centi": 1e-2, "m": 1e-3, "milli": 1e-3,
    "u": 1e-6, "mc": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12,
}  # fmt: skip
# The spellings of each unit that takes a prefix: its size, and the base unit and power that it is made of.
_PREFIXED = {
    "g gr gram grams gramme grammes": (1.0, "g", 1),
    "m meter meters metre metres": (1.0, "m", 1),
    "l lt liter liters litre litres": (1e-3, "m", 3),
    "w watt watts": (1.0, "W", 1),
    "mol mole moles": (1.0, "mol", 1),
    "bar bars": (1.0, "bar", 1),
}
_PLAIN = {
    "sr steradian steradians": (1.0, "", 0),
    "ft foot feet": (0.3048, "m", 1),
    "micron microns": (1e-6, "m", 1),
    "db": (0.1, "bar", 1),
    "fnu ntu ftu": (1.0, "FNU", 1),
}
_WORDS = {
    prefix + word: (times * size, base, power)
    for words, (size, base, power) in _PREFIXED.items()
    for word in words.split()
    for prefix, times in _PREFIXES.items()
} | {word: meaning for words, meaning in _PLAIN.items() for word in words.split()}

# Words that mark a unit, though no quantity here can be converted from them.
_OTHER_WORDS = frozenset(
    {"%", "percent", "v", "mv", "volt", "volts", "count", "counts", "rfu", "fsu", "au", "arbitrary"}
    | {"relative", "unit", "units", "cell", "cells", "ppm", "pa", "hpa", "kpa", "psi", "fathom", "fathoms"}
    | {"rfus", "fu", "afu", "arb", "rel", "ppt", "voltage", "mvolts", "millivolts"}
)
_UNSTATED = frozenset(
    {"", "1", "none", "na", "n/a", "nan", "unitless", "dimensionless", "unknown", "no units"}
)
_RESPELLINGS = (
    (r"~\$m~#|â?μ", "u"),  # ODV writes µ as ~$m~#, and a wrong encoding makes Âµ of it
    (r"(?:&micro;|[\ufffd?æ])(?=g)", "u"),  # no other prefix is outside ASCII, and can be garbled
    (r"</?sup>", ""),
    (r"[−–]", "-"),
    (r"\ba\.u\.?", "au"),
    (r"^ppb$", "ug/l"),
    (r"\*\*|~?\^|[{}]", ""),
    (r"(?<=[a-z])_(?=[123]$)", "-"),
    (r"[_.·*()\[\]]", " "),
    (r"(?<=g) ?(of )?(t?chl(orophyll)?[ -]?a?|c)\b", ""),  # as in mg Chl a/m3
    (r"\bp[ae]r\b", "/"),
    (r"(?<=/) ?(cu m|mc)$", "m3"),
    (r"\bcubic (\w+)|\b(\w+) cubed", r"\1\g<2>3"),
    (r"\bsquare (\w+)|\b(\w+) squared", r"\1\g<2>2"),
    (
        r"^ *((?:[munp]|micro|nano)?g) ?(d?m|m?l|lit(?:er|re)|kg)-?(\d?) *$",
        r"\1/\2\3",
    ),  # as in chl_mg_m3, which lost its slash
)
_POWER_OF_TEN = re.compile(r"^ *[x×]? *(?:10|1e)-0?(\d)(?!\d)")
# These change what the numbers mean, whatever unit stands beside them.
_TRANSFORMED = re.compile(r"\b(?:log|ln)(?:10)?\b|(?<![a-z*])[x×*] ?10+\b(?![\^*]*-)|^% of", re.I)
_AMOUNT_PER = re.compile(r"[munp]?(?:g|mol) ?/")
_BETWEEN_REMARKS = re.compile(r"[,;=()]| - | or ")
_AROUND_A_UNIT = re.compile(r"^in | (?:(?:of )?(?:sea ?)?water$|(?:at|below|from|by) .*)", re.I)
_TERM = re.compile(r"([a-z]+)(-?\d)?")


@dataclass(frozen=True)
class Unit:
    size: float  # in the base units
    dimension: frozenset[tuple[str, int]]


def is_stated(text: str) -> bool:
    return text.strip(" -()[]").lower() not in _UNSTATED


def looks_like_unit(text: str) -> bool:
    """Whether words in brackets are a unit, known or not, and no remark such as `HPLC` or `at 5 m`."""
    plain = re.sub(r"^ *1 ?(?=/)", "", _POWER_OF_TEN.sub("", _plain(text)))
    if _AMOUNT_PER.match(plain):
        return True
    if re.search(r"(?<![a-z])(?<![a-z]-)\d|[<>]", plain):
        return False
    words = re.findall(r"[a-z]+|%", plain)
    known = [word in _WORDS or word in _OTHER_WORDS for word in words]
    return any(known) and (2 * sum(known) >= len(known) or "/" in plain)


@lru_cache(maxsize=1024)
def unit_within(text: str) -> str:
    """The unit in `HPLC, ng/l` or `micrograms per liter (ug/L)`; empty if the text is only a remark.

    Where the parts disagree, or one is such as `log10`, the whole is returned, and nothing converts from it.
    """
    text = text.strip()
    if _TRANSFORMED.search(text):
        return text
    parts = (_AROUND_A_UNIT.sub("", part.strip()) for part in _BETWEEN_REMARKS.split(text))
    units = [part for part in parts if looks_like_unit(part)]
    if len(units) > 1:
        return units[0] if all(unit == units[0] or ratio(unit, units[0]) == 1 for unit in units) else text
    return text if _parse(text) and looks_like_unit(text) else "".join(units)


def ratio(unit: str, wanted: str) -> float | None:
    """How many of `wanted` make one `unit`. None if either is unknown, or they measure different things."""
    given, target = _parse(unit), _parse(wanted)
    if given is None or target is None or given.dimension != target.dimension:
        return None
    # Rounding makes µg/l exactly one mg m-3.
    return float(f"{given.size / target.size:.12g}")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().strip()
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text.strip()


@lru_cache(maxsize=1024)
def _parse(text: str) -> Unit | None:
    """All that follows a slash divides, as in µW/cm2 nm."""
    plain, size, powers = _plain(text), 1.0, Counter[str]()
    if tens := _POWER_OF_TEN.match(plain):
        plain, size = plain[tens.end() :], 10.0 ** -int(tens[1])
    above, _, below = plain.strip().removeprefix("1").partition("/")
    if not plain or _TERM.sub("", above + " " + below).strip(" /"):
        return None
    for terms, divides in ((above, False), (below, True)):
        for word, written in _TERM.findall(terms):
            if word not in _WORDS:
                return None
            scale, base, power = _WORDS[word]
            exponent = -abs(int(written or 1)) if divides else int(written or 1)
            size *= scale**exponent
            # The kilogram in µg/kg is of water, and does not cancel the microgram. µg/g is of sediment.
            powers["water" if (scale, base) == (1e3, "g") and exponent < 0 else base] += power * exponent
    return Unit(size, frozenset((base, power) for base, power in powers.items() if power))
