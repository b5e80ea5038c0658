"""The pages that people read."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from medoc.archive.days import AWAITS_REMAKE, HeldDays
from medoc.dates import ORIGIN, parse_date
from medoc.errors import StoreError
from medoc.monitoring import runbook
from medoc.monitoring.deeds import deeds_of_all, deeds_of_day
from medoc.monitoring.findings import findings, how_to_make, verdict
from medoc.monitoring.first_fill import progress_of
from medoc.monitoring.history import DRIFT_BANDS
from medoc.monitoring.maps import FRONT_PAGE, DayMap
from medoc.monitoring.observation import Observation
from medoc.monitoring.observer import Observer
from medoc.monitoring.runs import failures
from medoc.monitoring.sea_drift import read_sea_drift
from medoc.monitoring.status import DayStatus
from medoc.records import DayRecord
from medoc.series import DEFAULT_SERIES, GAP_FILLING, SERIES, Series, series_named
from medoc.service.dashboard import calendar, charts
from medoc.service.dashboard.markup import page
from medoc.storage.store import Store
from medoc.variables import variable

MOST_FAILURES, MOST_RUNS, MOST_DEEDS = 8, 12, 20
FAILURES_SINCE = timedelta(days=30)


@dataclass
class Pages:
    observer: Observer
    prefect_ui: str | None

    def overview(self, request: Request) -> Response:
        seen = self.observer.observe_with_maps()
        current = findings(seen)
        band = request.query_params.get("band", "443")
        if band not in DRIFT_BANDS:
            raise HTTPException(400, f"Choose one of the bands {', '.join(DRIFT_BANDS)}.")
        end = _calendar_end(seen, request.query_params.get("until"))
        months = calendar.months_until(seen, end)
        squares = [square for month in months for square in month.squares]
        shown = [square.held for square in squares if square.held]
        filled = [
            day
            for day in seen.following
            if series_named(day.series).maker == GAP_FILLING
            and months[0].first <= day.date <= squares[-1].day
        ]
        earlier, later = (calendar.add_months(end, step) for step in (-calendar.MONTHS, calendar.MONTHS))
        return self._page(
            "overview.html",
            seen=seen,
            findings=current,
            verdict=verdict(current),
            first_fill=progress_of(seen),
            front_page=FRONT_PAGE,
            flows=list(dict.fromkeys([*seen.settings.schedules, *seen.last_runs])),
            months=months,
            states=Counter(square.state for square in squares),
            other_states=calendar.OTHER_STATES,
            series=SERIES.values(),
            until=end,
            earlier=earlier if seen.days and seen.days[0].date < months[0].first else None,
            later=later if squares[-1].day < calendar.default_end(seen) else None,
            simulated=sum(day.simulated for day in shown),
            coverage=charts.coverage_chart(shown),
            differences=charts.difference_chart(shown, band),
            **self._against_the_sea(seen),
            filled=filled,
            fill_scores=charts.fill_chart(filled),
            band=band,
            bands=DRIFT_BANDS,
            failures=failures([run for run in seen.runs if seen.now - run.finished_at < FAILURES_SINCE]),
            most_failures=MOST_FAILURES,
            runs=seen.runs[:MOST_RUNS],
            deeds=deeds_of_all(seen),
            held_back=seen.held_back,
        )

    def day(self, series: Series, request: Request) -> Response:
        seen, wanted, day = self._find(series, request)
        if not day:
            state, message = _why_absent(seen, series, wanted)
            status = 200 if state in ("withdrawn", "to be made again") else 404
            return self._page(
                "absent.html",
                status_code=status,
                date=wanted,
                state=state,
                message=message,
                deeds=deeds_of_day(seen, _series_at(series), wanted),
            )
        record, names = self._record(day), self._variables(day)
        days = seen.days_of(series_named(day.series))
        return self._page(
            "day.html",
            seen=seen,
            damage=seen.damaged_days.get((day.series, day.date)),
            repair=runbook.DAMAGE.remedy,
            deeds=deeds_of_day(seen, [series_named(day.series)], wanted),
            day=day,
            record=record,
            shown=variable(
                _one_of(names, request.query_params.get("variable", "CHL" if "CHL" in names else names[0]))
            ),
            variables=[variable(name) for name in names],
            before=next((other for other in reversed(days) if other.date < day.date), None),
            after=next((other for other in days if other.date > day.date), None),
            twins=[
                other for other in seen.days + seen.following if other.date == day.date and other is not day
            ],
            processing=json.dumps(record.processing, indent=1, ensure_ascii=False),
        )

    def provenance(self, series: Series, request: Request) -> Response:
        day = self._held(series, request)
        return Response(self._record(day).model_dump_json(indent=1), media_type="application/json")

    def map(self, series: Series, request: Request) -> Response:
        day = self._held(series, request)
        name = _one_of(self._variables(day), request.path_params["name"])
        png = self.observer.maps.png(DayMap.of(day, name, small="small" in request.query_params))
        return Response(png, media_type="image/png")

    def runbook(self, request: Request) -> Response:
        return self._page("runbook.html", procedures=(*runbook.PROCEDURES, *runbook.ROUTINES))

    def refusal(self, status: int, message: str) -> Response:
        return self._page("refusal.html", status_code=status, status=status, message=message)

    def _page(self, template: str, **values: Any) -> Response:
        return page(
            template,
            settings=self.observer.settings,
            most_deeds=MOST_DEEDS,
            prefect_ui=self.prefect_ui,
            **values,
        )

    def _against_the_sea(self, seen: Observation) -> dict[str, Any]:
        try:
            is_wanted = seen.settings.drift_measurements and not seen.error
            drift = read_sea_drift(Store(seen.settings.store)) if is_wanted else None
        except StoreError as error:
            return {"sea": None, "sea_chart": None, "sea_error": str(error)}
        return {"sea": drift, "sea_chart": drift and charts.sea_chart(drift), "sea_error": None}

    def _find(self, series: Series, request: Request) -> tuple[Observation, date, DayStatus | None]:
        """The date that the address names, and its day if that is held."""
        wanted = parse_date(request.path_params["date"], "The day")
        seen = self.observer.observe()
        if seen.error:
            raise StoreError(seen.error)
        for candidate in _series_at(series):
            if day := next((day for day in seen.days_of(candidate) if day.date == wanted), None):
                return seen, wanted, day
            if (candidate.name, wanted) in seen.withdrawn:
                break
        return seen, wanted, None

    def _held(self, series: Series, request: Request) -> DayStatus:
        seen, wanted, day = self._find(series, request)
        if not day:
            raise HTTPException(404, _why_absent(seen, series, wanted)[1])
        return day

    def _variables(self, day: DayStatus) -> list[str]:
        return HeldDays(self.observer.settings.store, day.series).names

    def _record(self, day: DayStatus) -> DayRecord:
        if record := HeldDays(self.observer.settings.store, day.series).provenance(day.date):
            return record
        raise HTTPException(404, f"{day.date} has just expired.")


def _why_absent(seen: Observation, series: Series, day: date) -> tuple[str, str]:
    """A word for a day that is not held, and what there is to say of it."""
    if hidden_in := [held.name for held in _series_at(series) if (held.name, day) in seen.withdrawn]:
        named = f" --series {hidden_in[0]}" if series.made_from else ""
        return "withdrawn", (
            f"No reader gets {day}. Once the reason no longer holds, `medoc restore --start {day}{named}` "
            "brings it back. Add `--why` to give your own reason."
        )
    if series.made_from and day in HeldDays(seen.settings.store, series, missing_ok=True).awaiting_remake:
        at_once = f"`medoc {series.command} --start {day}`"
        return "to be made again", f"{day} {AWAITS_REMAKE}. To make it now, run {at_once}."
    if series.expires and day in seen.expired:
        return "expired", f"{day} has expired: retention has deleted it."
    if not ORIGIN <= day <= seen.now.date():
        return "not held", f"There is no such day: the record runs from {ORIGIN} to today."
    if series is DEFAULT_SERIES and seen.is_being_made(day):
        return "being made", f"A run in progress has yet to reach {day}."
    remedy = (
        how_to_make(day, day) if series is DEFAULT_SERIES else f"Run `medoc {series.command} --start {day}`."
    )
    return "not held", f"The archive does not hold {day}. {remedy}"


def _series_at(series: Series) -> list[Series]:
    """Under the default series' address, any observed series may give a day."""
    return [series, *SERIES.values()] if series is DEFAULT_SERIES else [series]


def _calendar_end(seen: Observation, until: str | None) -> date:
    latest = calendar.default_end(seen)
    return min(max(parse_date(until, "until"), ORIGIN), latest) if until else latest


def _one_of(variables: list[str], name: str) -> str:
    if name not in variables:
        raise HTTPException(404, f"There is no such map. Choose one of {', '.join(variables)}.")
    return name
