"""How `medoc serve` listens and schedules."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from medoc.series import lines
from medoc.settings.base import Group, ListOf, UserPath

OFF = "off"
# Apprise's addresses hold passwords, so this variable is read where it is needed, and is no setting.
NOTIFY_VARIABLE = "MEDOC_NOTIFY_URLS"
WATCH_NOTIFY_VARIABLE = "MEDOC_WATCH_NOTIFY_URLS"


def _cron_or_off(text: str) -> str:
    from cronsim import CronSim, CronSimError

    if text.strip().lower() == OFF:
        return OFF
    cron = " ".join(fields := text.split())
    with suppress(CronSimError):
        # One such as 30 February is well formed, and never comes.
        if len(fields) == 5 and next(CronSim(cron, datetime(2000, 1, 1, tzinfo=UTC)), None):
            return cron
    raise ValueError(
        f"{text!r} is no schedule. Write minute, hour, day, month and weekday in UTC, "
        f"such as '50 4 * * *', or '{OFF}'"
    )


Schedule = Annotated[str, AfterValidator(_cron_or_off)]


class ServiceSettings(Group):
    host: str = Field("127.0.0.1", min_length=1)
    """The address that `serve` listens on. Beyond loopback, it needs a login or `allow_no_login`."""
    port: int = Field(4200, ge=1, le=65535)
    """The port of Prefect's UI and API. Unused when `PREFECT_API_URL` names a server."""
    dashboard_port: int = Field(8000, ge=1, le=65535)
    """The port of the dashboard, `/metrics`, `/healthz` and `/freshness`."""
    dashboard_url: str | None = Field(None, pattern=r"^https?://\S+$")
    """The dashboard's public address, such as `https://example.org`. Unset: where it listens."""
    allowed_hosts: ListOf[Annotated[str, Field(pattern=r"^([\w.-]+|\[[0-9a-fA-F:]+\])$")]] = ()
    """Further names by which Prefect and the dashboard are reached, as `medoc.example.org`, with no port."""
    map_origins: ListOf[Annotated[str, Field(pattern=r"^(\*|https?://[^/\s]+)$")]] = ()
    """Other sites whose scripts may read the tiles, WMTS and API, as `https://example.org`, or `*`."""
    allow_no_login: bool = False
    """Ask for no login beyond loopback. Whoever reaches Prefect can then run any code."""
    state_dir: UserPath | None = None
    """Where `serve` keeps Prefect's history. Unset: `PREFECT_HOME`, or a folder in `~/.local/state/medoc`."""
    prefect_history_days: int = Field(30, ge=0, le=36500)
    """How long the Prefect server that `serve` starts keeps a finished run, with its logs; 0 for ever."""
    watch_seconds: float = Field(15, ge=0.1, le=3600)
    """How often `serve` looks at its runs and findings. A change is notified three looks after it is seen."""
    watch_sites: UserPath | None = None
    """A file of sites, as `watch` reads. `serve` shows them at `/sites`, and tells when one turns high."""
    run_limit_hours: float = Field(24, ge=0)
    """When `serve` ends a scheduled flow's run that has no dates, so that the next can start; 0 for never."""
    min_free_gb: float = Field(2, ge=0)
    """The free space under which a disk counts as full. Making a Mediterranean day takes about 2 GB."""
    nrt_schedule: Schedule = "20 */3 * * *"
    """When `nrt` runs: five cron fields in UTC, or `off`."""
    dt_schedule: Schedule = "50 4 * * *"
    """When `dt` runs: five cron fields in UTC, or `off`."""
    rep_schedule: Schedule = OFF
    """When `rep` runs: five cron fields in UTC, or `off`."""
    retention_schedule: Schedule = "50 1 * * *"
    """When `retention` runs: five cron fields in UTC, or `off`."""
    verify_schedule: Schedule = "50 2 * * *"
    """When `verify` reads the newest days and a share of the rest: five cron fields in UTC, or `off`."""
    drift_measurements: UserPath | None = None
    """A file of chlorophyll measured at sea. `serve` matches it with the archive, and plots the ratio."""
    drift_schedule: Schedule = "50 7 * * *"
    """When `drift` matches `drift_measurements`, if that is set: five cron fields in UTC, or `off`."""

    @property
    def schedules(self) -> dict[str, str]:
        """The cron line of each flow whose schedule is on."""
        names = {name: line.schedule_setting for name, line in lines().items() if line.schedule_setting}
        crons = {flow: getattr(self, name) for flow, name in names.items()} | {
            "retention": self.retention_schedule,
            "verify": self.verify_schedule,
        }
        if self.drift_measurements:
            crons["drift"] = self.drift_schedule
        return {flow: cron for flow, cron in crons.items() if cron != OFF}
