"""Gather the settings from flags, variables and a TOML file, and say plainly what is wrong with them."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from medoc.errors import UsageError, nearest
from medoc.grid import Lattice
from medoc.sensors import FULL_RESOLUTION
from medoc.settings.archive import ArchiveSettings
from medoc.settings.base import Group, from_home
from medoc.settings.calibration import CalibrationSettings
from medoc.settings.chain import ChainSettings
from medoc.settings.export import ExportSettings
from medoc.settings.filling import FillSettings
from medoc.settings.merging import MergeSettings
from medoc.settings.productivity import ProductivitySettings
from medoc.settings.products import ProductSettings
from medoc.settings.providers import ProviderSettings
from medoc.settings.service import NOTIFY_VARIABLE, WATCH_NOTIFY_VARIABLE, ServiceSettings
from medoc.settings.swath import SwathSettings
from medoc.text import read_small_file

log = logging.getLogger(__name__)

PREFIX = "MEDOC_"
CONFIG_VARIABLE = "MEDOC_CONFIG"
USUAL_FILE, NO_FILE = "medoc.toml", ""
_NO_SETTINGS = (CONFIG_VARIABLE, NOTIFY_VARIABLE, WATCH_NOTIFY_VARIABLE)
# With every address, these decide who gets the credentials, who may reach the service, and where files other
# than the store's are written and deleted.
_GUARDED = (
    "download_hosts", "dask_address", "host", "allowed_hosts", "map_origins", "allow_no_login",
    "cache_dir", "state_dir", "export_directory",
)  # fmt: skip


class Settings(
    ServiceSettings,
    ExportSettings,
    ArchiveSettings,
    ProviderSettings,
    FillSettings,
    ProductivitySettings,
    CalibrationSettings,
    MergeSettings,
    ProductSettings,
    SwathSettings,
    ChainSettings,
):
    """Every setting, in one flat name space. It holds no secret, so it may be logged and sent to workers."""

    def values_of(self, group: type[Group]) -> dict[str, Any]:
        """One group's values, as JSON types."""
        return self.model_dump(mode="json", include=set(group.model_fields))

    def on_lattice(self, lattice: Lattice) -> Self:
        """The settings of a store on that lattice. At 300 m, what is not set is of full resolution."""
        if not lattice.is_fine:
            return self
        defaults = {"sensors": tuple(FULL_RESOLUTION), "rep_input": "level2"}
        unset = {name: value for name, value in defaults.items() if name not in self.model_fields_set}
        return self.model_copy(update=unset | {"collections": FULL_RESOLUTION | self.collections})


def settings_file(config: str | Path | None = None, store: str | None = None) -> Path | None:
    """The one that is named, or else any medoc.toml in the working folder. An empty name asks for none.

    `store` is the one that a flag gives.
    """
    named = os.environ.get(CONFIG_VARIABLE) if config is None else config
    if named is None and os.path.lexists(USUAL_FILE) and _usual_file_serves(store):
        named = USUAL_FILE
    return from_home(named) if named else None


def _usual_file_serves(store: str | None) -> bool:
    """Nobody named it, and it may have come with a download. So it speaks for its own store alone."""
    values = {_name_of(key): value for key, value in _read_toml(Path(USUAL_FILE)).items()}
    own = str(values.get("store", Settings.model_fields["store"].default))
    asked = store or os.environ.get(PREFIX + "STORE", "").strip()
    if asked and _place(str(asked)) != _place(own):
        _tell_unread(Path(USUAL_FILE).absolute(), str(asked))
        return False
    if guarded := [name for name in values if name in _GUARDED or name.endswith("_url")]:
        raise UsageError(
            f"{USUAL_FILE} in this folder sets {guarded[0]!r}, which only a file that you name may do. If "
            f"you trust it, add --config {USUAL_FILE} or set {CONFIG_VARIABLE}={USUAL_FILE}."
        )
    return True


def _place(store: str) -> str:
    return store.rstrip("/") if "://" in store else str(from_home(store).resolve())


@cache  # so that it is said once
def _tell_unread(path: Path, store: str) -> None:
    log.warning(
        "%s is of another store than %s, and is not read. Name it with --config to use it.", path, store
    )


def _name_of(key: str) -> str:
    return key.lower().replace("-", "_")


def load_settings(config: str | Path | None = None, **flags: Any) -> Settings:
    """The settings in force. A flag that is None was not given."""
    config = settings_file(config, flags.get("store"))
    values: dict[str, Any] = {}
    origins: dict[str, str] = {}
    for key, value in (_read_toml(config) if config else {}).items():
        name = _known(_name_of(key), f"{config}: unknown setting {key!r}")
        values[name], origins[name] = value, f"{config}: {key}"
    for key, value in os.environ.items():
        if key.startswith(PREFIX) and not _is_from_kubernetes(key, value) and key not in _NO_SETTINGS:
            name = _known(key.removeprefix(PREFIX).lower(), f"Unknown variable {key}", as_variable=True)
            # Compose and shells write an unset variable as an empty one.
            if value.strip():
                values[name], origins[name] = value.strip(), key
    for name, value in flags.items():
        if value is not None:
            values[name], origins[name] = value, "--" + name.replace("_", "-")
    try:
        return Settings(**values)
    except ValidationError as error:
        raise UsageError(_explain(error, origins)) from None


def _is_from_kubernetes(key: str, value: str) -> bool:
    """Kubernetes gives every pod the addresses of its namespace's services, in variables named after them.

    A service called medoc, or medoc-dashboard, thus sets variables that look like ours.
    """
    if key.endswith("_PORT") and re.match(r"(tcp|udp|sctp)://", value):
        return True
    is_setting = key.removeprefix(PREFIX).lower() in Settings.model_fields
    return not is_setting and bool(re.search(r"_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)", key))


def _known(name: str, complaint: str, as_variable: bool = False) -> str:
    if name in Settings.model_fields:
        return name
    if name.startswith(("notif", "watch_notif")):
        variable = WATCH_NOTIFY_VARIABLE if name.startswith("watch") else NOTIFY_VARIABLE
        raise UsageError(f"{complaint}. Addresses to notify are secrets, and go in the variable {variable}.")
    guess = nearest(name, Settings.model_fields) or ""
    raise UsageError(f"{complaint}. Did you mean {PREFIX + guess.upper() if as_variable else guess}?")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text, is_guess = read_small_file(path)
    except ValueError as error:
        raise UsageError(f"Cannot read the settings file {path}: {error}.") from None
    if is_guess:  # a garbled path would name another store
        raise UsageError(f"The settings file {path} is not UTF-8 text. Save it again as UTF-8.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f'{path} is not valid TOML: {error}. Write each line as name = "value".') from None


def _explain(error: ValidationError, origins: Mapping[str, str]) -> str:
    first = error.errors()[0]
    cause = first["msg"].removeprefix("Value error, ").rstrip(".")
    if not first["loc"]:
        return f"The settings disagree: {cause}."
    name, *within = (str(part) for part in first["loc"])
    where = ".".join([origins.get(name, name), *(part for part in within if part.isidentifier())])
    got = "" if first["type"] in ("value_error", "missing") else f", not {first['input']!r}"
    return f"{where}: {cause}{got}" + ("" if cause.endswith("?") else ".")
