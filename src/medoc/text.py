"""Users' bytes as text, and text as a terminal or a table shows it."""

import codecs
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

# All but tabs and line ends, and the marks that make text run backwards.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")
_PLAIN_ASCII = bytes([*b"\t\n", *range(0x20, 0x7F)])


class Decoded(NamedTuple):
    text: str
    is_guess: bool  # it is not Unicode, and was read as Western European


def decode(raw: bytes) -> Decoded:
    """Unicode of any width. A byte that is none is read as cp1252, and the text around it stays whole.

    Libraries that guess a code page take many a French or Spanish table for Japanese.
    """
    encoding = json.detect_encoding(raw)  # by the byte-order mark or the zeros: nothing in it is JSON's own
    try:
        return Decoded(raw.decode(encoding), False)
    except UnicodeDecodeError:
        return Decoded(raw.decode(encoding, "medoc.cp1252"), True)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("medoc.cp1252", _as_cp1252)


def read_small_file(path: Path, megabytes: int = 1) -> Decoded:
    """Raises ValueError, in words that follow the file's name, if it cannot be read or is larger."""
    try:
        with path.open("rb") as file:
            raw = file.read(megabytes * 10**6 + 1)
    except OSError as error:
        raise ValueError(f"{error.strerror}. Check its path") from None
    if len(raw) > megabytes * 10**6:
        raise ValueError(f"it is over {megabytes} MB. Check that it is the right file")
    return decode(raw)


def printable(text: str) -> str:
    """On one line, with a space for each character that cannot be printed."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def one_or_several(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(() if names is None else names)


def names_in(asked: str | Iterable[str] | None) -> list[str]:
    """The names that a user gave, one by one or with commas or spaces between them."""
    return [name for text in one_or_several(asked) for name in re.split(r"[,\s]+", str(text)) if name]


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_columns(rows: Sequence[Sequence[str]], sides: str = "") -> list[str]:
    """A table's lines. `sides` has a < or a > for each column, which by default all keep to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layouts = [f"{side}{width}" for side, width in zip(sides.ljust(len(widths), "<"), widths, strict=True)]
    return ["  ".join(map(format, row, layouts)).rstrip() for row in rows]


def harmless(text: str) -> str:
    """With control characters spelt out, as in \\x1b. A terminal would obey them."""
    if text.isascii() and not text.encode().translate(None, _PLAIN_ASCII):  # ten times as quick to tell
        return text
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)
