"""What the explorer says of a fault. Anyone may be reading, so it names no path."""

import logging
import re
from functools import lru_cache

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from medoc.errors import MedocError, UsageError
from medoc.service.login import is_operator

log = logging.getLogger(__name__)


def refusal(error: MedocError, request: Request) -> Response:
    if isinstance(error, UsageError):
        words = re.sub(r"add --series (\S+), or --series", r"choose the series \1, or", str(error))
        return PlainTextResponse(f"{without_the_store(words, request)}\n", 400)
    return PlainTextResponse(f"{fault_in_words(str(error), request)}\n", 503)


def fault_in_words(cause: str, request: Request) -> str:
    """A cause may quote a disk or an S3 server, so only the operator is told it."""
    if is_operator(request):
        return without_the_store(cause, request)
    _log_once(cause)
    return "This part of the archive cannot be read. Try again later, or tell its operator."


def without_the_store(text: str, request: Request) -> str:
    location: str = request.app.state.store.location
    return (
        text.replace(f"{location}/", "").replace(f"store {location}", "store").replace(location, "the store")
    )


@lru_cache(maxsize=256)  # every tile of a screen meets the same fault
def _log_once(cause: str) -> None:
    log.warning("The explorer cannot answer: %s", cause)
