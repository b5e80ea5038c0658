"""What a run leaves in Prefect's UI: its summary, its progress, and a picture of each day."""

import base64
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact

from medoc.monitoring.summaries import describe_day, describe_run
from medoc.planning.job import Job
from medoc.records import DayReport, RunReport
from medoc.tasks.unrecorded import is_recorded

log = logging.getLogger(__name__)

# Prefect drops a log record of more than a megabyte.
_LINES_IN_A_RECORD = 500
_SECONDS_BETWEEN_UPDATES = 5


def leave_summary(report: RunReport) -> None:
    """The lines that the command prints, in the run's log and as an artifact."""
    if not is_recorded():
        return
    lines = [
        *describe_run(report),
        *(f"warning: {warning}" for warning in dict.fromkeys(report.warnings)),
        *(f"error: {error}" for error in report.all_errors),
    ]
    with _if_prefect_answers("the summary"):
        for first in range(0, len(lines), _LINES_IN_A_RECORD):
            get_run_logger().info("%s", "\n".join(lines[first : first + _LINES_IN_A_RECORD]))
        # Indented, it is a block of code, in which a provider's text cannot act as Markdown or HTML.
        block = "\n".join(f"    {part}" for line in lines for part in line.splitlines())
        create_markdown_artifact(f"## Summary\n\n{block}", f"{report.flow}-summary", "What the run did")


class Progress:
    """A bar on the run's page. A run with one day to make gets none."""

    def __init__(self, name: str, days: int) -> None:
        self._name, self._days = name, days
        self._artifact: Any = None
        self._updated = -float("inf")

    def show(self, done: int) -> None:
        is_last = done >= self._days
        if not is_recorded() or (is_last and self._artifact is None):
            return
        if not is_last and time.monotonic() - self._updated < _SECONDS_BETWEEN_UPDATES:
            return
        self._updated = time.monotonic()
        percent, words = 100 * done / self._days, f"{self._name}: {done:,} of {self._days:,} days"
        with _if_prefect_answers("the progress"):
            if self._artifact is None:
                self._artifact = create_progress_artifact(percent, description=words)
            else:
                update_progress_artifact(self._artifact, percent, words)


def leave_day_artifact(job: Job, report: DayReport, picture: bytes | None) -> None:
    if not picture:
        return
    rows = [
        f"| <code>{_inert(file.name)}</code> | {file.status} | {file.cells:,} | {_inert(file.reason)} |"
        for file in report.granules
    ]
    skipped = report.summary.skipped if report.summary else {}
    markdown = [
        f"## {report.date}: {describe_day(report)}",
        f"![Chlorophyll-a](data:image/png;base64,{base64.b64encode(picture).decode()})",
        "\n".join(f"- Skipped {step}: {why}" for step, why in skipped.items()),
        "\n".join(["| Granule | Status | Cells | Reason |", "|---|---|---|---|", *rows]),
    ]
    with _if_prefect_answers(f"the picture of {report.date}"):
        create_markdown_artifact(
            "\n\n".join(markdown), f"{job.line.name}-{report.date}", f"{job.mode} {report.date}"
        )


@contextmanager
def _if_prefect_answers(what: str) -> Iterator[None]:
    """The work stands, whatever becomes of Prefect's server."""
    try:
        yield
    except Exception as error:
        log.warning("Prefect did not take %s: %s", what, type(error).__name__)


def _inert(text: str) -> str:
    """A provider's text, with nothing left that Markdown or HTML would act on."""
    return "".join(letter if letter.isalnum() or letter in " .,-" else f"&#{ord(letter)};" for letter in text)
