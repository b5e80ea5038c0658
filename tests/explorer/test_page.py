"""The explorer in Chromium, on an archive that is made as the demo's is, for a box off Sicily."""

import re
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

from medoc import open_archive
from medoc.archive.archive import Archive
from medoc.archive.withdrawal import withdraw_days
from medoc.cli import main
from medoc.grid import Box
from medoc.simulator.granules import write_day
from medoc.simulator.scene import REALISTIC
from support import damage
from support.access import SEA, known_maps, put_known, put_maps
from support.explorer import served
from support.explorer_page import assert_painted, on_screen, shared, wait_for_map

pytestmark = pytest.mark.system

FIRST, SECOND = date(2024, 5, 25), date(2024, 5, 26)
BOX = Box(14.6, 36.0, 16.4, 37.2)


def medoc(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert not stop.value.code


@pytest.fixture(scope="module")
def store(tmp_path_factory, prefect_api):
    granules, store = tmp_path_factory.mktemp("granules"), tmp_path_factory.mktemp("demo") / "store"
    for day in (FIRST, SECOND):
        write_day(granules, day, box=BOX, scene=replace(REALISTIC, noise=0.03), near_real_time=True)
    medoc("run", "nrt", "--source", granules, "--store", store, f"--bbox={BOX}")
    write_day(granules, FIRST, box=BOX, scene=REALISTIC)
    medoc("run", "dt", "--source", granules, "--store", store)
    medoc("gapfill", "--store", store)
    return store


@pytest.fixture(scope="module")
def site(store):
    with served(store) as client:
        yield str(client.base_url)


def central_cell(store, where):
    """The series of the cell nearest the box's centre among those for which `where(days)` holds."""
    days = open_archive(store).load()
    distance = abs(days.latitude - 36.6) + abs(days.longitude - 15.5)
    cell = days.isel(distance.where(where(days).values).argmin(...))
    return cell, (float(cell.latitude), float(cell.longitude))


def test_zoom_change_the_day_click_a_point_and_save_its_series(store, site, page):
    page.goto(site)
    page.get_by_role("link", name="Explorer").click()
    wait_for_map(page, f"/rolling/CHL/{SECOND}/")
    expect(page.locator("#day-tags")).to_have_text("NRTsimulated")

    zoom = int(shared(page, "view").split(",")[2]) + 1
    page.get_by_role("button", name="Zoom in").click()
    wait_for_map(page, f"/{SECOND}/{zoom - 1}/")
    page.get_by_role("button", name="Previous day").click()
    wait_for_map(page, f"/{FIRST}/{zoom - 1}/")
    expect(page.locator("#about-day")).to_contain_text("25 May 2024DTsimulated")
    expect(page).to_have_url(re.compile(f"date={FIRST}&view=[^&]*,{zoom}$"))

    cell, place = central_cell(store, lambda days: days.CHL[0].notnull())
    value, error = float(cell.CHL[0]), float(cell.CHL_UNCERTAINTY[0])
    assert_painted(page, place, value)
    page.mouse.click(*on_screen(page, *place))
    reading = page.locator("#reading")
    expect(reading).to_contain_text(f"{value:.3g} mg m⁻³")
    expect(reading).to_contain_text(f"{value / 10**error:.3g} to {value * 10**error:.3g}")
    flags = zip(cell.SENSORMASK.flag_meanings.split(), cell.SENSORMASK.flag_masks, strict=True)
    expect(reading.locator("dd").last).to_have_text(
        ", ".join(n for n, bit in flags if cell.SENSORMASK[0] & bit)
    )
    expect(page.get_by_role("img", name="The time series")).to_be_visible()

    with page.expect_download() as saving:
        page.get_by_role("link", name="Save every day as CSV").click()
    rows = pd.read_csv(saving.value.path())
    assert saving.value.suggested_filename.endswith("_simulated.csv")
    assert list(rows.time) == [str(FIRST), str(SECOND)]
    np.testing.assert_array_equal(rows.CHL.astype("float32"), cell.CHL)

    expect(page).to_have_url(re.compile("point="))
    page.reload()
    wait_for_map(page, f"/{FIRST}/{zoom - 1}/")
    expect(reading).to_contain_text(f"{value:.3g} mg m⁻³")


def test_an_age_at_which_counting_stops_reads_as_a_least(store, site, page):
    _, (latitude, longitude) = central_cell(store, lambda days: days.CHL[0].isnull() & days.CHL[1].notnull())
    for day, words in ((FIRST, r"15 days or more"), (SECOND, r"0 days(?! or more)")):
        page.goto(f"{site}/explore?series=gapfree&variable=AGE&date={day}&point={latitude},{longitude}")
        expect(page.locator("#reading")).to_contain_text(re.compile(words))


def test_by_keyboard_alone_to_a_reconstructed_value(store, site, page):
    _, place = central_cell(store, lambda days: days.CHL[0].isnull() & days.CHL[1].notnull())
    page.goto(f"{site}/explore?view={place[0]},{place[1]},9")
    wait_for_map(page, f"/rolling/CHL/{SECOND}/8/")
    for key in ("Tab", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    wait_for_map(page, f"/gapfree/CHL/{SECOND}/8/")
    for key in (*["Tab"] * 4, "+"):
        page.keyboard.press(key)
    wait_for_map(page, f"/{SECOND}/9/")
    page.keyboard.press("Enter")
    expect(page.locator("#reading")).to_contain_text(re.compile("OriginObservedSeen by(MODIS|VIIRS)"))
    page.keyboard.press(",")
    expect(page.locator("#reading")).to_contain_text("Reconstructed, not observed")
    expect(page.locator("#day-tags")).to_contain_text("gap-filled")
    page.keyboard.press("Escape")
    expect(page.locator("#point")).to_be_hidden()
    page.keyboard.press("p")
    for day in ("26 May 2024", "25 May 2024"):
        expect(page.get_by_role("heading", name=day)).to_be_visible()


def test_a_drawn_box_downloads_its_subset_on_a_phone(store, site, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{site}/explore?variable=zsd&date={FIRST}&view=36.6,15.5,8")
    wait_for_map(page, f"/ZSD/{FIRST}/7/")
    page.get_by_role("button", name="Download", exact=True).click()
    start, end = on_screen(page, 36.8, 15.2), on_screen(page, 36.4, 15.9)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.get_by_label("To", exact=True).fill(str(SECOND))
    page.get_by_label("From", exact=True).fill("2024-05-20")
    with page.expect_download() as saving:
        page.get_by_role("button", name="Download the file").click()
    expect(page.locator("#box-status")).to_contain_text("The range reaches beyond the archive")
    expect(page.locator("#box-status")).to_be_in_viewport()
    cut = xr.load_dataset(saving.value.path(), engine="netcdf4")
    assert [*cut.longitude[[0, -1]], *cut.latitude[[0, -1]]] == pytest.approx(
        [15.2, 15.9, 36.4, 36.8], abs=0.02
    )
    whole = open_archive(store, variables="ZSD").ZSD
    np.testing.assert_array_equal(
        cut.ZSD, whole.sel(latitude=cut.latitude, longitude=cut.longitude, method="nearest")
    )


def test_an_open_page_follows_the_archive_and_says_why_a_map_is_missing(tmp_path, page):
    store, notice = str(tmp_path / "store"), page.locator("#notice")

    def come_back():
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

    with served(store) as client:
        page.goto(f"{client.base_url}/explore?view={SEA[0]},{SEA[1]},11&range=x&date=2024-13-01")
        expect(notice).to_contain_text("There is no day in the rolling archive")
        for mode, level in (("NRT", 0.125), ("DT", 2.0)):
            maps = {"CHL": known_maps(FIRST)["CHL"] * 0 + level}
            put_maps(store, FIRST, mode, maps, failed_check="<img src=x>")
            come_back()
            expect(page.locator("#day-tags")).to_have_text(f"{mode}failed its check")
            wait_for_map(page, f"/{FIRST}/")
            assert_painted(page, SEA, level)
        expect(page.locator("#day-facts")).to_contain_text("<img src=x>")

        withdraw_days(Archive(store), FIRST, FIRST, "stripes")
        put_known(store, SECOND, names=["CHL"])
        damage.lose(store, damage.recorded_key(store, day=SECOND))
        come_back()
        expect(notice).to_contain_text("25 May 2024 is withdrawn")
        expect(page.locator(".data")).to_have_count(0)
        page.get_by_role("button", name="Next day").click()
        expect(notice).to_contain_text("its gaps are not cloud. Cannot read the record")

        shutil.rmtree(f"{store}/record/rolling/refs")
        come_back()
        expect(notice).to_contain_text("has lost its branch")
