"""The map of the sea round a site, and the sites' series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from medoc.access.plot_subjects import title_of
from medoc.access.selection import Selection, select
from medoc.answers.watching.sites import Site, widened
from medoc.answers.watching.states import State
from medoc.archive.days import HeldDays
from medoc.plots.map_figure import map_figure
from medoc.plots.page import DRAWING, picture_bytes
from medoc.plots.regions import Panel, panels_figure
from medoc.plots.scales import Scale, scale_of

_AROUND_KM, _MAP_DPI, _SERIES_DPI = 25, 100, 200
_OUTLINE = "#d1242f"


def site_map(site: Site, state: State, held: HeldDays) -> bytes:
    """A PNG of that day's chlorophyll, which reaches the nearest patch. No other site is drawn."""
    window = widened(site.region.grid, max(_AROUND_KM, (state.nearest_km or 0) + 10), held.grid)
    chosen = select(held, window, "CHL", state.day, state.day)
    [values] = chosen.read("CHL", [state.day])
    scale = scale_of("CHL", values)
    assert isinstance(scale, Scale)
    if known := [amount for amount in (state.usual, state.chlorophyll) if amount]:
        # Fitted to a quiet sea alone, the colours would make its least eddy look like a bloom.
        scale = replace(scale, low=min(known) / 2, high=max(1.5 * max(known), 5 * min(known)))
    subtitle = f"{site.name[:80]}, outlined in red"
    with DRAWING:
        title = title_of(chosen, "Chlorophyll")
        figure = map_figure(values, window, scale, title, subtitle, _MAP_DPI, water=chosen.water)
        # Finer than the cells and with a rim, so that the line follows their edges and closes.
        inside = np.pad(np.kron(site.region.water, np.ones((4, 4))), 1)
        west, south, east, north = site.region.grid.box
        up, across = (step / 8 for step in window.steps)
        outline = figure.axes[0].contour(
            np.linspace(west - across, east + across, inside.shape[1]),
            np.linspace(south - up, north + up, inside.shape[0]),
            inside, [0.5], colors=_OUTLINE, linewidths=1.4,
        )  # fmt: skip
        outline.set_path_effects([withStroke(linewidth=3, foreground="white")])
        figure.axes[0].set(xlim=window.box[::2], ylim=window.box[1::2])
        return picture_bytes(figure, "png")


def series_picture(sites: Sequence[Site], states: Sequence[Sequence[State]], chosen: Selection) -> Figure:
    def panel(site: Site, own: Sequence[State]) -> Panel:
        lines = {
            "usual": [state.usual for state in own],
            "seen": [state.chlorophyll for state in own],
            "high": [state.chlorophyll if state.status == "high" else None for state in own],
        }
        values = {name: np.array(line, float) for name, line in lines.items()}
        return Panel(site.name, "CHL (mg m⁻³)", values, True, site.limit)

    heading = title_of(chosen, "Chlorophyll at each site"), "A gap is a day on which the site was not seen"
    days = [state.day for state in states[0]]
    return panels_figure(days, list(map(panel, sites, states)), heading, _SERIES_DPI)
