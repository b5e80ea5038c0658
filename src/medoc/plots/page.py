"""What all figures share: the page, the type and the heading. Lengths are in inches."""

import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

PAGE_WIDTH = 9.0
INK, FAINT_INK = "#22262b", "#626a73"
SMALL = 8.5  # points
# matplotlib's font and layout caches are shared between threads, and unguarded.
DRAWING = threading.RLock()

_TITLE_LINE, _SUBTITLE_LINE = 0.24, 0.18


def headed_page(
    width: float, height: float, texts: tuple[str, str], left: float, right: float, dpi: float
) -> Figure:
    """`height` of room under a title and a subtitle. A title's second line is a credit."""
    (title, _, credit), room = texts[0].partition("\n"), width - left - right
    titles = _wrap(title, int(room * 10))
    subtitles = [line for text in (texts[1], credit) for line in _wrap(text, int(room * 15))]
    heading = 0.26 + _TITLE_LINE * len(titles) + _SUBTITLE_LINE * len(subtitles)
    figure = Figure((width, height + heading), dpi=dpi)
    top = figure.get_figheight() - 0.16
    for lines, pitch, size, weight, colour in (
        (titles, _TITLE_LINE, 12, "bold", INK),
        (subtitles, _SUBTITLE_LINE, SMALL, "normal", FAINT_INK),
    ):
        for line in lines:
            figure.text(
                left, top, line, transform=figure.dpi_scale_trans, va="top", size=size, weight=weight,
                color=colour, parse_math=False,
            )  # fmt: skip
            top -= pitch
    return figure


def _wrap(text: str, length: int) -> list[str]:
    if len(text) > length and " · " in text:
        return [line for part in text.split(" · ", 1) for line in _wrap(part, length)]
    return textwrap.wrap(text, length, break_on_hyphens=False)


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(which="both", labelsize=SMALL, color=FAINT_INK, labelcolor=INK, width=0.6)
    for spine in axes.spines.values():
        spine.set(color=FAINT_INK, linewidth=0.6)
    return axes


def add_graph(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes that are open at the top and the right, with a faint grid."""
    axes = add_axes(figure, left, bottom, width, height)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="black", alpha=0.08, linewidth=0.6)
    return axes


def mark_round_numbers(axis: Axis, low: float, high: float) -> None:
    """Give a logarithmic axis ticks at round numbers, and no others."""
    axis.set_ticks(logarithmic_ticks(low, high))
    axis.set_minor_locator(NullLocator())


def logarithmic_ticks(low: float, high: float) -> list[float]:
    """The roundest numbers that give a logarithmic axis at least four labels."""

    def within(ticks: Iterable[float]) -> list[float]:
        return [tick for tick in ticks if low * 0.9999 <= tick <= high * 1.0001]

    for marks in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = within(mark * 10.0**power for power in range(-8, 5) for mark in marks)
        if len(ticks) >= 4:
            return ticks
    return within(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))


def plain_number(value: float, _position: object = None) -> str:
    return f"{value:.8f}".rstrip("0").rstrip(".").replace("-", "−") if abs(value) > 1e-9 else "0"


def degrees(value: float, positive: str, negative: str) -> str:
    side = "" if abs(value) < 1e-9 else positive if value > 0 else negative
    return f"{round(abs(value), 3):g}°{side}"


def plain_label(text: str, longest: int = 40) -> str:
    """A user's name as a label. Matplotlib would take what lies between two dollar signs as a formula."""
    text = " ".join(text.split())
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def panels_page(width: float, height: float) -> Figure:
    """A page whose panels matplotlib lays out."""
    return Figure((width, height), dpi=120, layout="constrained")


@contextmanager
def quiet_glyphs() -> Iterator[None]:
    """A name may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def picture_bytes(figure: Figure, kind: str) -> bytes:
    picture = BytesIO()
    with quiet_glyphs():
        figure.savefig(picture, format=kind, dpi=figure.dpi, facecolor="white")
    return picture.getvalue()
