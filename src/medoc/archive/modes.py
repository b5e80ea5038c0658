"""The values of `mode(time)`, which say what each slot of the time axis holds."""

from medoc.series import Mode

ABSENT, NRT, DT, REP, UPDATING, EXPIRED, WITHDRAWN = range(7)

# The CF flag_meanings, in the order of their values.
NAMES = ("absent", "NRT", "DT", "REP", "updating", "expired", "withdrawn")
FLAG_OF_MODE: dict[Mode, int] = {"NRT": NRT, "DT": DT, "REP": REP}
MODE_OF_FLAG = {flag: mode for mode, flag in FLAG_OF_MODE.items()}
# A day with one of these has its data, even if it was cloudy all over.
HELD = (NRT, DT, REP)
# The record has the maps of these. The plain Zarr has only those of the days held.
RECORDED = (*HELD, WITHDRAWN)
