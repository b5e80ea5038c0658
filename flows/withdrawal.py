"""The flows that hide a bad day from readers, and bring a day back."""

from datetime import date
from typing import Annotated

from pydantic import Field

from medoc import clock
from medoc.archive.days import HeldDays
from medoc.archive.journal import Action, Deed, enter
from medoc.archive.withdrawal import held_back
from medoc.dates import requested_days, spells
from medoc.errors import UsageError
from medoc.flows.context import command_flow, reporting, settings_of_existing_store
from medoc.flows.followers import catch_up, hide_followers, restore_following
from medoc.flows.parameters import End, SeriesName
from medoc.flows.products import follow_withdrawals
from medoc.records import DayReport, RunReport
from medoc.series import ALL, ROLLING, Series, every_series, series_in
from medoc.settings import Settings
from medoc.storage.store import Store
from medoc.tasks import upkeep

Start = Annotated[date, Field(description="First day.")]

_LONGEST_REASON = 1000


@command_flow
def withdraw(
    start: Start,
    why: Annotated[str, Field(description="The reason, which goes into the days' provenance.")],
    end: End = None,
    series: SeriesName = ALL,
    until_final: Annotated[
        bool, Field(description="Let a final version of each day take its place.")
    ] = False,
) -> RunReport:
    """Hide days from readers until they are restored. Their values stay in the record."""
    why, series = _reason(why), series.lower()
    settings, days = settings_of_existing_store(), requested_days(start, end, clock.today()) or []
    with reporting("withdraw", settings) as report:
        # With `until_final` the history is not at fault, unless it is named.
        for target in [ROLLING] if until_final and series == ALL else series_in(series):
            done = upkeep.withdraw(settings, target, days[0], days[-1], why, until_final)
            hide_followers(settings, target, report)
            hidden = HeldDays(settings.store, target).withdrawn_summaries
            before = (hidden.keys() & days).difference(done)
            if not target.made_from:
                report.notes += held_back(hidden[day] for day in hidden.keys() & days)
            _enter(settings, report, "withdrawn", target, done, why)
            report.days += [
                DayReport(date=day, outcome="withdrawn", message=f"{target}: {why}") for day in done
            ]
            report.days += [
                DayReport(date=day, outcome="unchanged", message=f"{target}: withdrawn already")
                for day in before
            ]
            upkeep.follow_up(settings, target, [*before, *done])
        if not report.days:
            raise UsageError(f"{settings.store} holds no day {_span(days)}. `medoc status` lists its days.")
        follow_withdrawals(settings, report)
    return report


@command_flow
def restore(
    start: Start,
    end: End = None,
    previous: Annotated[bool, Field(description="Return each day to its previous version instead.")] = False,
    series: SeriesName = ALL,
    why: Annotated[str, Field(description="The reason, which the dashboard shows with the days.")] = "",
) -> RunReport:
    """Bring withdrawn days back, or return days to the version before their present one."""
    why, series = why and _reason(why), series.lower()
    settings, days = settings_of_existing_store(), requested_days(start, end, clock.today()) or []
    # A following day's previous version is of other sources, so only whoever names its series gets that.
    chosen = list(every_series().values()) if series == ALL and not previous else series_in(series)
    with reporting("restore", settings) as report:
        for target in chosen:
            if previous:
                reports = _roll_back(settings, target, days)
                if target.made_from:  # one of its days may have been withdrawn meanwhile
                    hide_followers(settings, target.made_from, report)
            else:
                done = (restore_following if target.maker else upkeep.restore)(
                    settings, target, set(days), why
                )
                lost = dict.fromkeys(HeldDays(settings.store, target).lost, "lost, so the next run makes it")
                reports = [
                    DayReport(
                        date=day, outcome="restored", message=f"{target}: {lost.get(day, 'shown again')}"
                    )
                    for day in done
                ]
            report.days += reports
            back = [day.date for day in reports if day.outcome == "restored"]
            _enter(settings, report, "rolled back" if previous else "restored", target, back, why)
            upkeep.follow_up(settings, target, [day.date for day in reports])
            catch_up(settings, target, back, report)
        follow_withdrawals(settings, report)
        if not any(day.outcome == "restored" for day in report.days):
            if previous:
                raise UsageError(
                    f"No day {_span(days)} has a previous version. Retention keeps one for history_days "
                    f"({settings.history_days}), and a migration keeps none. One that was made from a "
                    "withdrawn day never comes back."
                )
            report.warnings.append(f"No day {_span(days)} is withdrawn. --previous rolls a day back.")
        elif previous:
            report.warnings.append(
                "The next run makes a day again if its granules or settings differ from this version's. "
                "Remove the cause of the bad one first."
            )
    return report


def _roll_back(settings: Settings, series: Series, days: list[date]) -> list[DayReport]:
    held, reports = HeldDays(settings.store, series), []
    for day in sorted({*held.modes, *held.withdrawn}.intersection(days)):
        if upkeep.roll_back(settings, series, day) and (
            record := HeldDays(settings.store, series).provenance(day)
        ):
            message = f"{series}: its previous version, rolled back {record.interventions[-1].why}"
            reports.append(DayReport(date=day, outcome="restored", message=message, summary=record.summary()))
        else:
            why = "no previous version is kept" + ", or it drew on a withdrawn day" * bool(series.made_from)
            reports.append(DayReport(date=day, outcome="kept", message=f"{series}: {why}"))
    return reports


def _reason(why: str) -> str:
    if not 0 < len(why := " ".join(why.split())) <= _LONGEST_REASON:
        raise UsageError(f"Give the reason with --why, in 1 to {_LONGEST_REASON:,} characters.")
    return why


def _enter(
    settings: Settings, report: RunReport, action: Action, series: Series, days: list[date], why: str
) -> None:
    deeds = [
        Deed(action=action, at=report.started_at, first=first, last=last, of=series.name, why=why)
        for first, last in spells(days)
    ]
    enter(Store(settings.store), deeds)


def _span(days: list[date]) -> str:
    return f"on {days[0]}" if len(days) == 1 else f"from {days[0]} to {days[-1]}"
