"""The pages that people read."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from medoc.archive.days import HeldDays
from medoc.dates import ORIGIN, parse_date
from medoc.errors import StoreError
from medoc.monitoring import runbook
from medoc.monitoring.findings import findings, verdict
from medoc.monitoring.history import DRIFT_BANDS
from medoc.monitoring.maps import FRONT_PAGE, DayMap
from medoc.monitoring.observation import Observation
from medoc.monitoring.observer import Observer
from medoc.monitoring.runs import failures
from medoc.monitoring.sea_drift import read_sea_drift
from medoc.monitoring.status import DayStatus
from medoc.records import DayRecord
from medoc.series import DEFAULT_SERIES, SERIES, Series, series_named
from medoc.service.dashboard import calendar, charts
from medoc.service.dashboard.markup import page
from medoc.storage.store import Store
from medoc.variables import variable

MOST_FAILURES, MOST_RUNS = 8, 12
FAILURES_SINCE = timedelta(days=30)


@dataclass
class Pages:
    observer: Observer
    prefect_ui: str | None

    def overview(self, request: Request) -> Response:
        seen = self.observer.observe_with_maps()
        found = findings(seen)
        band = request.query_params.get("band", "443")
        if band not in DRIFT_BANDS:
            raise HTTPException(400, f"Choose one of the bands {', '.join(DRIFT_BANDS)}.")
        end = _calendar_end(seen, request.query_params.get("until"))
        months = calendar.months_until(seen, end)
        squares = [square for month in months for square in month.squares]
        shown = [square.held for square in squares if square.held]
        filled = [
            day for day in seen.following if day.fill and months[0].first <= day.date <= squares[-1].day
        ]
        earlier, later = (calendar.add_months(end, step) for step in (-calendar.MONTHS, calendar.MONTHS))
        return self._page(
            "overview.html",
            seen=seen,
            findings=found,
            verdict=verdict(found),
            front_page=FRONT_PAGE,
            flows=list(dict.fromkeys([*seen.settings.schedules, *seen.last_runs])),
            months=months,
            states=Counter(square.state for square in squares),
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
        )

    def day(self, series: Series, request: Request) -> Response:
        seen, day = self._held(series, request)
        record, names = self._record(day), self._variables(day)
        days = seen.days_of(series_named(day.series))
        return self._page(
            "day.html",
            day=day,
            record=record,
            shown=variable(_one_of(names, request.query_params.get("variable", "CHL"))),
            variables=[variable(name) for name in names],
            before=next((other for other in reversed(days) if other.date < day.date), None),
            after=next((other for other in days if other.date > day.date), None),
            twins=[
                other for other in seen.days + seen.following if other.date == day.date and other is not day
            ],
            processing=json.dumps(record.processing, indent=1, ensure_ascii=False),
        )

    def provenance(self, series: Series, request: Request) -> Response:
        _, day = self._held(series, request)
        return Response(self._record(day).model_dump_json(indent=1), media_type="application/json")

    def map(self, series: Series, request: Request) -> Response:
        _, day = self._held(series, request)
        name = _one_of(self._variables(day), request.path_params["name"])
        png = self.observer.maps.png(DayMap.of(day, name, small="small" in request.query_params))
        return Response(png, media_type="image/png")

    def runbook(self, request: Request) -> Response:
        return self._page("runbook.html", procedures=(*runbook.PROCEDURES, *runbook.ROUTINES))

    def refusal(self, status: int, message: str) -> Response:
        return self._page("refusal.html", status_code=status, status=status, message=message)

    def _page(self, template: str, **values: Any) -> Response:
        return page(template, store=self.observer.settings.store, prefect_ui=self.prefect_ui, **values)

    def _against_the_sea(self, seen: Observation) -> dict[str, Any]:
        try:
            is_wanted = seen.settings.drift_measurements and not seen.error
            drift = read_sea_drift(Store(seen.settings.store)) if is_wanted else None
        except StoreError as error:
            return {"sea": None, "sea_chart": None, "sea_error": str(error)}
        return {"sea": drift, "sea_chart": drift and charts.sea_chart(drift), "sea_error": None}

    def _held(self, series: Series, request: Request) -> tuple[Observation, DayStatus]:
        """The day that the address names. Under the default series' address, any series may give it."""
        wanted = parse_date(request.path_params["date"], "The day")
        seen = self.observer.observe()
        if seen.error:
            raise StoreError(seen.error)
        held = {
            day.series: day
            for day in (seen.following if series.made_from else seen.days)
            if day.date == wanted
        }
        day = held.get(series.name) or (next(iter(held.values()), None) if series is DEFAULT_SERIES else None)
        if day:
            return seen, day
        if (series.name, wanted) in seen.withdrawn:
            named = f" --series {series}" if series.made_from else ""
            raise HTTPException(
                404, f"{wanted} is withdrawn. `medoc restore --start {wanted}{named}` brings it back."
            )
        if wanted in seen.expired:
            raise HTTPException(404, f"{wanted} has expired: retention has deleted it.")
        raise HTTPException(
            404, f"The archive does not hold {wanted}. `medoc {series.command} --start {wanted}` makes it."
        )

    def _variables(self, day: DayStatus) -> list[str]:
        return HeldDays(self.observer.settings.store, day.series).names

    def _record(self, day: DayStatus) -> DayRecord:
        if record := HeldDays(self.observer.settings.store, day.series).provenance(day.date):
            return record
        raise HTTPException(404, f"{day.date} has just expired.")


def _calendar_end(seen: Observation, until: str | None) -> date:
    latest = calendar.default_end(seen)
    return min(max(parse_date(until, "until"), ORIGIN), latest) if until else latest


def _one_of(variables: list[str], name: str) -> str:
    if name not in variables:
        raise HTTPException(404, f"There is no such map. Choose one of {', '.join(variables)}.")
    return name
