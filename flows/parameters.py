"""Parameters that several flows have, as Prefect's forms describe them."""

from datetime import date
from typing import Annotated

from pydantic import Field

End = Annotated[date | None, Field(description="Last day, included. Without it, the first day alone.")]
DryRun = Annotated[bool, Field(description="Say what would be done, and change nothing.")]
SeriesName = Annotated[str, Field(description="The name of a series, or all.")]
