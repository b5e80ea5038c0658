"""The service's watch over itself: how its children are, and the regular look that leads to notifications."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager

from medoc.monitoring.findings import findings, service_down
from medoc.monitoring.notifier import Notifier
from medoc.monitoring.observation import Observation, ServiceState
from medoc.monitoring.observer import Observer
from medoc.monitoring.receivers import receivers
from medoc.monitoring.runs import PrefectState
from medoc.service.addresses import dashboard_address, external_api
from medoc.service.child_process import ChildProcess
from medoc.service.environment import state_folder
from medoc.service.looking import looking
from medoc.service.sites.lookout import Lookout
from medoc.settings import Settings

log = logging.getLogger(__name__)

# Prefect's server may be this late with an answer, as when it restarts, before it counts as down.
_SILENT_SECONDS = 60
# Reading a map costs megabytes, so the newest day's is read again only at every so many looks.
_LOOKS_BETWEEN_MAPS = 20


class Watch:
    def __init__(
        self, settings: Settings, children: Sequence[ChildProcess], lookout: Lookout | None = None
    ) -> None:
        """The last of the children is Prefect's runner."""
        self._lookout = lookout
        self._seconds, self._children, self._runner = settings.watch_seconds, children, children[-1]
        folder = state_folder(settings)
        self._notifier = Notifier(
            receivers(), folder / "notifications.json", dashboard_address(settings), settings.store
        )
        self.observer = Observer(
            settings, service=self.state, history=None if external_api() else folder, state_folder=folder
        )
        self._parsed: tuple[bytes, PrefectState | None] = b"", None

    def state(self) -> ServiceState:
        if (message := self._runner.message) != self._parsed[0]:
            self._parsed = message, PrefectState.model_validate_json(message)
        site_faults = self._lookout.faults if self._lookout else ()
        return ServiceState(self._trouble(), self._parsed[1], self._notifier.receivers_down, site_faults)

    def note_restart(self, child: ChildProcess) -> None:
        self._notifier.mention(service_down(f"{child.name} stopped, and was started again."))

    def looking(self) -> AbstractContextManager[None]:
        return looking(self._look_until, self._notifier.wait)

    def _trouble(self) -> str | None:
        for child in self._children:
            if not child.ready:
                return f"{child.name} is not running yet."
        if time.monotonic() - self._runner.heard_at > _SILENT_SECONDS + self._seconds:
            return "Prefect's server has not answered for over a minute."
        return None

    def _look_until(self, stop: threading.Event) -> None:
        looks, checked = 0, None
        while not stop.is_set():
            try:
                seen: Observation = self.observer.observe()
                if seen.map_faults or seen.newest != checked or looks % _LOOKS_BETWEEN_MAPS == 0:
                    seen, checked = self.observer.observe_with_maps(), seen.newest
                if not stop.is_set():
                    self._notifier.look(findings(seen), seen.is_complete)
            except Exception:
                log.exception("Cannot look for findings")
            looks += 1
            stop.wait(self._seconds)
