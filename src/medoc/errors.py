"""Errors that are the user's or the world's. Each message names the thing, the cause and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from difflib import get_close_matches


class MedocError(Exception):
    """A failure that the command line shows as one message, without a traceback."""

    exit_status = 1


class UsageError(MedocError, ValueError):
    """A wrong argument, setting or input table."""

    exit_status = 2


class GranuleError(MedocError):
    """A granule that cannot be read. Its day is made from the others."""


class ProviderError(MedocError):
    """A search or download that failed, after any retries."""


class DayAbsent(ProviderError):
    """A day that a provider lists, and has no data of. It is neither cloudy nor a failure."""


class NoCollection(ProviderError):
    """A collection that the catalogue answers for, and does not have."""


class NotCovered(ProviderError):
    """A box or a time that a data set does not reach. The message says what it covers."""

    def __init__(self, message: str, first_day: date = date.max) -> None:
        super().__init__(message)
        self.first_day = first_day  # on which it has the box


class LoginError(ProviderError):
    """Credentials that are missing or refused. Trying again cannot help."""


class LicenceError(LoginError):
    """A login that works, but whose account has not accepted the licence of one sensor's data."""


class StoreError(MedocError):
    """A store that cannot be reached, read or written."""


class StoreFull(StoreError):
    """A store whose disk has no room for what must be written."""


class StoreBusy(StoreError):
    """A store that another run is writing, when this one may not wait for it."""


class RunStopped(MedocError):
    """Work that was cut short because its run is ending. Nothing is to be tried in its place."""

    def __str__(self) -> str:
        return "The run was stopped."


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a sentence: the name that `name` may misspell, or a full stop if none is like it."""
    guess = nearest(name, known) or ""
    return f"; did you mean {guess}?" if get_close_matches(name.lower(), [guess.lower()], cutoff=0.7) else "."


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name most like `name`, ignoring case; None only when nothing is known."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name.lower(), by_lower, n=1, cutoff=0)
    return by_lower[matches[0]] if matches else None


@contextmanager
def writing_to_stdout() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has left, as `head` does, and needs no message
        raise
    except OSError as error:
        raise MedocError(f"Cannot write the output: {error.strerror}. Check the free space.") from None
