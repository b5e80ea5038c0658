"""The series of a store, one declaration each: its variables, its inputs, and what makes its days.

A series is a run of days with a Zarr of its own. Its days are made either by lines, from granules or gridded
reflectance, or by a maker, from the days of another series, which it then follows. Code asks these
declarations what to do, and never compares their names.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal
from unicodedata import normalize

from medoc.errors import UsageError

if TYPE_CHECKING:  # `--help` imports this module, and must not wait for numpy or pydantic
    from medoc.settings import Settings
    from medoc.variables import Variable

# From the least final to the most.
Mode = Literal["NRT", "DT", "REP"]

# The help of `medoc run --force`, and of the same switch in Prefect's form.
WHAT_FORCE_DOES = (
    "Make the days again from their granules, even if nothing has changed. A day may then lose cells: it "
    "drops a granule that is no longer offered, takes coarser inputs in place of finer ones, and takes a "
    "granule that has come again with fewer cells unless it is surely damaged. DT and REP no longer wait for "
    "a sensor that has sent nothing. Even so, NRT never replaces DT, DT waits for the overpasses of an NRT "
    "day, a failure never shrinks a day, and a withdrawn day stays withdrawn."
)


@dataclass(frozen=True)
class Line:
    name: str  # of its flow, and as `medoc run` takes it
    mode: Mode
    summary: str  # one sentence, for Prefect's UI
    lookback_setting: str  # the setting that says how many days a run without dates looks back
    schedule_setting: str | None = None  # the setting that holds its cron schedule
    # It takes the providers' near-real-time granules, and makes the newest day first without waiting for any.
    near_real_time: bool = False
    supersedes: Mode | None = None  # days of this mode give way to its own, and never replace them
    input_setting: str | None = None  # the setting that may name a gridded input to take in place of granules


# The most days before or after its own that a day may be made from.
WIDEST_WINDOW = 30


@dataclass(frozen=True)
class OutsideGrid:
    """Another producer's daily maps, as NetCDF files in the folder `source` or in NASA's catalogue."""

    name: str  # by which the maker asks for it
    variable: str  # in the files
    file_names: str  # a regular expression, whose group `day` is the date as YYYYMMDD or YYYYDDD
    # Where it is searched for without `source`, as PROVIDER/SHORT_NAME[/VERSION], the best first.
    collections: Callable[["Settings"], tuple[str, ...]] = lambda settings: ()
    kindred_names: str = ""  # of the producer's other variables and periods, which are refused with a warning
    example: str = ""  # of a right name, for that warning
    # Each spelling of units that is taken, in lower case without spaces or ^_*. signs, and what to add to
    # its values. With none, the maker gets the file's own units.
    units: tuple[tuple[str, float], ...] = ()
    possible: tuple[float, float] = (float("-inf"), float("inf"))  # any other value counts as a gap
    nearby_days: int = 0  # a gap takes the mean of the nearest days that have a value, up to this far
    reach_km: float = 0  # and what is left, such as the coast, takes the nearest value up to this far
    of_the_water: bool = False  # the sea's value says nothing of a lake, which has its own or none

    def offset_of(self, units: str) -> float | None:
        """What to add to values in those units; None if they are not taken."""
        spelt = re.sub(r"[\s_^*.·]", "", normalize("NFKC", units)).lower().replace("−", "-")
        return next((offset for pattern, offset in self.units if re.fullmatch(pattern, spelt)), None)


@dataclass(frozen=True)
class Maker:
    """How the days of a following series are made. Several series may share one."""

    command: str  # the name of its command, its flow and its deployment
    summary: str  # one sentence, for `--help` and Prefect's UI
    # From a `steps.following.Given` to the day's maps. "module:name" leaves the import until it is needed.
    function: Callable[[Any], Any] | str
    step: str = "make"  # its name in a day's provenance and timings
    revision: int = 1  # raise it when the function's numbers change: every day is then made again
    parameters: Callable[["Settings"], dict[str, Any]] = lambda settings: {}  # that decide its numbers
    window: Callable[["Settings"], tuple[int, int]] = lambda settings: (0, 0)  # days before, and after
    is_served: Callable[["Settings"], bool] = lambda settings: True  # whether `serve` keeps it up to date
    fills_gaps: bool = False  # its values under cloud are reconstructed, and are labelled so


@dataclass(frozen=True)
class Series:
    name: str  # as `--series` takes it, and of its folder under record/
    title: str  # inside a sentence: "the rolling archive holds…"
    description: str  # in the `title` attribute of its Zarr
    zarr: str  # the folder of its plain Zarr
    lines: tuple[Line, ...] = ()  # their days hold the variables of `medoc.variables.VARIABLES`
    # A following series has these four in the place of lines.
    made_from: "Series | None" = None
    grids: tuple[OutsideGrid, ...] = ()
    maker: Maker | None = None
    # By name where `medoc.variables` declares them. A day's cells are those in which the first has a value.
    variables: tuple["str | Variable", ...] = ()
    expires: bool = False  # `retention` deletes its oldest days
    homogeneous: bool = False  # it is meant for trends, so a mixture of fingerprints is warned of
    rank: int = 0  # where several series are read as one, the highest that holds a day gives it
    copernicus_codes: tuple[str, ...] = ()  # in the official data sets' names; our files take the first
    page: str | None = None  # its days are at /PAGE/DATE on the dashboard; by default, its name

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[[str], "Series"], tuple[str]]:
        """A worker process looks the declaration up by its name, since its functions cannot be pickled."""
        return series_named, (self.name,)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """From the least final to the most."""
        return self.made_from.modes if self.made_from else tuple(line.mode for line in self.lines)

    @property
    def level(self) -> str:
        return "L4" if self.made_from else "L3"

    @property
    def is_gap_filled(self) -> bool:
        """Whether its values under cloud are reconstructed, or are computed from values that were."""
        return bool(self.maker and self.made_from and (self.maker.fills_gaps or self.made_from.is_gap_filled))

    @property
    def command(self) -> str:
        """What follows `medoc` to make its days."""
        return self.maker.command if self.maker else f"run {self.lines[-1].name}"

    @property
    def observed(self) -> "Series | None":
        """The series of observed days from which this one comes, through however many others."""
        return self.made_from and (self.made_from.observed or self.made_from)

    @property
    def followers(self) -> list["Series"]:
        """The series that are made from this one."""
        return [series for series in FOLLOWING.values() if series.made_from == self]

    def lender_of(self, name: str) -> "Series | None":
        """The series whose variable of that name may stand in a table beside this one's.

        A series with outside grids lends those to the series that it comes from, and borrows from its source.
        """
        if self.grids and self.made_from and name in self.made_from.variables:
            return self.made_from
        made_from_this = (other for other in FOLLOWING.values() if self in (other.made_from, other.observed))
        return next((other for other in made_from_this if name in (grid.name for grid in other.grids)), None)

    def gives_way(self, mode: Mode, held: Mode) -> bool:
        """Whether a day of `mode` may never replace one of `held`, as NRT may not replace DT."""
        return any(line.mode == held and line.supersedes == mode for line in self.lines)


ROLLING = Series(
    "rolling", "rolling archive", "near-real-time and delayed-time archive", "l3.zarr",
    lines=(
        Line(
            "nrt", "NRT", "Make recent days from near-real-time granules. It never replaces a DT day.",
            "nrt_lookback_days", "nrt_schedule", near_real_time=True,
        ),
        Line(
            "dt", "DT", "Make days from refined granules as they arrive, in the place of the NRT days.",
            "dt_lookback_days", "dt_schedule", supersedes="NRT",
        ),
    ),
    expires=True, copernicus_codes=("nrt",), page="day",
)  # fmt: skip
REPROCESSED = Series(
    "rep", "REP series", "reprocessed multi-year series", "rep.zarr",
    lines=(
        Line(
            "rep", "REP", "Make days of the multi-year series.",
            "rep_lookback_days", "rep_schedule", input_setting="rep_input",
        ),
    ),
    homogeneous=True, rank=1, copernicus_codes=("my", "myint"),
)  # fmt: skip

GAP_FILLING = Maker(
    "gapfill", "Fill the gaps that clouds leave in the chlorophyll.", "medoc.steps.fill:fill",
    step="fill", revision=3, fills_gaps=True,
    parameters=lambda settings: {"constants": vars(settings.constants_of_fill)},
    window=lambda settings: (settings.fill_days_before, settings.fill_days_after),
    is_served=lambda settings: settings.gapfill_follows_lines,
)  # fmt: skip
_OF_THE_FILL = ("CHL", "CHL_UNCERTAINTY", "FILL_ERROR", "OBSERVED", "AGE")
GAP_FREE = Series(
    "gapfree", "gap-free archive", "gap-free chlorophyll, reconstructed under cloud", "l4.zarr",
    made_from=ROLLING, maker=GAP_FILLING, variables=_OF_THE_FILL,
    expires=True, copernicus_codes=ROLLING.copernicus_codes,
)  # fmt: skip
GAP_FREE_REP = Series(
    "gapfree-rep", "gap-free REP series", "multi-year gap-free chlorophyll, reconstructed under cloud",
    "l4-rep.zarr", made_from=REPROCESSED, maker=GAP_FILLING, variables=_OF_THE_FILL,
    copernicus_codes=REPROCESSED.copernicus_codes,
)  # fmt: skip

TEMPERATURE = OutsideGrid(
    "SST", "analysed_sst", r"(?P<day>[0-9]{8})[0-9]{6}-.*L4_GHRSST.*[.]nc4?",
    collections=lambda settings: settings.sst_collections,
    kindred_names=r".*GHRSST.*[.]nc4?",
    example="20240525090000-JPL-L4_GHRSST-SSTfnd-MUR25-GLOB-v02.0-fv04.2.nc",
    units=(("(deg(rees?)?)?k(elvins?)?", -273.15), ("(deg(rees?)?|°)?c(elsius)?", 0)),
    possible=(-3, 45), reach_km=60, of_the_water=True,
)  # fmt: skip
LIGHT = OutsideGrid(
    "PAR", "par", r"(\w+[.]|[A-Z])(?P<day>[0-9]{7,8})[.]L3m[._]DAY[._](\w+_)?PAR[._].*nc4?",
    collections=lambda settings: settings.par_collections,
    kindred_names=r".*[.]L3[mb][._].*[.]nc4?",
    example="AQUA_MODIS.20240525.L3m.DAY.PAR.par.9km.nc",
    units=(("(einsteins?|e|mol(es?)?(photons|quanta)?)(m-2d(ay)?-1|d(ay)?-1m-2|/m2/?d(ay)?)", 0),),
    possible=(0, 90), nearby_days=2, reach_km=40,
)  # fmt: skip
PRODUCTION = Maker(
    "productivity", "Model primary production from chlorophyll, temperature and light.",
    "medoc.steps.productivity:productivity", step="productivity", revision=2,
    parameters=lambda settings: {"model": settings.productivity_model},
    is_served=lambda settings: settings.productivity_follows_gapfill,
)  # fmt: skip
PRODUCTIVITY = Series(
    "productivity", "productivity archive", "primary production, modelled from gap-free chlorophyll",
    "pp.zarr", made_from=GAP_FREE, grids=(TEMPERATURE, LIGHT), maker=PRODUCTION,
    variables=("PP", "SST", "PAR"), expires=True, copernicus_codes=ROLLING.copernicus_codes,
)  # fmt: skip
PRODUCTIVITY_REP = Series(
    "productivity-rep", "productivity REP series",
    "multi-year primary production, modelled from gap-free chlorophyll",
    "pp-rep.zarr", made_from=GAP_FREE_REP, grids=PRODUCTIVITY.grids, maker=PRODUCTION,
    variables=PRODUCTIVITY.variables, copernicus_codes=REPROCESSED.copernicus_codes,
)  # fmt: skip

# The series of observed days, and those that follow another, each after the one that it follows. The days of
# a following series are given only to whoever names it.
SERIES = {series.name: series for series in (ROLLING, REPROCESSED)}
FOLLOWING = {series.name: series for series in (GAP_FREE, GAP_FREE_REP, PRODUCTIVITY, PRODUCTIVITY_REP)}
# What a command reads when no series is named.
DEFAULT_SERIES = ROLLING
# Names no series of its own: all of SERIES read as one.
ALL = "all"


def every_series() -> dict[str, Series]:
    return SERIES | FOLLOWING


def series_named(name: str | Series) -> Series:
    if isinstance(name, Series):
        return name
    if name not in (known := every_series()):
        raise UsageError(f"Unknown series {name!r}. Choose from: {', '.join([*known, ALL])}.")
    return known[name]


def series_in(choice: str | Series) -> list[Series]:
    """The series that a user's choice stands for, the lowest rank first."""
    if choice == ALL:
        return sorted(SERIES.values(), key=lambda series: series.rank)
    return [series_named(choice)]


def main_variable(choice: str | Series) -> str:
    """What a command shows of a series when it is given no variable."""
    first = next(iter(series_in(choice)[0].variables), "CHL")
    return first if isinstance(first, str) else first.name


def outside_grid_of(file_name: str) -> OutsideGrid | None:
    grids = (grid for series in FOLLOWING.values() for grid in series.grids)
    return next((grid for grid in grids if re.fullmatch(grid.file_names, file_name)), None)


def makers() -> dict[str, Maker]:
    """By their commands."""
    return {series.maker.command: series.maker for series in FOLLOWING.values() if series.maker}


def series_made_by(maker: Maker, choice: str = ALL) -> list[Series]:
    """Those of a maker's series that a user's choice stands for, by their own names or their sources'."""

    def is_chosen(series: Series | None) -> bool:
        return series is not None and (series in chosen or is_chosen(series.made_from))

    chosen = series_in(choice.lower())
    if made := [series for series in FOLLOWING.values() if series.maker == maker and is_chosen(series)]:
        return made
    raise UsageError(f"`medoc {maker.command}` makes nothing from the series {choice}. Leave --series out.")


def lines() -> dict[str, Line]:
    return {line.name: line for series in SERIES.values() for line in series.lines}


def line_named(name: str) -> Line:
    if name not in (known := lines()):
        raise UsageError(f"Unknown line {name!r}. Choose from: {', '.join(known)}.")
    return known[name]


def series_of(line: Line) -> Series:
    return next(series for series in SERIES.values() if line in series.lines)
