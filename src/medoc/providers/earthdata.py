"""Download NASA's granules through Earthdata Login."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qs, urlsplit

import requests

from medoc import clock
from medoc.errors import LicenceError, LoginError, ProviderError
from medoc.granules import Granule
from medoc.grid import Box
from medoc.providers import credentials, http, ranges
from medoc.providers.addresses import origin
from medoc.providers.credentials import HOW_TO_LOG_IN, Account
from medoc.providers.logins import UnconfirmedRefusal
from medoc.providers.retry import LingeringFault, PassingFault, with_retries
from medoc.providers.transfer import Opener, Transfer, WebPage
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
# Failed logins lock an account, so a refused password is not offered again for each granule of a run.
_REST_AFTER_REFUSAL = 600  # seconds


class _TokenUnchecked(LingeringFault):
    """A token that is in date was sent to the login. A token that is refused gets 401 instead.

    NASA's data host does this when its own call to Earthdata Login drops, and remembers that for a minute.
    """

    def lasting(self, subject: str, attempts: int) -> ProviderError:
        return _login_error(f"{self}. Earthdata Login may be down, and the next run tries again")


@dataclass
class _Visit:
    """One account's session cookies, and when its password was last refused."""

    cookies: http.Cookies = field(default_factory=dict)
    refused_at: float = float("-inf")


@cache
def _visit(account: Account | None, login_url: str) -> _Visit:
    return _Visit()


@cache
def _warn_once_a_day(message: str, day: date) -> None:
    log.warning("%s.", message)


def download(granule: Granule, box: Box, target: Path, settings: ProviderSettings) -> None:
    def transfer(open_file: Opener) -> None:
        Transfer(target, open_file, granule.size, granule.checksum).run(_subject(granule), settings)

    _logged_in(granule, settings, transfer)


def locate(granule: Granule, settings: ProviderSettings) -> ranges.RemoteFile | None:
    """The signed address from which ranges of the granule can be had, if there is one."""

    def ask(open_file: Opener) -> ranges.RemoteFile | None:
        try:
            return ranges.locate(granule.location, granule.size or 0, open_file)
        except LoginError:
            raise
        except ProviderError as error:
            if isinstance(error, LingeringFault) or (isinstance(error, PassingFault) and error.wait):
                raise  # a host that asks for a pause is not to be asked for the whole file instead
            return None  # the download of the whole file tries again, and has the words for it

    def ask_patiently(open_file: Opener) -> ranges.RemoteFile | None:
        return with_retries(lambda: ask(open_file), _subject(granule), settings)

    return _logged_in(granule, settings, ask_patiently)


def _subject(granule: Granule) -> str:
    return f"Cannot download {granule.name}"


def _logged_in(granule: Granule, settings: ProviderSettings, action: Callable[[Opener], _Result]) -> _Result:
    """Act on the granule's file. The password is used if there is no token, or it is refused."""
    _require_trusted(granule.location, _subject(granule), settings)

    try:
        token = credentials.earthdata_token()
    except LoginError as error:
        raise _login_error(error) from None
    if token and (notice := credentials.expiry_notice(token, settings)):
        _warn_once_a_day(notice, clock.today())
    try:
        account = credentials.earthdata_account(settings)
    except LoginError as error:
        if not token:
            raise _login_error(error) from None
        account = None
    login = _Login(granule.location, granule.sensor, token, account, settings)
    if token and account:
        try:
            return action(replace(login, account=None, has_password_too=True).open)
        except LicenceError:
            raise
        except LoginError:
            _warn_once_a_day(
                "NASA did not take EARTHDATA_TOKEN, so the password is used. If that lasts, renew it",
                clock.today(),
            )
        login = replace(login, token=None)
    return action(login.open)


def _login_error(cause_and_remedy: object) -> LoginError:
    return LoginError(f"Cannot log in to NASA: {cause_and_remedy}.")


def _require_trusted(url: str, subject: str, settings: ProviderSettings) -> None:
    if not origin(url):
        raise ProviderError(
            f"{subject}: the catalogue gives no usable address for it. The next run asks again."
        )
    if origin(url) not in map(origin, (settings.cmr_url, *settings.download_hosts)):
        raise ProviderError(
            f"{subject}: it is listed at {origin(url)}, which is not a trusted host. "
            "If NASA has moved its files there, add it to MEDOC_DOWNLOAD_HOSTS."
        )


@dataclass(frozen=True)
class _Login:
    """A request for one file, with the credential that each host on the way may be sent."""

    url: str
    sensor: str
    token: str | None = field(repr=False)
    account: Account | None
    settings: ProviderSettings
    has_password_too: bool = False  # which is quicker to try than to wait for the token

    @contextmanager
    def open(self, headers: Mapping[str, str]) -> Iterator[requests.Response]:
        visit = _visit(self.account, self.settings.earthdata_login_url)
        # A token is sent without cookies: an old session cookie would hide that the token has expired.
        cookies = visit.cookies if self.account else {}
        with http.request(
            self.url, self.settings, headers=headers, authorize=self._authorize, cookies=cookies
        ) as response:
            at_login = self._is_login(response.url)
            if response.status_code == 401 and at_login:
                visit.refused_at = time.monotonic()
            self._check_refusal(response, at_login)
            try:
                yield response
            except WebPage:
                refusal = self._refused("a login or other web page came in place of the file")
                if not at_login:
                    raise UnconfirmedRefusal(str(refusal)) from None
                visit.refused_at = time.monotonic()
                raise refusal from None

    def _is_login(self, url: str) -> bool:
        on_login_host = origin(url) == origin(self.settings.earthdata_login_url)
        return on_login_host and (origin(url) != origin(self.url) or urlsplit(url).path.startswith("/oauth"))

    def _authorize(self, url: str) -> str | None:
        if not self._is_login(url):
            # A signed address refuses a request that has a second credential.
            signed = "signature=" in urlsplit(url).query.lower() and url != self.url
            mine = origin(url) == origin(self.url) and not signed
            return f"Bearer {self.token}" if self.token and mine else None
        if self.token and credentials.is_in_date(self.token) and not self.has_password_too:
            raise _TokenUnchecked(f"{origin(self.url)} asks for a login, although the token is in date")
        if self.account is None:
            raise self._refused("the data host asks for a login")
        refused_at = _visit(self.account, self.settings.earthdata_login_url).refused_at
        if time.monotonic() - refused_at < _REST_AFTER_REFUSAL:
            raise self._refused("Earthdata Login refused the password in the last ten minutes")
        return http.basic(self.account.user, self.account.password)

    def _check_refusal(self, response: requests.Response, at_login: bool) -> None:
        status, site = response.status_code, origin(response.url)
        if status not in (401, 403):
            return
        # A missing approval is told to a token in JSON, and to a password at the end of its login.
        is_unapproved = parse_qs(urlsplit(response.url).query).get("error") == ["access_denied"]
        if is_unapproved or (status == 403 and "resolution_url" in http.read_json(response)):
            raise self._unlicensed("their licence has not been accepted")
        if status == 403 and not at_login:
            if site != origin(self.url):
                raise PassingFault(f"{site} refused the signed address (403)")
            raise self._unlicensed("your account may not have them (403), most likely for want of a licence")
        raise self._refused(f"{site} refused the login ({status})")

    def _unlicensed(self, cause: str) -> LicenceError:
        return LicenceError(
            f"NASA refuses the granules of {self.sensor}: {cause}. Accept it, and authorise the application "
            f"of {origin(self.url)}, in your profile at {self.settings.earthdata_login_url}."
        )

    def _refused(self, cause: str) -> LoginError:
        login_url = self.settings.earthdata_login_url
        if self.token:
            remedy = credentials.expiry_notice(self.token, self.settings)
            return _login_error(
                f"{cause}. {remedy or f'Check EARTHDATA_TOKEN, or generate a new one at {login_url}'}"
            )
        if self.account:
            return _login_error(f"{cause}. Check {self.account.source} by signing in at {login_url}")
        return _login_error(f"{cause}, and no Earthdata Login credentials are set. {HOW_TO_LOG_IN}")
