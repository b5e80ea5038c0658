"""Maps, time series and spectra from the archive, as pictures fit for a paper."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

from medoc.access.baselines import baseline_for
from medoc.access.history import days_for
from medoc.access.means import STATISTICS
from medoc.access.periods import days_asked, span_of
from medoc.access.selection import select
from medoc.access.window import Bounds, window_of
from medoc.errors import UsageError
from medoc.output_files import ANIMATION, PICTURES, OutputFile, local_path
from medoc.series import main_variable
from medoc.text import names_in
from medoc.variables import RRS_VARIABLES

_DPI = range(30, 1201)
MOST_FRAMES, _MOST_DPI_OF_A_FRAME = 1100, 300  # three years of days


def plot(
    output: str | Path,
    *,
    variable: str | None = None,
    date: str | dt.date | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    bbox: str | Sequence[float] | None = None,
    longitude: float | None = None,
    latitude: float | None = None,
    spectrum: bool = False,
    statistic: str = "mean",
    vmin: float | None = None,
    vmax: float | None = None,
    colormap: str | None = None,
    title: str | None = None,
    dpi: int | None = None,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> Path:
    """Draw a map of a day or of a mean, or animate the days; or, given a point, its time series or spectrum.

    Args:
        output: A .png, .pdf or .svg file; or a .gif, which shows each day of the range in turn, up to 1,100.
        variable: Any variable of the archive; by default CHL, or PP in a productivity series.
        date: A day, a month (2024-05) or a year. By default the newest day; for a time series or an
            animation, all days.
        start, end: A range of days, in place of `date`. A map or a spectrum shows its mean.
        bbox: The map's west, south, east and north edges; the whole archive by default.
        longitude, latitude: A point, in degrees east and north.
        spectrum: Draw the point's reflectance spectrum in place of its time series.
        statistic: What the map shows: mean, count, std or anomaly.
        vmin, vmax: The ends of the scale; by default round numbers that suit the values.
        colormap: The name of a cmocean colour map.
        title: A title in place of the variable's name. The dates and the mode follow it.
        dpi: Dots per inch, from 30 to 1200: by default 200, and 100 for an animation. A
            figure is at most 9 inches wide.
        overwrite: Replace the file if it exists.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the rolling archive, with rep if the dates begin before it or only rep has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        The picture's path.

    Example:
        >>> medoc.plot("kd.png", variable="KD490", date="2024-05-25").name
        'kd.png'
    """
    path, point = local_path(output), longitude is not None or latitude is not None
    is_animated = path.suffix.lower() == ANIMATION
    dpi = (100 if is_animated else 200) if dpi is None else dpi
    for wrong, message in (
        (
            is_animated and (point or statistic != "mean"),
            "An animation shows each day's map. Leave out the point and --statistic, or ask for a .png file.",
        ),
        (
            is_animated and dpi > _MOST_DPI_OF_A_FRAME,
            f"--dpi is {dpi}. An animation takes at most {_MOST_DPI_OF_A_FRAME}.",
        ),
        (dpi not in _DPI, f"--dpi is {dpi}. Give a whole number from {_DPI[0]} to {_DPI[-1]}."),
        (
            statistic not in STATISTICS,
            f"Unknown statistic {statistic!r}. Choose from {', '.join(STATISTICS)}.",
        ),
        (date and (start or end), "Give --date, or --start and --end, but not both."),
        (
            (point or spectrum) and None in (longitude, latitude),
            "Give the point's --longitude and --latitude.",
        ),
        (point and bbox is not None, "Give --bbox for a map, or a point for a graph, but not both."),
        (point and statistic != "mean", "--statistic is for maps. For a point's means, use medoc composite."),
    ):
        if wrong:
            raise UsageError(message)
    first, last = span_of(date, "--date") if date else days_asked(start, end)
    bounds = Bounds(longitude, latitude, longitude, latitude) if point else Bounds.of_box(bbox)

    held = days_for(store, config, series, names_in(variable), first, last)
    picture = OutputFile.asked(path, overwrite, suffixes=(*PICTURES, ANIMATION), store=held.store.location)
    if not (first or last) and (spectrum or not (point or is_animated)):
        first = last = max(held.summaries, default=None)
    variable = variable or main_variable(held.series)
    chosen = select(held, window_of(held.grid, bounds), RRS_VARIABLES if spectrum else variable, first, last)
    if len(chosen.names) > 1 and not spectrum:
        raise UsageError(f"A picture shows one variable, not {variable!r}. Make one for each.")
    if is_animated and len(chosen.days) > MOST_FRAMES:
        raise UsageError(
            f"The animation would have {len(chosen.days):,} days, and the limit is {MOST_FRAMES:,}. "
            "Choose fewer with --start and --end."
        )
    baseline = baseline_for(chosen, config) if statistic == "anomaly" else None

    from medoc.access import plot_subjects

    style = plot_subjects.Style(title, vmin, vmax, colormap, dpi)
    if point:
        graph = plot_subjects.spectrum if spectrum else plot_subjects.time_series
        picture.write_picture(lambda: graph(chosen, style))
    elif is_animated:
        picture.write_bytes(plot_subjects.animation(chosen, style))
    else:
        picture.write_picture(lambda: plot_subjects.map_of(chosen, statistic, baseline, style))
    return path
