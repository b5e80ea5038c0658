"""What the store keeps about days and runs, as JSON. Add fields with defaults, and rename none."""

import datetime as dt
from collections.abc import Iterable
from typing import Literal, TypeVar

from pydantic import BaseModel, Field, JsonValue, ValidationError

from medoc.errors import MedocError
from medoc.series import Mode

# used: gave cells. empty: saw the region, but no clear water. outside: has no pixel in the region.
GranuleStatus = Literal["used", "empty", "outside", "failed"]
SensorStatus = Literal[
    "observed", "cloudy", "rejected", "not delivered", "out of service", "excluded", "failed"
]
# published: written. unchanged: same inputs. kept: what is held is better. waiting: DT lacks refined data.
# sampled: kept for a calibration. missing: lost in both copies, and marked so by a repair.
Outcome = Literal[
    "published", "unchanged", "kept", "waiting", "not delivered", "expired", "planned", "sampled", "failed",
    "withdrawn", "restored", "damaged", "repaired", "missing",
]  # fmt: skip

_Model = TypeVar("_Model", bound=BaseModel)


def parsed(kind: type[_Model], stored: bytes | None) -> _Model | None:
    """None if the JSON is missing or damaged."""
    try:
        return kind.model_validate_json(stored or b"")
    except ValidationError:
        return None


class GranuleRecord(BaseModel):
    name: str
    sensor: str
    start: dt.datetime
    status: GranuleStatus
    reason: str = ""
    version: str = ""
    revision: str = ""
    checksum: str = ""
    brdf_corrected: bool | None = None
    clear_sky: bool = False  # it is empty, and yet more of its water was rejected than was under cloud
    simulated: bool = False
    cells: int = 0
    counts: dict[str, int] = {}  # pixels that each cleaning step rejected or filled
    steps: list[str] = []


class FillFacts(BaseModel):
    """How a gap-free day was filled, and how the fill did on clouds hidden in the days round it."""

    days: int  # of Level 3 that it drew on
    observed_cells: int
    trial_cells: int = 0  # that were hidden
    trial_rmse: float | None = None  # in log10
    error_scale: float = 1.0  # the factor that the trial put on FILL_ERROR


class DaySummary(BaseModel):
    """What status, the dashboard and planning need of every day, which the archive reads in bulk."""

    date: dt.date
    mode: Mode
    fingerprint: str
    made_at: dt.datetime
    inputs: str = ""  # digest of the names, versions and revisions of the granules that were read
    complete: bool = True
    lacks: list[str] = []  # the sensors whose refined granules an incomplete day awaits
    simulated: bool = False
    # What the licence of its inputs asks every file that is made from it to say.
    credit: str = Field(default="", exclude_if=lambda credit: not credit)
    granules: int = 0  # that were read
    producers: list[str] = []  # of its granules; empty where the day does not tell
    sensors: list[str] = []  # that gave cells
    cells: int = 0
    coverage: float | None = None  # share of the basin's sea, 0 to 1; None where no mask is known
    whole_basin: bool = False  # whether the grid holds all of the basin
    sensor_coverage: dict[str, float | None] = {}
    sensor_granules: dict[str, int] = {}
    sensor_status: dict[str, SensorStatus] = {}
    # "A/B" -> band -> median of Rrs(A) / Rrs(B) - 1 where both saw the sea, before any correction
    differences: dict[str, dict[str, float]] = {}
    skipped: dict[str, str] = {}  # step -> why
    failed_check: str = ""  # why the day cannot be trusted. The next run makes it again
    # It is withdrawn only for what it drew on, and so the next run may make it again.
    awaits_remaking: bool = Field(default=False, exclude_if=lambda awaits: not awaits)
    # It is withdrawn for a fault of its own files, which a more final version of the day will not share.
    until_final: bool = Field(default=False, exclude_if=lambda until: not until)
    fill: FillFacts | None = Field(default=None, exclude_if=lambda fill: fill is None)

    @property
    def edition(self) -> str:
        """The version and resolution of the gridded input that it was made from; empty for any other day."""
        return self.fingerprint.partition("+")[2]


def credit_of(days: Iterable[DaySummary]) -> str:
    """The lines that a file made from these days must carry, each once; empty if none."""
    lines = (line for credit in {day.credit: None for day in days} for line in credit.split(" | "))
    return " | ".join(filter(None, dict.fromkeys(lines)))


class Intervention(BaseModel):
    """What an operator did to a day."""

    action: Literal["withdrawn", "restored", "rolled back"]
    why: str = ""
    at: dt.datetime


class DayRecord(DaySummary):
    """A day's whole provenance."""

    granule_records: list[GranuleRecord] = []
    # What an incomplete DT day still lacks: overpasses of the NRT day that it replaced, or whole sensors.
    awaited_overpasses: list[GranuleRecord] = []
    awaited_sensors: list[str] = []
    steps: list[str] = []
    qaa_failures: dict[str, int] = {}  # cells by sensor, and "merged"
    processing: dict[str, JsonValue] = {}  # all that the fingerprint digests
    software: str = ""
    run: str = ""  # tells the run that made it from any other
    # In a following series: the version of each day of the other series, and of each outside grid's file.
    drawn_on: dict[dt.date, str] = Field(default={}, exclude_if=lambda days: not days)
    grids: dict[str, str] = Field(default={}, exclude_if=lambda grids: not grids)
    interventions: list[Intervention] = []  # oldest first

    def summary(self) -> DaySummary:
        return DaySummary(**{field: getattr(self, field) for field in DaySummary.model_fields})


class DayReport(BaseModel):
    """What a run did about one day."""

    date: dt.date
    outcome: Outcome
    message: str = ""
    errors: list[str] = []  # any entry fails the run, even where the day was published
    refused_logins: list[str] = []  # those of the errors that are about credentials
    summary: DaySummary | None = None
    granules: list[GranuleRecord] = []
    # By stage: search, download, prepare, shift, merge, derive, publish, check.
    seconds: dict[str, float] = {}


class Damage(BaseModel):
    series: str
    date: dt.date | None = None  # None where it is not of one day
    message: str

    def __str__(self) -> str:
        return f"{self.series} {self.date}: {self.message}" if self.date else f"{self.series}: {self.message}"


class Verification(BaseModel):
    finished_at: dt.datetime
    days_checked: int = 0
    # All that is known and not repaired. That of days which this run did not cover is carried over.
    damage: list[Damage] = []
    repaired: list[Damage] = []
    lost: list[Damage] = []  # days that neither copy had whole, and that the next run makes again
    routine_runs: int = 0  # so far, which decides the share of the days that the next one covers


class RunReport(BaseModel):
    flow: str  # nrt, dt, rep, reprocess, retention or calibrate; a backfill reports under its line
    started_at: dt.datetime
    finished_at: dt.datetime
    run_id: str = ""  # Prefect's, for a deployment's run
    backfill: bool = False  # it was given dates, and did not look for its line's own work
    days: list[DayReport] = []
    errors: list[str] = []  # that belong to no day
    warnings: list[str] = []
    notes: list[str] = []  # results that belong to no day, for the summary's last line
    verification: Verification | None = Field(default=None, exclude=True)  # the store keeps it apart
    refused_logins: list[str] = []  # those of the errors that are about credentials, each once

    @property
    def all_errors(self) -> list[str]:
        return list(dict.fromkeys([*self.errors, *(error for day in self.days for error in day.errors)]))

    @property
    def succeeded(self) -> bool:
        return not self.all_errors

    @property
    def is_idle_backfill(self) -> bool:
        """A backfill that found nothing to make, and so says nothing of whether its line works."""
        return self.backfill and self.succeeded and all(day.outcome != "published" for day in self.days)


class RunFailed(MedocError):
    """A run in which something failed. The days that could be made are published, as `report` tells."""

    def __init__(self, report: RunReport) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        first, *others = self.report.all_errors
        return first + (f" (And {len(others)} more.)" if others else "")
