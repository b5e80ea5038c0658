"""What the groups of settings share."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from medoc.sensors import sensor_named


class Group(BaseModel):
    """Settings on one subject. The docstring under each field goes into the settings reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _from_text(split: Callable[[list[str]], Any]) -> BeforeValidator:
    def parse(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lstrip().startswith(("[", "{")):
            return json.loads(value)
        return split([part.strip() for part in value.split(",") if part.strip()])

    return BeforeValidator(parse)


def from_home(path: str | Path) -> Path:
    """With a leading ~ as the home folder, since no shell reads a settings file or .env."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises for a name such as ~draft.nc


def _pairs(parts: list[str]) -> dict[str, str]:
    if not all("=" in part for part in parts):
        raise ValueError("write it as name=value,name=value")
    return {name.strip(): value.strip() for name, _, value in (part.partition("=") for part in parts)}


_Item = TypeVar("_Item")
_Key = TypeVar("_Key")

# A variable can only hold text, so these take "a,b" and "a=1,b=2" as well as JSON.
ListOf = Annotated[tuple[_Item, ...], _from_text(list)]
TableOf = Annotated[dict[_Key, _Item], _from_text(_pairs)]
SensorName = Annotated[str, AfterValidator(lambda name: sensor_named(name).name)]
UserPath = Annotated[Path, AfterValidator(from_home)]
