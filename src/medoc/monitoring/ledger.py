"""The file of what each receiver has been told, so that a restart repeats nothing."""

import logging
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

log = logging.getLogger(__name__)

_Entry = TypeVar("_Entry")


def read_ledger(path: Path, form: TypeAdapter[dict[str, _Entry]]) -> dict[str, _Entry]:
    try:
        return form.validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValidationError):
        log.warning("Cannot read %s, so the findings that stand will be sent again.", path)
        return {}


def save_ledger(path: Path, form: TypeAdapter[dict[str, _Entry]], told: dict[str, _Entry]) -> bool:
    """Whether it could be saved. A full disk must stop no message, least of all the one about it."""
    draft = path.with_suffix(".tmp")
    try:
        draft.write_bytes(form.dump_json(told))
        draft.replace(path)
    except OSError:
        return False
    return True
