"""What to tell a site's receiver, given the site's views and what the receiver was told before."""

from collections.abc import Set
from datetime import date
from typing import Literal, NamedTuple

from pydantic import BaseModel

from medoc.answers.watching.states import State
from medoc.indicators.blooms import MEMORY_DAYS, RULE
from medoc.service.sites.board import Board, Entry

NO_TOXIN = "A satellite sees chlorophyll, and cannot tell the species or any toxin. Only a water sample can."


class Told(BaseModel):
    """The last message that a receiver took about a site, and the day of the view that it told of."""

    kind: Literal["high", "ended", "taken back"]
    day: date
    usual: float | None = None  # when an alarm began


class News(NamedTuple):
    told: Told
    view: State | None  # that it tells of
    alarm_day: date | None = None  # of the alarm that it ends
    has_settled: bool = False  # the alarm ends because the usual has risen, and not because the water cleared


def news_for(entry: Entry, told: Told | None, withdrawn: Set[date]) -> News | None:
    view = entry.last_view
    is_high = view is not None and view.status == "high"
    if told and told.kind == "high":
        # An alarm may rest on an earlier view too.
        lost_a_day = any(0 <= (told.day - day).days <= MEMORY_DAYS for day in withdrawn)
        was_high = any(state.status == "high" and state.day >= told.day for state in entry.states)
        is_recent = told.day >= entry.states[0].day or told.day in withdrawn
        if lost_a_day and is_recent and not (is_high or was_high):
            return News(Told(kind="taken back", day=told.day), None, told.day)
        if view and view.is_calm and view.day >= told.day:
            level = min(view.chlorophyll or 0, view.usual or 0)
            has_settled = told.usual is not None and level > told.usual * 10**RULE.leap
            return News(Told(kind="ended", day=view.day), view, told.day, has_settled)
        return None
    is_past = told and view and told.kind == "ended" and view.day <= told.day and told.day not in withdrawn
    return _alarm(view) if view and is_high and not is_past else None


def missed_news(entry: Entry, since: date | None) -> News | None:
    """An alarm that came and went while its receiver was down. The message of its end follows."""
    highs = (state for state in entry.states if since and state.day >= since and state.status == "high")
    return next(map(_alarm, highs), None)


def _alarm(view: State) -> News:
    return News(Told(kind="high", day=view.day, usual=view.usual), view)


def title_of(news: News, entry: Entry, board: Board) -> str:
    titles = {
        "high": "High chlorophyll at {}",
        "ended": f"Chlorophyll {'stays raised' if news.has_settled else 'is no longer high'} at {{}}",
        "taken back": "Alarm taken back for {}",
    }
    return titles[news.told.kind].format(entry.site.name) + " (simulated)" * board.is_simulated


def text_of(news: News, entry: Entry, board: Board, link: str) -> str:
    """The link comes early, since some services cut a long message."""
    if not (view := news.view):
        first = f"The alarm of {news.alarm_day} rested on satellite data that have since been withdrawn."
        last = entry.last_view
        rest = [
            f"The last view that stands: {in_a_sentence(last, entry)}" if last else "No recent view stands."
        ]
    elif news.told.kind == "ended":
        first = in_a_sentence(view, entry)
        is_revised = view.day == news.alarm_day
        rest = [
            f"{'Refined data do not bear out' if is_revised else 'This ends'} the alarm of {news.alarm_day}."
        ]
        if news.has_settled:
            rest = [
                f"It has been raised since {news.alarm_day}, and that now counts as usual. "
                "You will hear only of a further rise."
            ]
        rest += filter(None, [patch_in_words(view)])
    else:
        first = in_a_sentence(view, entry)
        rest = [*filter(None, [doubt_in_words(view)]), NO_TOXIN]
    return "\n\n".join(filter(None, [first, link, *rest, board.credit]))


def in_a_sentence(view: State, entry: Entry) -> str:
    assert view.chlorophyll
    text = f"On {view.day}, chlorophyll was {view.chlorophyll:.3g} mg/m³"
    if view.usual:
        text += f", which is {view.chlorophyll / view.usual:.1f} times the usual {view.usual:.3g}"
    text += "." if view.usual else ". What is usual there is not known yet."
    if view.season_peak:
        text += f" In most earlier years it reached {view.season_peak:.3g} at this season."
    return text + (f" The site's limit is {entry.site.limit:g}." if entry.site.limit else "")


def doubt_in_words(view: State) -> str:
    return view.doubt and f"Something other than plankton may have raised the value: {view.doubt}."


def patch_in_words(state: State) -> str:
    if state.nearest_km is None or state.status == "high":
        return ""
    where = (
        f"{state.nearest_km:.0f} km away by sea" if state.nearest_km >= 1 else "at the site's edge or in it"
    )
    motion = {"nearer": ", and drawing nearer", "farther": ", and moving away"}.get(state.approach, "")
    return f"A high patch is {where}{motion}."
