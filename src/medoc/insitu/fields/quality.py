"""Leave out the cells that a table's flags speak against, and count them."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.flags import MISSING, SCHEMES, UNNAMED, Flags, find_flags, meaning
from medoc.insitu.fields.labels import Label
from medoc.insitu.fields.vocabulary import DEPTH, kind_of
from medoc.insitu.formats.sheet import TEXT, Sheet, Text

# A spectrum may have hundreds of flagged columns.
_MOST_COUNTS = 8
_BITS = re.compile(r"(?!9+\b)[1-9]\d+(\.0)?")
_COPY = re.compile(r"[_.]\d+$")  # how a repeated name is told apart


class Quality:
    def __init__(
        self, sheet: Sheet, labels: Mapping[str, Label], source: str, say: Callable[[str, int], None]
    ) -> None:
        self._sheet, self._source, self._say = sheet, source, say
        self._flags = list(find_flags(labels))
        self._flags_of: dict[str, list[Flags]] = {}
        for flags in self._flags:
            for subject in flags.subjects:
                self._flags_of.setdefault(subject, []).append(flags)
        self._counted: set[str] = set()
        self.columns = {flags.column for flags in self._flags}
        self._adopt_stray_flags(labels)

    def doubts(self, name: str) -> Text:
        """Why each cell is not to be used. That it is missing is no doubt."""
        reasons = self._reasons(name)
        return np.where(reasons == f"flagged {MISSING}", "", reasons)

    def sift(self, name: str, held: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of the cells that hold a value may be used."""
        if name not in self._flags_of and name not in self._sheet.doubts:
            return held
        reasons = self._reasons(name)
        counts = Counter(reasons[held & (reasons != "")].tolist())
        if counts and name not in self._counted:
            self._counted.add(name)
            why = "; ".join(f"{count:,} {reason}" for reason, count in counts.most_common())
            told = f"{counts.total():,} of {held.sum():,} values of {name!r} are left out: {why}"
            if len(self._counted) > _MOST_COUNTS:
                told = "flagged values of further columns are left out too"
            self._say(f"{self._source}: {told}.", logging.INFO)
        return np.asarray(held & (reasons == ""))

    def check(self, name: str) -> None:
        """Refuse to compute with a column whose flags cannot be read."""
        for flags in self._flags_of.get(name, ()):
            if flags.scheme not in SCHEMES:
                raise UsageError(
                    f"{self._source}: the flags of {name!r} follow the scheme {flags.scheme}, which medoc "
                    "does not know. Export the file with the flags of SEADATANET or ODV."
                )

    def _reasons(self, name: str) -> Text:
        reasons = self._sheet.doubts.get(name, np.full(len(self._sheet.lines), "", TEXT))
        for flags in self._flags_of.get(name, ()):
            if flags.scheme in SCHEMES:
                reasons = np.where(reasons == "", self._read(flags, name), reasons)
        return reasons

    def _meanings(self, flags: Flags) -> tuple[NDArray[np.intp], dict[str, str | None]]:
        codes, distinct = pd.factorize(self._sheet.columns[flags.column].astype(TEXT).astype(object))
        return codes, {str(flag): meaning(str(flag), SCHEMES[flags.scheme]) for flag in distinct}

    def _read(self, flags: Flags, subject: str) -> Text:
        codes, meanings = self._meanings(flags)
        cells = self._sheet.columns[subject]
        beside_values = set(np.unique(codes[cells != "" if cells.dtype == TEXT else np.isfinite(cells)]))
        unknown = [
            flag for code, flag in enumerate(meanings) if code in beside_values and meanings[flag] is None
        ]
        if flags.scheme != UNNAMED:
            meanings |= {flag: f"{flag[:20]!r}, which {flags.scheme} does not define" for flag in unknown}
        elif flags.is_bare and any(_BITS.fullmatch(flag) for flag in unknown):
            meanings = dict.fromkeys(meanings, "")
            self._say(
                f"{self._source}: {flags.column!r} seems to hold sums of bits, and is not read. If it holds "
                "quality flags, name it for its column, as in chl_QC.",
                logging.WARNING,
            )
        elif unclear := unknown or self._of_two_meanings(flags, list(meanings)):
            self._say(
                f"{self._source}: the meaning of {unclear[0][:20]!r} in {flags.column!r} is not "
                "known, and values with that flag are used. Flag bad ones with 4, or remove them.",
                logging.WARNING,
            )
        return np.array([f"flagged {meant}" if meant else "" for meant in meanings.values()], TEXT)[codes]

    @staticmethod
    def _of_two_meanings(flags: Flags, distinct: list[str]) -> list[str]:
        """8 is bad to ODV, but estimated to the others. 1 is good, unless the flag is a yes or no."""
        held = {flag.removesuffix(".0") for flag in distinct} - {"", "nan"}
        if {"0", "8"} <= held <= set("0148"):
            return ["8"]
        return ["1"] if held == {"0", "1"} and (flags.is_bare or "flag" in flags.column.lower()) else []

    def _adopt_stray_flags(self, labels: Mapping[str, Label]) -> None:
        """A column such as QC that names no subject judges every measurement that has no flags of its own."""
        bare = {flags: _COPY.sub("", flags.column) for flags in self._flags if flags.is_bare}
        copies = Counter(bare.values())
        for flags, stem in bare.items():
            # Where the name is repeated, as ODV's QF is, each is of the column before it.
            if not flags.subjects and copies[stem] == 1 and self._may_tell_of_bad_rows(flags):
                for name in labels.keys() - self.columns:
                    is_own = any(own.subjects for own in self._flags_of.get(name, ()))
                    if not is_own and kind_of(labels[name]) not in (None, DEPTH):
                        self._flags_of.setdefault(name, []).append(flags)

    def _may_tell_of_bad_rows(self, flags: Flags) -> bool:
        meanings = self._meanings(flags)[1]
        if any(meant is None and _BITS.fullmatch(flag) for flag, meant in meanings.items()):
            return False
        return any(meanings.values()) or bool(self._of_two_meanings(flags, list(meanings)))
