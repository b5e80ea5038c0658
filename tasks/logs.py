"""Keep from Prefect's logs what tells an operator nothing."""

import logging

from medoc.errors import MedocError
from medoc.records import RunFailed

_ROUTINE = ("Finished in state", "Beginning subflow run", "View at")


def tidy_prefect_logs() -> None:
    for name in ("prefect.engine", "prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_is_worth_reading)


def _is_worth_reading(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, RunFailed):  # the summary, just above, has listed its errors
        return False
    if isinstance(error, MedocError):  # it names its cause and remedy, which a traceback would only bury
        record.exc_info = None
    # A run's state shows beside its name, and the error that failed it has a line of its own.
    return not str(record.msg).startswith(_ROUTINE)
