"""The changes to medoc's code that changed a day's numbers, and which days each one touches.

To make such a change, append a Revision. Days made before it then count as stale, if it touches them.
A new setting needs one only if its default changes the numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from medoc.calibration.kinds import has_kinds
from medoc.planning.processing import ANY_DAY, DayInputs, Processing
from medoc.sensors import SENSORS

# The steps that decide a day's numbers. To redo one is to redo those after it too.
Step = Literal["prepare", "shift", "merge", "derive"]
STEPS: tuple[Step, ...] = ("prepare", "shift", "merge", "derive")


@dataclass(frozen=True)
class Revision:
    step: Step
    what: str
    touches: Callable[[Processing, DayInputs], bool] = lambda made, day: True
    only: tuple[str, ...] = ("",)  # how the names begin of the variables that it changes


# Only ever appended to: a day records how many there were when it was made.
REVISIONS: list[Revision] = [
    Revision(
        "merge",
        "Overpasses are levelled, each by what it saw within 300 km",
        lambda made, day: made.merge.merge_method != "mean" and day.has_several_overpasses,
    ),
    Revision(
        "merge",
        "A sensor's overpasses are averaged after the band shift, and not before it",
        lambda made, day: made.merge.merge_method == "mean" and day.has_a_sensor_twice,
    ),
    Revision(
        "shift",
        "Negative spectra that are not rejected reach the product",
        lambda made, day: made.swath is not None and not made.swath.reject_negative,
    ),
    Revision("derive", "QUALITY is stored"),
    Revision(
        "prepare",
        "EUMETSAT's OLCI before collection 004 gets a bidirectional correction",
        lambda made, day: (
            day.may_have_early_olci
            and "eumetsat" in day.producers
            and any(SENSORS[name].satellite for name in day.sensors)
        ),
    ),
    Revision("derive", "Each variable is empty where its method does not hold, and lakes get OCI"),
    Revision(
        "merge",
        "Beyond its season a bias fades to its mean, and each kind of OLCI has its own",
        lambda made, day: (
            bool(made.bias_calibration and made.merge.bias_correction)
            and (day.has_an_uncorrected_sensor or any(map(has_kinds, day.sensors)))
        ),
    ),
    Revision(
        "derive",
        "SPM and TUR keep a red that noise has made negative",
        lambda made, day: not {"SPM", "TUR"}.isdisjoint(made.products.stored_variables),
        only=("SPM", "TUR", "QI_SPM", "QI_TUR"),
    ),
    Revision(
        "derive",
        "A quality index needs a climatology on the day's level, and with another year",
        lambda made, day: bool(made.calibration and made.merge.quality_index),
        only=("QI_",),
    ),
]


def revisions_in(
    made: Processing, step: Step, day: DayInputs = ANY_DAY, name: str | None = None
) -> list[int]:
    """The numbers of a step's revisions that the code had, and that touch such a day, or a variable of it."""
    count = ((step == "derive" and made.derive_version) or made.version) - 1
    # A day made by a later release counts revisions that we do not know. Each is taken to touch it.
    known = [*REVISIONS, *[Revision(step, "of a later release")] * (count - len(REVISIONS))][:count]
    return [
        number
        for number, revision in enumerate(known)
        if revision.step == step
        and revision.touches(made, day)
        and (not name or name.startswith(revision.only))
    ]
