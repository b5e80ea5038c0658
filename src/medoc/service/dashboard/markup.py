"""Jinja with escaping always on, and the few ways in which the pages write values."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape
from starlette.responses import HTMLResponse

from medoc.archive.journal import Deed
from medoc.monitoring.commands import pasteable
from medoc.monitoring.runs import ending_of
from medoc.monitoring.status import DayStatus
from medoc.records import RunReport
from medoc.series import DEFAULT_SERIES, Series, every_series, lines
from medoc.text import count_of

_IDLE = ("waiting", "kept")


@pass_context
def _with_code(context: Context, text: str) -> Markup:
    """Set what stands between backticks as code, with each command ready to be pasted."""
    parts = [escape(part) for part in pasteable(text, context["settings"]).split("`")]
    return Markup().join(Markup("<code>{}</code>").format(p) if i % 2 else p for i, p in enumerate(parts))


def _per_cent(share: float | None, style: str = ".0f") -> str:
    return "–" if share is None else f"{100 * share:{style}}\N{NO-BREAK SPACE}%"


def _span(span: timedelta) -> str:
    seconds = abs(span.total_seconds())
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 2 * 86400 else count_of(round(seconds / 86400), "day")


def _from_now(moment: datetime, now: datetime) -> str:
    return f"in {_span(moment - now)}" if moment > now else f"{_span(now - moment)} ago"


def _ending(run: RunReport) -> str:
    """A line's run that succeeds with no day made must not look like one that did its work."""
    is_idle = run.flow in lines() and run.succeeded and all(day.outcome != "published" for day in run.days)
    return "made nothing" if is_idle else ending_of(run)


def _outcomes(run: RunReport) -> str:
    """Such as "3 days published; 1 day waiting: no refined granules yet". It is never empty."""
    messages = defaultdict(list)
    for day in run.days:
        messages[day.outcome].append(day.message)
    counts = [
        f"{count_of(len(said), 'day')} {outcome}" + f": {said[-1]}" * (outcome in _IDLE and bool(said[-1]))
        for outcome, said in messages.items()
    ]
    return "; ".join([*counts, *run.notes] or run.all_errors[:1] or run.warnings[:1] or ["nothing to do"])


def path_of(series: Series) -> str:
    """Where the pages of a series' days are, such as /rep."""
    return f"/{series.page or series.name}"


def _deed_url(deed: Deed) -> str:
    return f"{path_of(every_series().get(deed.of, DEFAULT_SERIES))}/{deed.first}"


def _day_url(day: DayStatus) -> str:
    return f"{path_of(every_series()[day.series])}/{day.date}"


def _explorer_url(day: DayStatus, variable: str) -> str:
    return f"/explore?series={day.series}&variable={variable}&date={day.date}"


TEMPLATES = Environment(
    loader=PackageLoader("medoc.service.dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(
    with_code=_with_code,
    per_cent=_per_cent,
    span=_span,
    from_now=_from_now,
    day_url=_day_url,
    deed_url=_deed_url,
    title_of=lambda name: series.title if (series := every_series().get(name)) else name,
    explorer_url=_explorer_url,
    count_of=count_of,
    ending=_ending,
    outcomes=_outcomes,
)


def page(template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(TEMPLATES.get_template(template).render(values), status_code)
