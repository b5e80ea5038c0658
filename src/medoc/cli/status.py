"""The status command."""

import logging
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from medoc.cli import options
from medoc.series import FOLLOWING
from medoc.text import in_columns

if TYPE_CHECKING:
    from medoc.monitoring.status import DayStatus, Status

app = typer.Typer()
log = logging.getLogger(__name__)

_NEWEST = 31


@app.command()
def status(
    as_json: options.Json = False,
    every_day: Annotated[
        bool, typer.Option("--all", help=f"List every day, not the newest {_NEWEST}.")
    ] = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Show the days that the archive holds."""
    from medoc.archive.reports import last_verification
    from medoc.monitoring.status import archive_status
    from medoc.settings import load_settings
    from medoc.storage.store import Store

    held = archive_status(load_settings(config, store=store))
    text = held.model_dump_json(ensure_ascii=True) if as_json else "\n".join(_lines(held, every_day))
    print(text, flush=True)
    verification = last_verification(Store(held.store))
    if verification and verification.damage:
        log.warning("The store is damaged: %s. Run `medoc verify --repair`.", verification.damage[0])
    for warning in held.warnings:
        log.warning("%s", warning)


def _lines(held: "Status", every_day: bool) -> list[str]:
    held_back = [f"{sentence}." for sentence in held.held_back]
    if not held.days and held.withdrawn:
        return [f"Every day of {held.store} is withdrawn. `medoc restore` brings them back.", *held_back]
    if not held.days:
        return [f"{held.store} holds no day. `medoc run` makes some; --store names another archive."]
    shown = held.days if every_day else held.days[-_NEWEST:]
    rows = [("Date", "Mode", "Granules", "Cells", "Coverage", "Sensors", "Notes"), *map(_row, shown)]
    others = {"expired": len(held.expired), "withdrawn": len(held.withdrawn), "lost": len(held.lost)}
    gone = "".join(f"; {count} {state}" for state, count in others.items() if count)
    hidden = "; --all lists them" if len(shown) < len(held.days) else ""
    skipped = Counter(step for day in shown for step in day.skipped.items())
    return [
        f"{held.store}: {held.grid}",
        f"Days from {held.days[0].date} to {held.days[-1].date}: {_modes(held.days)}{gone}{hidden}",
        *held_back,
        *_following_lines(held),
        "",
        *in_columns(rows, "<<>>><<"),
        *([""] if skipped else []),
        *(f"Skipped on {count} of {len(shown)}: {step} ({why})" for (step, why), count in skipped.items()),
    ]


def _following_lines(held: "Status") -> list[str]:
    lines = []
    for name, due in held.days_due.items():
        if days := [day for day in held.following if day.series == name]:
            waiting = f"; `medoc {FOLLOWING[name].command}` has {due} to make" if due else ""
            lines.append(f"Series {name}, from {days[0].date} to {days[-1].date}: {_modes(days)}{waiting}")
        if hidden := sum(day.series == name for day in held.following_withdrawn):
            lines.append(f"Series {name}: {hidden} withdrawn, until `medoc restore --series {name}`")
    return lines


def _modes(days: "list[DayStatus]") -> str:
    return ", ".join(f"{count} {mode}" for mode, count in Counter(day.mode for day in days).most_common())


def _row(day: "DayStatus") -> tuple[str, ...]:
    notes = {
        "rejected" if "rejected" in day.sensor_status.values() else "cloudy": not day.cells,
        "incomplete": not day.complete,
        "stale": day.stale,
        "simulated": day.simulated,
    }
    return (
        str(day.date),
        day.mode,
        str(day.granules),
        f"{day.cells:,}",
        "-" if day.coverage is None else f"{day.coverage:.1%}",
        ", ".join(day.sensors) or "-",
        ", ".join(note for note, applies in notes.items() if applies),
    )
