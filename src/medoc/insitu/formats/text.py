"""Tell a text table's format by its content."""

from medoc.insitu.formats.delimited import read_text
from medoc.insitu.formats.odv import is_odv, read_odv
from medoc.insitu.formats.pangaea import is_pangaea, read_pangaea
from medoc.insitu.formats.sheet import Sheet


def read_any_text(text: bytes, source: str) -> Sheet:
    if is_pangaea(text):
        return read_pangaea(text, source)
    return read_odv(text, source) if is_odv(text) else read_text(text, source)
