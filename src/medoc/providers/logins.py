"""Stop a run's downloads from a provider that has refused its login.

Every further request would fail in the same way, and repeated failures can lock the account.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from uuid import uuid4

from medoc.errors import LicenceError, LoginError
from medoc.granules import Granule


class UnconfirmedRefusal(LoginError):
    """A web page in the place of one file, from a host other than the login's. Other files may still come."""


@dataclass
class _Standing:
    """How one provider has answered one run so far."""

    first_download: threading.Lock = field(default_factory=threading.Lock)
    accepted: bool = False
    refusal: str | None = None
    unlicensed: dict[str, str] = field(default_factory=dict)  # sensor -> message


# By run, then by provider. It is kept outside `Logins`, so that all copies of one in a process share it.
_STANDINGS: dict[str, dict[str, _Standing]] = {}


@dataclass(frozen=True)
class Logins:
    """The providers' answers to one run's logins. Make one for each run, and pass it to every `fetch`.

    Threads may share it. It can be pickled, and each process then keeps its own record of the run.
    """

    run: str = field(default_factory=lambda: uuid4().hex)

    @property
    def refusals(self) -> list[str]:
        """The message of each refused login or licence, once."""
        standings = list(_STANDINGS.get(self.run, {}).values())
        said = ((standing.refusal, *standing.unlicensed.values()) for standing in standings)
        return [text for texts in said for text in texts if text]

    def refusal_for(self, granule: Granule) -> str | None:
        """The message of the refusal that stops this granule from being downloaded, if any."""
        standing = self._standing(granule)
        return standing.refusal or standing.unlicensed.get(granule.sensor)

    @contextmanager
    def downloading(self, granule: Granule) -> Iterator[Callable[[], None]]:
        """Enclose a download. Raises LoginError, before any request, if it is known to be refused.

        Until one download has proved the login, a provider's downloads go one at a time. A download that has
        the proof before its end calls the function that it is given.
        """
        standing = self._standing(granule)
        with ExitStack() as alone:
            alone.enter_context(standing.first_download)
            if standing.refusal:
                raise LoginError(standing.refusal)
            if granule.sensor in standing.unlicensed:
                raise LicenceError(standing.unlicensed[granule.sensor])

            def accept() -> None:
                standing.accepted = True
                alone.close()

            if standing.accepted:
                accept()
            try:
                yield accept
            except UnconfirmedRefusal:
                raise
            except LicenceError as error:
                raise LicenceError(standing.unlicensed.setdefault(granule.sensor, str(error))) from None
            except LoginError as error:
                standing.refusal = standing.refusal or str(error)
                raise LoginError(standing.refusal) from None
            accept()

    def _standing(self, granule: Granule) -> _Standing:
        return _STANDINGS.setdefault(self.run, {}).setdefault(granule.producer, _Standing())
