"""Which columns hold the quality flags of which, and what the flags mean."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from medoc.insitu.fields.labels import Label, key, read_label
from medoc.insitu.fields.numerals import NO_VALUE, readings
from medoc.insitu.fields.vocabulary import CHLOROPHYLL, DEPTH, kind_of


@dataclass(frozen=True)
class Scheme:
    """A value that nobody has checked is used, as it would be in a file without flags."""

    used: str  # the flags, a character each
    left_out: Mapping[str, str]  # the others, and what they mean


MISSING = "missing"
_COMMON = {"3": "probably bad", "4": "bad", "9": MISSING}
_BELOW, _ABOVE = "below detection", "above the range"
UNDETECTED = f"flagged {_BELOW}"  # the doubt of such a value
_ARGO = Scheme("012578", _COMMON | {"6": _BELOW})
_WOCE = Scheme("12678", _COMMON | {"3": "questionable", "5": MISSING})
# The scheme of a column such as CPHL_QC. SeaDataNet, Argo, Copernicus, IODE and WOCE agree on 2, 3, 4 and 9.
UNNAMED = ""
SCHEMES = {
    UNNAMED: Scheme(_ARGO.used, {**_ARGO.left_out, "q": "questionable or below detection"}),
    "ODV": Scheme("01", {"4": "questionable", "8": "bad"}),
    "SEADATANET": Scheme("01258b", _COMMON | {"6": _BELOW, "7": _ABOVE, "q": _BELOW, "a": "uncertain"}),
    "IODE": Scheme("12", _COMMON | {"3": "questionable"}),
    "SOMLIT": Scheme("267", _COMMON | {"0": _BELOW, "1": MISSING, "5": MISSING, "8": "as not yet qualified"}),
    "WOD": Scheme("0", dict.fromkeys("123456789", "as failing a check")),
    **dict.fromkeys(("ARGO", "OCEANSITES", "GTSPP"), _ARGO),
    **dict.fromkeys(("WOCE", "WOCESAMPLE", "WOCECTD", "WOCEBOTTLE"), _WOCE),
}
_GOOD_WORDS = frozenset(
    {"ok", "good", "gooddata", "probablygood", "probablygooddata", "pass", "valid", "noqcperformed"}
    | {"bon", "nonqualifie", "bueno", "buono"}
)
_BAD_WORDS = re.compile(
    r"(?<![a-z])(bad|fail|suspect|questionable|doubtful|invalid|reject|below.detection"
    r"|douteu|faux|mauvais|dudos|mal[oa]\b|dubbi|errat)"
)

ODV_FLAG = re.compile(r"Q[VF](?::(?P<scheme>[A-Z]+)(?::(?P<of>.+))?)?([_.]\d+)?", re.I)
_WORD = r"qc[ _]?flags?|quality[ _](?:control|flags?|code)|qc|qf|qv|flags?"
_AFTER = re.compile(rf"(?P<of>.+?)[ _.-]*(?P<scheme>seadatanet_)?(?:{_WORD})(?P<woce>_w)?(?:_agg)?", re.I)
# QARTOD's summaries and tests, and words that mean flags only beside the name of another column.
_LOOSELY = re.compile(
    r"(?:qartod_)?(?P<of>.+?)[ _.-]+(?:(?:qc_|qartod_)?(?:primary|rollup|summary|aggregate)(?:_quality)?_flag"
    r"|qartod(?:_aggregate|_rollup|_results|_\w+_(?:test|flag))?|qual(?:ity)?|qa(?:/?qc)?|q|q_?flag)",
    re.I,
)
_BEFORE = re.compile(rf"(?:{_WORD}|q(?=_))[ _.,-]+(?P<of>.+)", re.I)
_BARE = re.compile(rf"(?:{_WORD})([_.]\d+)?", re.I)
# ODV puts these between a variable and its flags.
_COMPANIONS = re.compile(r"(STANDARD_DEV|INFOS)([_.]\d+)?")
_TIMES = ("time", "date", "datetime", "isodatetimeutc")
_OTHER_SUBJECTS = {"position": ("latitude", "longitude", "lat", "lon"), "juld": _TIMES, "time": _TIMES}


@dataclass(frozen=True)
class Flags:
    column: str
    scheme: str
    subjects: tuple[str, ...]  # the columns that it judges; none where nothing tells
    is_bare: bool = False  # its name is only QC, flag or the like


def odv_subject(names: list[str], place: int) -> str | None:
    """The column that a flag at this place belongs to, if it names none: the variable before it."""
    before = (name for name in reversed(names[:place]) if not _COMPANIONS.fullmatch(name))
    return next((name for name in before if not ODV_FLAG.fullmatch(name)), None)


def find_flags(labels: Mapping[str, Label]) -> Iterator[Flags]:
    names = list(labels)
    is_somlit = any(key(name) in ("profnum", "nomsite", "coefmaree", "proftext") for name in names)
    is_somlit |= {"idsite", "qchla"} <= set(map(key, names))
    for place, name in enumerate(names):
        before = names[place - 1] if place else None
        words = re.sub(r"\s*(\[[^\]]*\]|\([^)]*\))$", "", name)
        if (odv := ODV_FLAG.fullmatch(name)) and odv["scheme"]:
            subjects = _named(odv["of"] or odv_subject(names, place) or "", labels)
            yield Flags(name, odv["scheme"].upper(), subjects)
        elif (is_somlit or name == "qCHLA") and key(name)[:1] == "q" and _named(key(name)[1:], labels):
            yield Flags(name, "SOMLIT", _named(key(name)[1:], labels))
        elif name[:1] == "q" and name[1:] in labels and not _BARE.fullmatch(name):
            yield Flags(name, UNNAMED, (name[1:],))
        elif subjects := _named(_loosely_named(name, words), labels, before):
            yield Flags(name, UNNAMED, subjects)
        elif _BARE.fullmatch(words):
            follows = place > 0 and kind_of(labels[names[place - 1]]) not in (None, DEPTH)
            is_of_one = follows and not labels[names[place - 1]].band
            yield Flags(name, UNNAMED, (names[place - 1],) if is_of_one else (), is_bare=True)
        elif match := _AFTER.fullmatch(words):
            scheme = "SEADATANET" if match["scheme"] else "WOCE" if match["woce"] else UNNAMED
            yield Flags(name, scheme, _named(match["of"], labels, before))
        elif match := _BEFORE.fullmatch(words):
            yield Flags(name, UNNAMED, _named(match["of"], labels))


def _loosely_named(name: str, words: str) -> str:
    """What `QF (Chl a)` or `chl_quality` would judge, if the table has such a column."""
    if _BARE.fullmatch(words):
        return name.removeprefix(words).strip(" ()[]")
    return match["of"] if (match := _LOOSELY.fullmatch(words)) else ""


def _named(subject: str, labels: Mapping[str, Label], before: str | None = None) -> tuple[str, ...]:
    """The column of that name, or every band of a spectrum, or all that was measured on a sample."""
    if subject in labels:
        return (subject,)
    if not key(subject):
        return ()
    if subject.upper() in ("SAMPLE", "STATION"):
        return tuple(name for name, label in labels.items() if kind_of(label) not in (None, DEPTH))
    wanted = read_label(subject)
    stems = {wanted.stem, *_OTHER_SUBJECTS.get(wanted.stem, ())}
    flagged = [
        name for name, own in labels.items() if own.stem in stems or (own.band and own.band[0] in stems)
    ]
    # `Tchla-QA` shortens the name of `Total Chlorophyll a`, which it follows.
    if not flagged and before and kind_of(wanted) is kind_of(labels[before]) is CHLOROPHYLL:
        is_of_all = wanted.stem in ("chl", "chlorophyll")
        flagged = [] if is_of_all else [before]
    if not flagged and wanted.stem in ("chl", "chla", "chlorophyll", "chlorophylla"):
        flagged = [name for name, label in labels.items() if kind_of(label) is CHLOROPHYLL]
    return tuple(flagged)


def meaning(flag: str, scheme: Scheme) -> str | None:
    """Why a value with this flag is left out: empty if it is used, and None if the scheme lacks the flag."""
    # pandas makes 4.0 of a flag in a column with gaps, and b'4' of one from netCDF.
    flag = re.sub(r"^b'(.*)'$", r"\1", flag.lower()).strip()
    if numbers := readings(flag):
        number = min(numbers.values())
        # A flag that netCDF holds as a character may be exported as its code: 52 is the character 4.
        flag = chr(int(number)) if number in range(ord("0"), ord("9") + 1) else f"{number:g}"
    if flag in NO_VALUE - {"?"} or flag.startswith("-") or key(flag) in _GOOD_WORDS:
        return ""
    if len(flag) == 1 and flag in scheme.used:
        return ""
    return scheme.left_out.get(flag) or ("bad" if _BAD_WORDS.search(flag) else None)
