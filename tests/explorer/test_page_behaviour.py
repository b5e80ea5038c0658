"""The explorer behaves as pages do, and says what happened. One browser and one store serve every test."""

import re
from datetime import date
from io import BytesIO

import numpy as np
import pytest
import rasterio
from PIL import Image
from playwright.sync_api import expect

from medoc.archive.archive import Archive
from medoc.archive.withdrawal import restore_days, withdraw_days
from support.access import ALBORAN, CLOUDY, ROLLING, SEA, build_archive, known_maps
from support.explorer import served
from support.explorer_page import assert_painted, expect_once, go_back, on_screen, shared, wait_for_map
from support.following import fill

pytestmark = pytest.mark.system

DAY = date(2024, 5, 25)
VIEW = "view={},{},11".format(*SEA)
POINT = "point={},{}".format(*SEA)
BOX = "box=-2.9,36.45,-2.6,36.6"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("behaviour") / "store"
    build_archive(store)
    fill(store, [DAY, CLOUDY])
    return str(store)


@pytest.fixture(scope="module")
def explorer(store):
    with served(store) as client:
        yield f"{client.base_url}/explore"


def value_at_sea(day):
    return known_maps(day, ROLLING[day])["CHL"][tuple(ALBORAN.locate(*SEA))]


def test_back_undoes_each_choice_and_forward_makes_it_again(explorer, page):
    page.goto(f"{explorer}?date={DAY}&{VIEW}")
    wait_for_map(page, f"/rolling/CHL/{DAY}/10/")
    page.get_by_label("Variable", exact=True).select_option("KD490")
    page.get_by_role("button", name="Zoom in").click()
    wait_for_map(page, f"/rolling/KD490/{DAY}/11/")
    page.get_by_label("Series", exact=True).select_option("rep")
    wait_for_map(page, f"/rep/KD490/{DAY}/")
    page.get_by_role("button", name="Previous day").click()
    page.mouse.click(*on_screen(page, *SEA))
    expect(page.locator("#reading")).to_contain_text("KD490 on 20 May 2024")

    go_back(page)
    expect(page.locator("#point")).to_be_hidden()
    for tiles in (f"/rep/KD490/{DAY}/11/", f"/rolling/KD490/{DAY}/11/", f"/rolling/CHL/{DAY}/10/"):
        go_back(page)
        wait_for_map(page, tiles)
    expect(page.get_by_label("Variable", exact=True)).to_have_value("CHL")
    expect(page.get_by_label("Series", exact=True)).to_have_value("rolling")
    page.go_forward()
    wait_for_map(page, f"/rolling/KD490/{DAY}/11/")


def test_a_shared_box_keeps_its_week_and_a_double_click_saves_one_geotiff(explorer, page):
    page.goto(f"{explorer}?date={DAY}&{BOX}")
    page.get_by_label("To", exact=True).fill("2024-05-31")
    page.get_by_label("Format").select_option("geotiff")
    expect(page).to_have_url(re.compile("format=geotiff"))
    page.reload()
    expect(page.get_by_label("To", exact=True)).to_have_value("2024-05-31")

    asked = []
    page.route("**/api/subset?*", lambda route: asked.append(route.continue_()))
    with page.expect_download() as saving:
        page.get_by_role("button", name="Download the file").dblclick(delay=150)
    expect(page.locator("#box-status")).to_contain_text("Saved")
    page.unroute_all()
    assert len(asked) == 1
    with rasterio.open(saving.value.path()) as file:
        assert file.descriptions == tuple(f"CHL 2024-05-{day}" for day in (25, 26, 27, 29))
        [found] = file.sample([SEA[::-1]], indexes=[1, 4])
    assert list(found) == [value_at_sea(DAY), value_at_sea(date(2024, 5, 29))]


def test_a_gap_free_day_says_how_much_was_observed_and_hatches_the_rest(explorer, page):
    def pale_pixels():
        x, y = on_screen(page, *SEA)
        picture = page.screenshot(clip={"x": x - 1, "y": y - 8, "width": 1, "height": 16})
        return (np.asarray(Image.open(BytesIO(picture)).convert("RGB")) > 240).all(axis=2).sum()

    page.goto(f"{explorer}?series=gapfree&date={CLOUDY}&view={{}},{{}},13".format(*SEA))
    wait_for_map(page, f"/gapfree/CHL/{CLOUDY}/")
    expect(page.locator("#day-facts")).to_contain_text(": 0 % observed, 100 % filled")
    expect(page.locator("#day-facts")).not_to_contain_text("MODIS")
    assert pale_pixels() == 0
    page.get_by_label("Hatch the cells that are filled").check()
    wait_for_map(page, "filled=hatched")
    assert pale_pixels() == 4
    page.get_by_role("button", name="Previous day").click()
    wait_for_map(page, f"/gapfree/CHL/{DAY}/")
    expect(page.locator("#day-facts")).to_contain_text(re.compile(r": (6[89]|7[012]) % observed"))
    assert_painted(page, SEA, value_at_sea(DAY))


@pytest.mark.parametrize(("typed", "why"), [("0", "above 0"), ("50", "below the highest"), ("", "a number")])
def test_a_refused_colour_limit_gets_its_reason_and_the_old_value(explorer, page, typed, why):
    page.goto(f"{explorer}?date={DAY}&range=0.1,2")
    lowest = page.get_by_label("Lowest value")
    lowest.fill(typed)
    lowest.press("Tab")
    expect(page.locator("#key-fault")).to_contain_text(why)
    expect(lowest).to_have_value("0.1")
    wait_for_map(page, "min=0.1&max=2")


def test_it_recovers_from_a_lost_network_and_tells_of_it_once(explorer, page):
    page.goto(f"{explorer}?date={DAY}&{VIEW}&{POINT}")
    wait_for_map(page, f"/{DAY}/")
    # As a tunnel that drops: the browser is still online. Removing the route could strand a request in it.
    is_down = True
    page.route("**/*", lambda route: route.abort() if is_down else route.continue_())
    page.get_by_role("button", name="Next day").click()
    expect(page.locator("#notice")).to_contain_text("its gaps are not cloud. The service does not answer")
    expect_once(page, "does not answer")
    is_down = False
    expect(page.locator("#notice")).to_be_empty()
    expect(page.locator("#reading")).to_contain_text(f"{value_at_sea(date(2024, 5, 26)):.3g} mg")
    wait_for_map(page, "/2024-05-26/")


def test_back_without_a_network_says_so_and_arrives_once_there_is_one(explorer, page):
    page.goto(f"{explorer}?date={DAY}&variable=KD490&{VIEW}")
    wait_for_map(page, f"/rolling/KD490/{DAY}/")
    page.get_by_label("Series", exact=True).select_option("gapfree")
    wait_for_map(page, f"/gapfree/CHL/{DAY}/")
    page.context.set_offline(True)
    go_back(page)
    expect(page.locator("#notice")).to_contain_text("does not answer")
    expect(page.locator(".data")).to_have_count(0)
    page.context.set_offline(False)
    wait_for_map(page, f"/rolling/KD490/{DAY}/")


def test_a_day_that_is_withdrawn_is_not_drawn_again_from_the_browsers_memory(store, explorer, page):
    page.goto(f"{explorer}?date={DAY}&{VIEW}")
    # A page that is hidden does not ask for the list of days by the clock, which would also tell it.
    page.evaluate("Object.defineProperty(document, 'hidden', { value: true, configurable: true }).hidden")
    wait_for_map(page, f"/{DAY}/")
    page.get_by_role("button", name="Next day").click()
    wait_for_map(page, "/2024-05-26/")
    withdraw_days(Archive(store), DAY, DAY, "stripes")
    try:
        page.get_by_label("Day", exact=True).fill(str(DAY))
        expect(page.locator("#notice")).to_contain_text("25 May 2024 is withdrawn")
        expect(page.locator(".data")).to_have_count(0)
    finally:
        restore_days(Archive(store), [DAY])
    page.evaluate("delete document.hidden")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    wait_for_map(page, f"/{DAY}/")


def test_the_cross_stays_on_a_point_that_the_keyboard_picks(explorer, page):
    page.goto(f"{explorer}?date={DAY}&{VIEW}")
    wait_for_map(page, f"/{DAY}/")
    page.locator("#map").focus()
    page.keyboard.press("Enter")
    expect(page.locator("#reading")).to_contain_text(f"{value_at_sea(DAY):.3g} mg")
    cross, pin = (page.locator(mark).last.bounding_box() for mark in (".crosshair", "#map path"))
    for start, size in (("x", "width"), ("y", "height")):
        assert cross[start] + cross[size] / 2 == pytest.approx(pin[start] + pin[size] / 2, abs=2)
    page.keyboard.press("Escape")
    expect(page).not_to_have_url(re.compile("point="))
    assert [float(part) for part in shared(page, "view").split(",")[:2]] == pytest.approx(SEA, abs=0.002)


def test_what_is_passed_over_or_left_out_is_said(explorer, page):
    remarks = page.locator("#remarks")
    page.goto(f"{explorer}?variable=SST&date={CLOUDY}&point=north")
    expect(remarks).to_contain_text("There is no variable SST in the rolling archive. This is CHL.")
    expect(remarks).to_contain_text("point, “north”, is not understood")
    page.get_by_role("button", name="Next day").click()
    expect(remarks).to_have_text("Passed over 28 May 2024: not in the archive.")
    page.get_by_label("Series", exact=True).select_option("rep")
    expect(remarks).to_have_text("29 May 2024 is not in the REP series. This is its newest day.")


def test_classes_are_named_on_their_chart_and_explained(explorer, page):
    page.goto(f"{explorer}?variable=WTM&{POINT}")
    expect(page.locator("#series-chart text[text-anchor=end]")).to_have_text(["Case 1", "Mixed", "Case 2"])
    expect(page.locator("#bar-colours")).to_have_text("DTNRT")
    page.get_by_role("button", name="Explain").click()
    for meaning in ("Near real time", "Delayed time", "follows its phytoplankton", "One for each day"):
        expect(page.get_by_role("dialog")).to_contain_text(meaning)


def test_a_point_beyond_the_archive_gets_one_error(explorer, page):
    with page.expect_response(re.compile("point.json.*end=2024-11")):
        page.goto(f"{explorer}?date={DAY}&point=40,10")
    expect(page.locator("body")).to_contain_text("outside the archive")
    expect(page.locator("#history")).to_be_hidden()
    expect_once(page, "outside the archive")


def test_a_phone_has_room_for_the_menus_names(explorer, page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(explorer)
    wait_for_map(page, "/CHL/")
    assert page.locator("#series").bounding_box()["width"] > 120
    assert page.locator("#variable").bounding_box()["width"] > 280
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
