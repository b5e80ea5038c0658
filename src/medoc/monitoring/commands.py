"""Completes the commands in a remedy, so that they work when pasted into a shell beside the service."""

import os
import re
import shlex
from pathlib import Path

from medoc.settings import Settings
from medoc.settings.loading import CONFIG_VARIABLE, PREFIX
from medoc.settings.service import ServiceSettings
from medoc.storage.store import Store

# The commands that take each option, besides --store and --config, which all take.
_TAKEN_BY = {"source": ("run", "reprocess", "calibrate", "doctor"), "bbox": ("run",)}
_COMMAND = re.compile(r"`medoc (?!serve\b)(\w+)([^`]*)`")


def pasteable(text: str, settings: Settings) -> str:
    """The text, with the service's store and settings given to each `medoc …` between backticks.

    Without them a command would look for ./medoc-store, or make days with other settings than the service's.
    """

    def completed(command: re.Match[str]) -> str:
        name, arguments = command.groups()
        options = {"store": Store(settings.store).location, "config": os.environ.get(CONFIG_VARIABLE)}
        options |= {option: _as_given(settings, option) for option in _TAKEN_BY if name in _TAKEN_BY[option]}
        added = [
            f" --{option}={shlex.quote(value)}"
            for option, value in options.items()
            if value and f"--{option}" not in arguments
        ]
        return f"`{''.join(_variables(settings))}medoc {name}{arguments}{''.join(added)}`"

    return _COMMAND.sub(completed, text)


def _as_given(settings: Settings, name: str) -> str | None:
    value = getattr(settings, name)
    return _from_anywhere(settings, name, str(value)) if value and name in settings.model_fields_set else None


def _from_anywhere(settings: Settings, name: str, text: str) -> str:
    """A setting's text, with a path made absolute, since the shell may be in another folder."""
    value = getattr(settings, name)
    return str(value.absolute()) if isinstance(value, Path) else text


def _variables(settings: Settings) -> list[str]:
    """Those that hold settings, which are never secrets. A command has no use for the service's own."""
    names = Settings.model_fields.keys() - ServiceSettings.model_fields.keys() - {"store", *_TAKEN_BY}
    return [
        f"{PREFIX}{name.upper()}={shlex.quote(_from_anywhere(settings, name, text))} "
        for name in sorted(names)
        if (text := os.environ.get(PREFIX + name.upper(), "")).strip()
    ]
