"""What is written beside the archive as each day is published."""

from typing import Annotated, Any

from pydantic import Field, StringConstraints, field_validator

from medoc.settings.base import Group, TableOf, UserPath

AttributeName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=255)]


class ExportSettings(Group):
    export_directory: UserPath | None = None
    """A folder that receives each day as four NetCDF files when it is published; DT replaces NRT's."""
    export_attributes: TableOf[AttributeName, str] = Field(default_factory=dict)
    """Global attributes to add to exported files, such as `institution`, `license` and `creator_email`."""

    @field_validator("export_directory", mode="before")
    @classmethod
    def _on_disk(cls, folder: Any) -> Any:
        if "://" in str(folder):
            raise ValueError("give a folder on disk")
        return folder
