"""Find the columns that hold a product's variable, measured at sea, and the depth of the sample."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.fields import vocabulary
from medoc.insitu.fields.amounts import read_amount
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.labels import Label, letters
from medoc.insitu.fields.parameters import known
from medoc.insitu.fields.spectra import band_sets
from medoc.insitu.fields.vocabulary import CHLOROPHYLL, Kind, chlorophyll_rank, code_of, kind_of, method_of
from medoc.insitu.formats.sheet import Floats, Text

# Bands this close (nm) are the same band, as 411 and 412 or 488 and 490 are.
SAME_BAND = 2.0
# In other tables a plain `chl` beside HPLC may be a satellite's or a model's.
_ALL_MEASURED = ("NOMAD", "SeaBASS", "ODV", "PANGAEA")
# A filter of under a micron keeps all the phytoplankton, and a coarser one only some.
_MICRONS = r" ?(?:[uµμ]m|micron)"
_SIZE_FRACTION = re.compile(
    rf"(?<![\d.])(?<!\b0,)[1-9][\d.]*{_MICRONS}|^(?:pico|nano|micro)(?:\w*plankton)?\b"
)
# But the total is also taken on GF/C's 1.2 µm, and through a net of 100 µm or more against the animals.
_OF_THE_TOTAL = re.compile(
    r"(?:gf/?c\W*(?:filters?\W*)?1[.,]2"
    rf"|(?:<|pre-?filter\D*|pre-?screen\D*|\b0[.,]\d+ ?[-–]) ?\d{{3}}){_MICRONS}",
    re.I,
)
_ESTIMATED = re.compile(r"^(?:sat(?:ellite)?|modis|viirs|olci|seawifs|meris|model(?:l?ed)?)\b")


@dataclass(frozen=True)
class Measurement:
    values: Floats
    doubts: Text  # why a row's value was left out; empty where it is used, or never was there


def read_measurement(
    table: Columns, variable: str, column: str | None = None, besides: str | None = None
) -> Measurement | None:
    """CHL, KD490, BBP443 and the like, in the variable's unit. None where no column is named for it."""
    quantity = letters(variable.partition("_")[0])
    if column and (measurement := _of_one_parameter(table, variable, column)):
        return measurement
    if column:
        name = table.column(column)
        return Measurement(read_amount(table, name, _kind(quantity)), table.doubts(name))
    rivals, stand_ins = _candidates(table, variable, besides)
    if not (names := rivals + stand_ins):
        return None
    # A raw column is read together with its adjusted one, which leads.
    stems = {name: table.labels[name].stem for name in names if name in table.labels}
    raw = [name for name in stems if f"{stems[name]}adjusted" in stems.values()]
    rivals = [name for name in rivals if name not in raw]
    names = [name for name in names if name not in raw] if rivals else names
    measured = {name: read_adjusted(table, name, _kind(quantity)) for name in names}
    _refuse_disagreement(table, variable, {name: measured[name].values for name in rivals})
    if quantity == "chl":
        _refuse_monovinyl(table, names[0])
    if len(names) > 1 or letters(names[0]) != letters(variable):
        which = ", and where that has no value ".join(map(repr, names))
        table.say(f"{table.source}: the measured {variable} is the column {which}.", logging.INFO)
    if quantity == "chl" and table.format == "AERONET-OC":
        table.say(f"{table.source}: AERONET-OC's chlorophyll is an estimate from radiances, and no sample.")
    if quantity == "chl" and _is_a_fraction(table.labels[names[0]]):
        raise UsageError(
            f"{table.source}: {names[0]!r} seems to be a size fraction, and not all the chlorophyll. "
            f"Add a column of the total, or give --column {names[0]!r} if it is the total."
        )
    best, *others = measured.values()
    for other in others:
        gaps = np.isnan(best.values) & (~np.isnan(other.values) | (best.doubts == ""))
        best = Measurement(
            np.where(gaps, other.values, best.values), np.where(gaps, other.doubts, best.doubts)
        )
    return best


def sample_depths(table: Columns) -> Floats:
    """Metres below the surface, or NaN where the table does not tell."""
    name = table.first_of(vocabulary.DEPTHS)
    # A `pressure` in another unit than decibars is the air's.
    if name is None or ((unit := table.unit(name)) and not vocabulary.DEPTH.factor(unit)):
        return np.full(len(table), np.nan)
    return np.abs(read_amount(table, name, vocabulary.DEPTH))


def _of_one_parameter(table: Columns, variable: str, column: str) -> Measurement | None:
    """In a table of one parameter a row, `column` may name a parameter, or the column of all their values."""
    parameters = table.parameters
    if not parameters:
        return None
    if parameters.value and column in parameters.names and column not in table.names:
        return read_measurement(table.with_parameters(parameters.value, [column]), variable, column)
    name = table.column(column)
    is_of_one_kind = name in table.labels and kind_of(table.labels[name])
    if len(parameters.names) < 2 or is_of_one_kind or parameters.value not in (None, name):
        return None
    if measurement := read_measurement(table.with_parameters(name, known(parameters.names)), variable):
        return measurement
    raise UsageError(
        f"{table.source} has one parameter a row, so {name!r} mixes them, and none in {parameters.column!r} "
        f"is known as {variable}. Give --column with one of {', '.join(map(repr, parameters.names[:12]))}."
    )


def _refuse_disagreement(table: Columns, variable: str, rivals: dict[str, Floats]) -> None:
    """Columns with an equal claim may fill each other's gaps, or repeat each other but for rounding."""
    for first, second in combinations(rivals, 2):
        if (differ := np.abs(rivals[first] - rivals[second]) > 0.02 * np.abs(rivals[first])).any():
            raise UsageError(
                f"{table.where(int(differ.argmax()))}: {first!r} and {second!r} could both be the measured "
                f"{variable}, and they differ. Choose with --column, or rename the other."
            )


def _is_a_fraction(label: Label) -> bool:
    return bool(_SIZE_FRACTION.search(_OF_THE_TOTAL.sub("", label.remark)))


def _refuse_monovinyl(table: Columns, name: str) -> None:
    label = table.labels.get(name)
    if (
        label
        and chlorophyll_rank(label)
        and not vocabulary.is_total(label)
        and _may_be_monovinyl(table, name)
    ):
        for other in table.labels:
            if vocabulary.is_divinyl(table.labels[other]) and (table.numbers(other, quietly=True) > 0).any():
                raise UsageError(
                    f"{table.source} has {other!r} and no total, so {name!r} may be only the monovinyl part. "
                    f"Add their sum as 'Total chlorophyll a', or give --column {name!r} if it is the total."
                )


def _may_be_monovinyl(table: Columns, name: str) -> bool:
    """Only chromatography parts the two forms, and its tables call the monovinyl one plain chlorophyll a."""
    label = table.labels[name]
    if table.format == "NOMAD":  # whose chl_a is the total
        return False
    if method_of(label) != "unstated":
        return method_of(label) == "HPLC"
    has_pigments = table.format == "SeaBASS" or any(map(vocabulary.is_divinyl, table.labels.values()))
    return has_pigments and label.stem.endswith("a") and "insitu" not in label.stem


def measurement_columns(table: Columns, variable: str) -> list[str]:
    """The columns that are named for a variable, best first."""
    rivals, stand_ins = _candidates(table, variable, None)
    return rivals + stand_ins


def _candidates(table: Columns, variable: str, besides: str | None) -> tuple[list[str], list[str]]:
    """The columns with the best claim to be the variable, and those that fill their gaps."""
    quantity, stand_ins = letters(variable.partition("_")[0]), list[str]()
    if quantity == "chl":
        rivals, stand_ins = _chlorophyll_columns(table, besides)
    elif spectral := re.fullmatch(r"([a-z]+)(\d{3})", quantity):
        rivals = _band_column(table, spectral[1], float(spectral[2]))
    else:
        rivals = _named_columns(table, quantity)
    twins = [f"{name}_2" for name in rivals if name in table.repeated_names and f"{name}_2" in table.labels]
    return list(dict.fromkeys(rivals + twins)) or list(filter(None, [table.first_of(["insitu"])])), stand_ins


def _named_columns(table: Columns, quantity: str) -> list[str]:
    stems = vocabulary.VARIABLES[quantity][1] if quantity in vocabulary.VARIABLES else (quantity,)
    names = columns_among(table, [_marked(stem)[rank] for rank in range(3) for stem in stems])
    demerits = {
        name: (
            table.is_empty(name),
            "insitu" not in table.labels[name].stem,
            _is_foreign(table, name, quantity),
        )
        for name in names
    }
    return [name for name in names if demerits[name] == min(demerits.values())]


def _is_foreign(table: Columns, name: str, quantity: str) -> bool:
    """Whether the column is an estimate, or in a unit that is not the quantity's."""
    kind, unit = _kind(quantity), table.unit(name)
    return bool(_ESTIMATED.match(table.labels[name].remark) or (kind and unit and not kind.factor(unit)))


def column_among(table: Columns, stems: Sequence[str]) -> str | None:
    """The column with the earliest of these names or P01 codes. One that is empty comes last."""
    return next(iter(columns_among(table, stems)), None)


def columns_among(table: Columns, stems: Sequence[str]) -> list[str]:
    candidates = [
        name
        for stem in stems
        for name, label in table.labels.items()
        if stem in (label.stem.removesuffix("adjusted"), code_of(label))
    ]
    return sorted(dict.fromkeys(candidates), key=table.is_empty)


def read_adjusted(table: Columns, name: str, kind: Kind | None) -> Measurement:
    """Argo's tables have CHLA and CHLA_ADJUSTED. The raw value counts only where nobody has judged it."""
    stem = table.labels[name].stem.removesuffix("adjusted")
    raw, adjusted = (
        next((other for other, label in table.labels.items() if label.stem == wanted), None)
        for wanted in (stem, stem + "adjusted")
    )
    if not (raw and adjusted):
        return Measurement(read_amount(table, name, kind), table.doubts(name))
    values, doubts = read_amount(table, adjusted, kind), table.doubts(adjusted)
    unjudged = np.isnan(values) & (doubts == "")
    if not unjudged.any():
        return Measurement(values, doubts)
    return Measurement(
        np.where(unjudged, read_amount(table, raw, kind), values),
        np.where(unjudged, table.doubts(raw), doubts),
    )


def _kind(quantity: str) -> Kind | None:
    if quantity in vocabulary.VARIABLES:
        return vocabulary.VARIABLES[quantity][0]
    if spectral := re.fullmatch(r"([a-z]+)\d{3}(\d*)", quantity):
        return vocabulary.spectral_kind(spectral[1])
    if quantity == "chl":
        return CHLOROPHYLL
    from medoc.variables import VARIABLES  # late: it takes longer than reading most tables

    is_group = quantity.upper() in VARIABLES and VARIABLES[quantity.upper()].is_share_of_chl
    return replace(CHLOROPHYLL, faint=0) if is_group else None


def _band_column(table: Columns, stem: str, wanted: float) -> list[str]:
    sets = band_sets(table)
    for label in _marked(stem):
        closest = min(sets.get(label, ()), key=lambda nm: abs(nm - wanted), default=np.inf)
        if abs(closest - wanted) <= SAME_BAND:
            return [sets[label][closest]]
    return []


def _marked(stem: str) -> tuple[str, str, str]:
    return "insitu" + stem, stem + "insitu", stem


def _chlorophyll_columns(table: Columns, besides: str | None) -> tuple[list[str], list[str]]:
    labels = {name: label for name, label in table.labels.items() if name != besides}
    ranks = {name: rank for name, label in labels.items() if (rank := chlorophyll_rank(label)) is not None}
    methods = {name: method_of(labels[name]) for name in ranks}
    if table.format == "NOMAD":
        methods["chl_a"] = "HPLC"
    partial = {name: _is_a_fraction(labels[name]) for name in ranks}
    foreign = {name: _is_foreign(table, name, "chl") for name in ranks}
    totals = {name for name in ranks if vocabulary.is_total(labels[name])}

    def demerits(name: str) -> tuple[int, ...]:
        stem, method = labels[name].stem, methods[name]
        # One that is surely the measurement holds its place even when empty: the next may be a satellite's.
        gives_way = table.is_empty(name) and (method != "HPLC" and "insitu" not in stem and stem != "owp")
        return (
            gives_way, "insitu" not in stem, stem != "owp", partial[name], foreign[name], method != "HPLC",
            name not in totals, method == "sensor", "fluor" in stem,
            vocabulary.has_other_chlorophylls(labels[name]), stem == "chlora",  # NASA's name for its estimate
        )  # fmt: skip

    if not ranks:
        return [], []
    best, *others = sorted(ranks, key=lambda name: (demerits(name), ranks[name]))
    code = vocabulary.method_code(labels[best])
    equals = [name for name in others if demerits(name) == demerits(best)]
    # Two codes are two methods on one sample, and either gives its chlorophyll.
    rivals = [name for name in equals if not code or vocabulary.method_code(labels[name]) in ("", code)]
    samples = ["HPLC", "extract", *["unstated"] * (table.format in _ALL_MEASURED)]
    if methods[best] not in samples or labels[best].stem == "owp":
        return [best, *rivals], [name for name in equals if name not in rivals]
    whole = [
        name
        for name in others
        if not (partial[name] or foreign[name] or table.is_empty(name) or name in rivals)
        and not (best in totals and name not in totals and _may_be_monovinyl(table, name))
    ]
    return [best, *rivals], [name for name in whole if methods[name] in samples]
