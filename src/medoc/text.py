"""Users' bytes as text, and their text as something that a terminal only shows."""

import re
from pathlib import Path
from typing import NamedTuple

# Given a free choice, the library takes French for Chinese. Latin-1 has a letter for any byte.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# All but tabs and line ends, and the marks that make text run backwards.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


class Decoded(NamedTuple):
    text: str
    is_guess: bool  # it is not Unicode, and was read as Western European


def decode(raw: bytes) -> Decoded:
    from charset_normalizer import from_bytes

    matches = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=float("inf"), preemptive_behaviour=False)
    # The library ranks by likeness to a language, and so would garble a password or a code in sound UTF-8.
    is_utf_8 = b"\0" not in raw and any("utf_8" in match.could_be_from_charset for match in matches)
    best = matches["utf_8"] if is_utf_8 else matches.best()
    return Decoded(str(best), best is None or not best.encoding.startswith("utf"))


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


def harmless(text: str) -> str:
    """With control characters spelt out, as in \\x1b. A terminal would obey them."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)
