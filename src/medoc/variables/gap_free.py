"""What a gap-free series holds besides CHL and its uncertainty."""

from medoc.optics.uncertainty import LARGEST
from medoc.variables.entry import Colours, MadeVariable

OF_THE_FILL = (
    MadeVariable(
        name="FILL_ERROR", long_name="Error of the filled CHL, in log10", units="1",
        valid_min=0.0, valid_max=LARGEST, dataset="plankton", colours=Colours("amp", 0.0, 0.3), quality=True,
        comment="One standard deviation against what would have been observed; 0 where it was.",
        method="In the gap-free series only; scaled by a trial on hidden clouds",
    ),
    MadeVariable(
        name="OBSERVED", long_name="Whether CHL was observed", units="1",
        valid_min=0, valid_max=1, dataset="plankton", dtype="uint8",
        flag_kind="flag_values", flags=(("observed", 1),), comment="Where it is 0, any CHL is reconstructed.",
        method="In the gap-free series only; 1 where the Level-3 day has a value",
    ),
    MadeVariable(
        # Not "days", which xarray would turn into time spans.
        name="AGE", long_name="Days since CHL was last observed, by default capped at 15", units="day",
        valid_min=0.0, valid_max=366.0, dataset="plankton", colours=Colours("amp", 0.0, 15.0), quality=True,
        comment="0 where it was observed. Counting stops a day past fill_days_before: by default, 15 means "
        "15 or more, or never.",
        method="In the gap-free series only; by default, 15 means 15 or more",
    ),
)  # fmt: skip
