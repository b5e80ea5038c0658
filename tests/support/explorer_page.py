"""The explorer's page, as a browser shows it."""

from io import BytesIO
from urllib.parse import parse_qs, urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from support.explorer import assert_coloured, tile_at


def wait_for_map(page, part):
    """Until one layer of data is on the map, whole, and its tiles have `part` in their address."""
    expect(page.locator(f'.data:not(.leaving) img[src*="{part}"]').first).to_be_attached()
    expect(page.locator(".data")).to_have_count(1)
    expect(page.locator(".data")).to_have_css("opacity", "1")
    expect(page.locator(".leaflet-zoom-anim, .data img:not(.leaflet-tile-loaded)")).to_have_count(0)


def shared(page, name):
    """A parameter of the page's address, once that has caught up with what is shown.

    The page rewrites its address at most every 150 ms. Timers fire in order, so a longer one of the
    page's own comes after that, however busy the machine is.
    """
    address = page.evaluate("new Promise((done) => setTimeout(() => done(location.href), 200))")
    return parse_qs(urlsplit(address).query)[name][0]


def on_screen(page, latitude, longitude):
    """Where a place must be, given the view in the page's address."""
    *centre, zoom = map(float, shared(page, "view").split(","))
    (x, y), (x0, y0) = (
        (256 * tile[1] + pixel[1], 256 * tile[2] + pixel[0])
        for tile, pixel in (tile_at(*place, int(zoom)) for place in ((latitude, longitude), centre))
    )
    frame = page.locator("#map").bounding_box()
    return frame["x"] + frame["width"] / 2 + x - x0, frame["y"] + frame["height"] / 2 + y - y0


def assert_painted(page, place, value):
    x, y = on_screen(page, *place)
    picture = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    assert_coloured(np.asarray(Image.open(BytesIO(picture)).convert("RGBA")).astype(int), np.array([[value]]))
