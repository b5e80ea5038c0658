"""The variables that `medoc serve` gives to Prefect's server, its runner and every flow run."""

import hashlib
import json
import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from medoc.service.addresses import SERVER_LOGIN, external_api, numeric, origin
from medoc.settings import Settings
from medoc.settings.loading import CONFIG_VARIABLE, NO_FILE, PREFIX
from medoc.storage.store import Store

_DEFAULTS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "medoc",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Someone who has just filled in the form is watching for the run to start.
    "PREFECT_RUNNER_POLL_FREQUENCY": "3",
    # The waits double from 2 s, so a run outlasts a server that is away for eight minutes.
    "PREFECT_CLIENT_MAX_RETRIES": "8",
}


def state_folder(settings: Settings) -> Path:
    """Where Prefect's database is. Each store has its own, or two services would take each other's runs."""
    if chosen := settings.state_dir or os.environ.get("PREFECT_HOME"):
        return Path(chosen).expanduser().absolute()
    store = Store(settings.store).location
    name = (
        re.sub(r"[^\w.-]", "_", Path(store).name)[:40] + "-" + hashlib.sha256(store.encode()).hexdigest()[:8]
    )
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "medoc", name)


def prefect_ui(settings: Settings) -> str:
    address = os.environ.get("PREFECT_UI_URL") or external_api() or origin(settings.host, settings.port)
    without_login = re.sub(r"(?<=//)[^/]*@", "", address)
    return without_login.removesuffix("/api")


def environment(settings: Settings) -> dict[str, str]:
    # Compose and shells write an unset variable as an empty one, which Prefect would take as given.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(PREFIX) and (value.strip() or not name.startswith("PREFECT_"))
    }
    variables = _DEFAULTS | inherited | _as_variables(settings)
    variables["PREFECT_HOME"] = str(state_folder(settings))
    return variables if external_api() else variables | _own_server(settings, variables)


def server_upkeep(history_days: int) -> dict[str, str]:
    """What lets Prefect's server restart under a run, and prunes its database. Compose sets the same."""
    variables = {
        # A run holds its deployment's one slot by a lease, and is ended if the server has forgotten that.
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
        # It would revoke a lease that ran out while the server was away. We free dead runs' slots ourselves.
        "PREFECT_SERVER_SERVICES_REPOSSESSOR_ENABLED": "false",
    }
    pruning = {
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"P{history_days}D",
        # Events repeat what the runs' states say, and are most of the database.
        "PREFECT_SERVER_EVENTS_RETENTION_PERIOD": "P1D",
    }
    return variables | pruning if history_days else variables


def _as_variables(settings: Settings) -> dict[str, str]:
    """The settings as MEDOC_* variables. Runs read no settings file, so an edit needs a restart."""
    given = settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    given["store"] = Store(settings.store).location
    texts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in given.items()}
    return {PREFIX + name.upper(): text for name, text in texts.items()} | {CONFIG_VARIABLE: NO_FILE}


def _own_server(settings: Settings, variables: dict[str, str]) -> dict[str, str]:
    address = origin(settings.host, settings.port)
    defaults = {
        # The UI calls the address that it was loaded from, so it works through a tunnel or a proxy.
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(state_folder(settings) / "ui"),
        # Prefect's default invites every web site.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
    }
    defaults |= server_upkeep(settings.prefect_history_days)
    own = {name: variables.get(name, value) for name, value in defaults.items()} | {
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_API_HOST": numeric(settings.host),
        "PREFECT_SERVER_API_PORT": str(settings.port),
    }
    if login := variables.get(SERVER_LOGIN):
        own["PREFECT_API_AUTH_STRING"] = login
    direct = [variables.get("no_proxy") or variables.get("NO_PROXY"), urlsplit(address).hostname]
    return own | dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(filter(None, direct)))
