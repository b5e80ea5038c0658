"""Make a provider's addresses, file names and messages safe to compare, to use as a path and to show."""

import logging
import re
from urllib.parse import urlsplit

from medoc.text import printable

_DEFAULT_PORTS = {"http": 80, "https": 443}
_QUERY = re.compile(r"\?[^\s\"']+")


def origin(url: str) -> str:
    """Scheme, host and port in one spelling; empty for anything that is not plainly an HTTP address."""
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return ""
    # Parsers disagree on where the host ends in an address with a user name or a backslash.
    if parts.scheme not in _DEFAULT_PORTS or not re.fullmatch(r"[\w.:\[\]-]+", parts.netloc, re.ASCII):
        return ""
    host = f"[{parts.hostname}]" if parts.netloc.startswith("[") else parts.hostname
    return f"{parts.scheme}://{host}" + ("" if port in (None, _DEFAULT_PORTS[parts.scheme]) else f":{port}")


def safe_name(name: str) -> str:
    """A listed name as a plain file name: without folders, and with `_` for any special character."""
    last = re.split(r"[/\\]", name.strip().rstrip("/\\"))[-1]
    return re.sub(r"[^\w.+-]", "_", last, flags=re.ASCII).lstrip(".-")[:200] or "unnamed"


def quoted(text: object) -> str:
    """A provider's words, on one short printable line, without the query of any address in them."""
    return _QUERY.sub("", " ".join(printable(str(text)[:1000]).split()))[:240]


class _HideQueries(logging.Filter):
    """Cuts the query from the addresses that urllib3 logs, since that of a signed address is a credential."""

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = _QUERY.sub("?…", record.getMessage()), None
        return True


for _name in ("urllib3.connection", "urllib3.connectionpool"):
    logging.getLogger(_name).addFilter(_HideQueries())
