"""Standard output that shows users' text, whatever is in it and whichever characters the terminal has."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from medoc.errors import writing_to_stdout
from medoc.text import harmless


class _Harmless:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with writing_to_stdout():
            self._stream.write(harmless(text))
        return len(text)

    def flush(self) -> None:
        with writing_to_stdout():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def plain_output() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    harmless_stdout: Any = _Harmless(sys.stdout)
    with redirect_stdout(harmless_stdout):
        try:
            yield
        except SystemExit:  # as every command ends
            harmless_stdout.flush()  # so that output which cannot be written fails the command
            raise
