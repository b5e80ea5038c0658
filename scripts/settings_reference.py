"""Print docs/reference/settings.md from the schema that validates the settings."""

import ast
import inspect
import json
import sys
from itertools import pairwise

from medoc.settings import Settings

INTRODUCTION = """\
# Settings

You can give a setting in a TOML file. That is the one which `--config` or `MEDOC_CONFIG` names, or else any
`medoc.toml` in the working folder. An empty `MEDOC_CONFIG` asks for none. A file that you have not named
serves only its own `store`. It may not set an address (`*_url`, `download_hosts`, `dask_address`), who can
reach the service, or `cache_dir`, `state_dir` and `export_directory`.

```toml
store = "s3://ocean/medoc"
sensors = ["MODIS-Aqua", "VIIRS-NOAA20", "VIIRS-NOAA21"]
exclude = ["MODIS-Aqua:2026-03-01:2026-03-20"]
```

You can also give it as a variable, such as `MEDOC_RETENTION_DAYS` for `retention_days`. A command's option
wins over a variable, and a variable over the file. In a variable, write a list as `a,b` and a table as
`a=1,b=2`, or either as JSON. An empty variable counts as unset.

An unknown name is an error, but the variables that Kubernetes sets for a service named `medoc` are passed
over. [Credentials](../operate/providers.md#credentials) are never settings.

<!-- Made by scripts/settings_reference.py. -->
<!-- generated: settings -->
"""


def reference() -> str:
    return "\n".join([INTRODUCTION, *tables()])


def tables() -> list[str]:
    defaults = Settings().model_dump(mode="json")
    lines = []
    for group in reversed(Settings.__bases__):
        lines += [f"## {group.__module__.rpartition('.')[2].capitalize()}", ""]
        lines += [inspect.getdoc(sys.modules[group.__module__]).splitlines()[0], ""]
        lines += ["| Setting | Meaning |", "|---|---|"]
        for name, docstring in docstrings(group).items():
            default = "" if defaults[name] in (None, [], {}) else f" Default: `{json.dumps(defaults[name])}`."
            meaning = " ".join(docstring.split()).replace("|", r"\|")
            lines.append(f"| `{name}` | {meaning}{default} |")
        lines.append("")
    return lines


def docstrings(group: type) -> dict[str, str]:
    """Of its fields. pydantic could read them, but would do so at the start of every command."""
    [declaration] = ast.parse(inspect.getsource(group)).body
    fields = (pair for pair in pairwise([*declaration.body, None]) if isinstance(pair[0], ast.AnnAssign))
    return {field.target.id: below.value.value for field, below in fields}


if __name__ == "__main__":
    print(reference(), end="")
