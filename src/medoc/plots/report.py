"""A report as one HTML file, which needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Callable

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

import medoc
from medoc.plots.page import DRAWING, picture_bytes


def render(package: str, template: str, /, **values: object) -> str:
    """A template of that package, which may extend page.html."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("medoc.plots")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(version=medoc.__version__, **values)


def embedded(draw: Callable[[], Figure]) -> str:
    """A picture, as the `src` of an image."""
    with DRAWING:
        return "data:image/png;base64," + b64encode(picture_bytes(draw(), "png")).decode()
