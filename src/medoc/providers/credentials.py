"""The operator's credentials, read from the environment when they are needed and never shown."""

import base64
import io
import json
import netrc
import os
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit

from medoc import clock
from medoc.errors import LoginError
from medoc.settings.providers import ProviderSettings
from medoc.text import decode

HOW_TO_LOG_IN = (
    "Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or add the account to .netrc"
)
HOW_TO_REGISTER = (
    "Register, for free, at https://data.marine.copernicus.eu/register, and set "
    "COPERNICUSMARINE_SERVICE_USERNAME to your user name"
)
NO_COPERNICUS_USER = f"Copernicus Marine asks those who download for an account. {HOW_TO_REGISTER}"
NO_EUMETSAT_KEY = (
    "no key is set. Set EUMETSAT_CONSUMER_KEY and EUMETSAT_CONSUMER_SECRET, or MEDOC_OLCI_PROVIDER=nasa"
)


@dataclass(frozen=True)
class Account:
    user: str = field(repr=False)
    password: str = field(repr=False)
    source: str  # where the operator would correct it


@dataclass(frozen=True)
class Problem:
    message: str
    fatal: bool  # downloads cannot work until it is mended


def earthdata_token() -> str | None:
    """The token, without the quotes, line end or scheme that come along when it is pasted."""
    token = re.sub(r"(?i)^bearer\s+", "", os.environ.get("EARTHDATA_TOKEN", "").strip().strip("\"'"))
    if not re.fullmatch(r"[!-~]*", token):
        raise LoginError("EARTHDATA_TOKEN holds a space, a line break or an odd character. Copy it again")
    return token or None


def token_expiry(token: str) -> datetime | None:
    """When the token expires; None if it is not a JWT with an expiry time."""
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        return datetime.fromtimestamp(claims["exp"], UTC)
    except (ValueError, LookupError, TypeError, OverflowError, OSError):
        return None


def is_in_date(token: str) -> bool:
    """Whether it is a JWT, as all of Earthdata Login's tokens are, and has yet to expire."""
    expiry = token_expiry(token)
    return expiry is not None and expiry > clock.now()


def earthdata_account(settings: ProviderSettings) -> Account | None:
    return _pair("EARTHDATA_USERNAME", "EARTHDATA_PASSWORD") or _from_netrc(settings.earthdata_login_url)


def has_eumetsat_key() -> bool:
    return bool(os.environ.get("EUMETSAT_CONSUMER_KEY", "").strip())


def uses_eumetsat(settings: ProviderSettings) -> bool:
    """Whether OLCI comes from EUMETSAT. Otherwise it comes from NASA."""
    return has_eumetsat_key() if settings.olci_provider == "auto" else settings.olci_provider == "eumetsat"


def eumetsat_account() -> Account | None:
    return _pair("EUMETSAT_CONSUMER_KEY", "EUMETSAT_CONSUMER_SECRET")


def copernicus_user() -> str | None:
    """The name that goes with each request, for the service's statistics. Its stores take no password."""
    return os.environ.get("COPERNICUSMARINE_SERVICE_USERNAME", "").strip() or None


def _pair(first: str, second: str) -> Account | None:
    user, password = os.environ.get(first, "").strip(), os.environ.get(second, "").strip("\r\n")
    if bool(user) != bool(password):
        given, missing = (first, second) if user else (second, first)
        raise LoginError(f"{given} is set but {missing} is not. Set both, or neither")
    return Account(user, password, f"{first} and {second}") if user else None


def _from_netrc(login_url: str) -> Account | None:
    """The account that .netrc gives for the login host. A `default` entry is not meant for NASA."""
    path = Path(os.environ.get("NETRC") or "~/.netrc").expanduser()
    entries = netrc.netrc(os.devnull)
    try:
        text = decode(path.read_bytes()).text
        # The constructor would open the file itself, and stumble on a byte-order mark.
        entries._parse(str(path), io.StringIO(text, newline=None), False)  # type: ignore[attr-defined]
    except FileNotFoundError:
        return None
    except OSError as error:
        raise LoginError(f"{path} cannot be read: {error.strerror}. Check its permissions") from None
    except netrc.NetrcParseError:  # its message may quote a password
        raise LoginError(
            f"{path} is not a valid .netrc. Write each entry as: machine HOST login USER password PASSWORD"
        ) from None
    by_host = {host.lower(): entry for host, entry in entries.hosts.items()}
    user, _, password = by_host.get(urlsplit(login_url).hostname or "", ("", "", ""))
    return Account(user, password, str(path)) if user and password else None


def expiry_notice(token: str, settings: ProviderSettings) -> str | None:
    """What to tell the operator of a token that has expired or soon will."""
    expiry, now = token_expiry(token), clock.now()
    if expiry is None or expiry - now > timedelta(days=min(settings.token_warning_days, 36500)):
        return None
    return (
        f"EARTHDATA_TOKEN {'expired' if expiry <= now else 'expires'} on {expiry:%Y-%m-%d}. "
        f"Generate a new one at {settings.earthdata_login_url}"
    )


def credential_problems(settings: ProviderSettings) -> list[Problem]:
    """What is wrong with the credentials, as far as can be told without asking a provider."""
    problems = _earthdata_problems(settings)
    try:
        if eumetsat_account() is None and uses_eumetsat(settings):
            problems.append(Problem(f"OLCI is to come from EUMETSAT, but {NO_EUMETSAT_KEY}.", fatal=True))
    except LoginError as error:
        problems.append(Problem(f"{error}.", fatal=uses_eumetsat(settings)))
    return problems


def _earthdata_problems(settings: ProviderSettings) -> list[Problem]:
    try:
        token = earthdata_token()
    except LoginError as error:
        return [Problem(f"{error}.", fatal=True)]
    expiry = token_expiry(token) if token else None
    token_works = token is not None and (expiry is None or expiry > clock.now())
    problems, account = [], None
    try:
        account = earthdata_account(settings)
    except LoginError as error:
        problems.append(Problem(f"{error}.", fatal=not token_works))
    if token and (notice := expiry_notice(token, settings)):
        problems.append(Problem(f"{notice}.", fatal=not (token_works or account)))
    if not (token or account or problems):
        problems.append(Problem(f"No Earthdata Login credentials are set. {HOW_TO_LOG_IN}.", fatal=True))
    return problems
