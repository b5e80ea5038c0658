"""The flow that looks for damage in the store, and mends it."""

from datetime import date
from typing import Annotated

from pydantic import Field

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.integrity.verify import CALIBRATION
from medoc.dates import requested_days
from medoc.flows.context import command_flow, current_settings, reporting, settings_of_existing_store
from medoc.records import Damage, DayReport, Outcome, RunReport, Verification
from medoc.tasks import upkeep
from medoc.text import count_of

_REMEDY = "Run `medoc verify --repair`."
_AFTER_A_REPAIR = "The repair did not mend it; see the runbook."


@command_flow
def verify(
    start: Annotated[date | None, Field(description="First day. Without it, every day.")] = None,
    end: Annotated[
        date | None, Field(description="Last day, included. Without it, the first day alone.")
    ] = None,
    repair: Annotated[bool, Field(description="Mend each copy from the other.")] = False,
    routine: Annotated[
        bool, Field(description="Only the newest days, and a share of the rest in turn.")
    ] = False,
) -> RunReport:
    """Read both copies of the days, and the calibration, against their checksums. Damage fails it."""
    requested_days(start, end, clock.today())
    settings = current_settings() if routine else settings_of_existing_store()
    with reporting("verify", settings, only_reads=not repair) as report:
        if Archive(settings.store).layout():
            verification = report.verification = upkeep.verify(settings, start, end or start, repair, routine)
            _enter(verification, report, _AFTER_A_REPAIR if repair else _REMEDY)
            changed = [] if verification.damage else verification.repaired + verification.lost
            for series in {damage.series for damage in changed}:
                days = [damage.date for damage in changed if damage.series == series and damage.date]
                upkeep.follow_up(settings, series, days)
    return report


def _enter(verification: Verification, report: RunReport, remedy: str) -> None:
    def enter(outcome: Outcome, entries: list[Damage], ending: str = "") -> None:
        for damage in entries:
            if damage.date:
                message = f"{damage.series}: {damage.message}{ending}"
                report.days.append(DayReport(date=damage.date, outcome=outcome, message=message))
            else:
                report.warnings.append(f"{outcome.title()}: {str(damage).rstrip('.')}.")

    enter("repaired", verification.repaired)
    enter("missing", verification.lost, ", so the next run makes it again")
    enter("damaged", verification.damage)
    verdict = "damage remains" if verification.damage else "both copies are sound"
    report.notes.append(f"{count_of(verification.days_checked, 'day')} read, and {verdict}")
    if verification.damage:
        first, *more = verification.damage
        others = f" (And {len(more)} more.)" if more else ""
        # A calibration has no second copy, and its message has its own remedy.
        advice = "" if first.series == CALIBRATION else f" {remedy}"
        report.errors.append(f"The store is damaged: {str(first).rstrip('.')}.{others}{advice}")
