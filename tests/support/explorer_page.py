"""The explorer's page, as a browser shows it."""

from io import BytesIO
from urllib.parse import parse_qs, urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from support.explorer import assert_coloured, tile_at
from support.service import wait_for


def wait_for_map(page, part):
    """Until one layer of data is on the map, whole, and its tiles have `part` in their address."""
    expect(page.locator(f'.data:not(.leaving) img[src*="{part}"]').first).to_be_attached()
    expect(page.locator(".data")).to_have_count(1)
    expect(page.locator(".data")).to_have_css("opacity", "1")
    expect(page.locator(".leaflet-zoom-anim, .data img:not(.leaflet-tile-loaded)")).to_have_count(0)


def _address(page):
    """The page's address, once that has caught up with what is shown.

    The page rewrites its address at most every 150 ms. Timers fire in order, so a longer one of the
    page's own comes after that, however busy the machine is.
    """
    return page.evaluate("new Promise((done) => setTimeout(() => done(location.href), 200))")


def shared(page, name):
    return parse_qs(urlsplit(_address(page)).query)[name][0]


def go_back(page):
    """A choice enters the history only when the address is rewritten."""
    _address(page)
    page.go_back()


def expect_once(page, words):
    """Each part of the page drops its own message when it learns that another has told the same."""
    wait_for(lambda: page.locator("body").inner_text().count(words) == 1, f"{words!r} to stand once")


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
