"""What the merge tells the later steps. It is apart from the merge, whose kernels are slow to import."""

from datetime import date

from medoc.steps.result import StepResult

BIAS_CORRECTION, QUALITY_INDEX = "bias correction", "quality index"
OWN_YEAR_ALONE = "the climatology has the season from no other year"
SWITCHED_OFF = "switched off"


class MergeFacts(StepResult):
    """What a day's provenance says of its merge."""

    steps: list[str]
    skipped: dict[str, str]
    differences: dict[str, dict[str, float]]
    sensor_coverage: dict[str, float | None]
    qaa_failures: dict[str, int]


class MergedDay(MergeFacts):
    day: date
    key: str
