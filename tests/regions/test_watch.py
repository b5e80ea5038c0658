"""`medoc watch`, on seas whose blooms are planted."""

import io

import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.archive.archive import Archive
from medoc.archive.withdrawal import withdraw_days
from medoc.grid import Box, Grid
from medoc.indicators.blooms import swing_days
from medoc.quality import Quality
from medoc.series import PRODUCTIVITY
from support.access import put_maps
from support.production import SST, produce
from support.sites import SEA, USUAL, day, put, quiet_weeks, sea, write_sites

CELL_KM = 1.17  # across, at 35° N


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_STORE", str(tmp_path / "store"))
    monkeypatch.chdir(tmp_path)
    write_sites(tmp_path / "sites.csv")
    return tmp_path / "store"


def farm(first, last=None):
    table = medoc.watch("sites.csv", start=day(first), end=day(first if last is None else last))
    return table[table.site == "Farm"].reset_index(drop=True)


def test_the_command_gives_the_newest_day(store, cli):
    put(store, quiet_weeks() | {0: sea(Farm=5)})
    result = cli("watch", "sites.csv")
    assert result.out.splitlines()[:2] == [
        "site,time,status,CHL,usual,days_since_seen,nearest_km,approach,doubt,note,simulated",
        "Farm,2024-05-25,high,1.25,0.25,0,0,,,,true",
    ]
    intake = pd.read_csv(io.StringIO(result.out)).iloc[1]
    # From the site's edge, 2 cells west of its centre, to the bloom's, 5 cells east of the farm.
    assert (intake.status, intake.nearest_km) == ("normal", pytest.approx(37 * CELL_KM, abs=0.5))
    assert cli("watch", "sites.csv", "-t", "2024-05", "-o", "sites.png").status == 0


def test_a_lesser_bloom_takes_two_views_and_cloud_is_never_normal(store):
    cloud, bloom = sea(Farm=np.nan), sea(Farm=2.2)
    put(store, quiet_weeks() | {0: bloom, 1: cloud, 3: bloom, 4: sea(Farm=1.6), 5: sea()})
    table = farm(0, 5)
    assert list(table.status) == ["normal", "not seen", "not seen", "high", "high", "normal"]
    assert list(table.days_since_seen) == [0, 1, 2, 0, 0, 0]
    assert list(table.note[[0, 2]]) == ["raised, and a second view will tell", "the day is not held"]
    assert table.note[4] == "under its bar now, but not yet back to its usual"
    assert table.CHL[1:3].isna().all()
    pd.testing.assert_frame_equal(farm(4), table[4:5].reset_index(drop=True))

    withdraw_days(Archive(str(store)), day(0), day(0), "dust")
    table = farm(0, 3)
    assert (table.note[0], table.status[0], table.status[3]) == ("the day is withdrawn", "not seen", "normal")


def test_a_cloud_over_the_clear_half_of_a_site_is_no_bloom(store):
    shore = sea()
    shore[:, :10] *= 30
    clouded, glimpse = shore.copy(), sea(Farm=np.nan)
    clouded[:, 10:], glimpse[20, 10] = np.nan, 20
    put(store, quiet_weeks(shore) | {0: clouded, 1: clouded, 2: glimpse})
    table = farm(0, 2)
    assert list(table.status) == ["normal", "normal", "not seen"]
    assert (table.CHL[1], table.usual[1]) == (7.5, 7.5)


def test_a_limit_needs_no_past_and_equal_is_not_over(store, tmp_path, cli):
    write_sites(tmp_path / "sites.csv", limits={"Farm": "0.25", "Intake": "-1"})
    put(store, {0: USUAL, 1: 0.3})
    assert list(farm(0, 1).status) == ["normal", "high"]
    result = cli("watch", "sites.csv")
    assert "The limit of 'Intake' is no number above 0" in result.err
    assert "'Intake': `not seen`, since it takes views from 5 weeks before" in result.err


def test_a_site_with_too_short_a_past_is_never_normal(store):
    """The farm is in a bloom from the store's first day, and one reaches the intake on its second."""
    put(store, {0: sea(Farm=8), 1: sea(Farm=8, Intake=8), 2: sea(Farm=8), 3: sea(Farm=8)})
    table = medoc.watch("sites.csv", start=day(0), end=day(3))
    assert list(table.status[:3]) == ["not seen"] * 3
    assert list(table.status[4:]) == ["not seen", "high", "not seen", "not seen"]
    assert (table.CHL[0], table.days_since_seen[0]) == (2, 0)
    assert table.note[0] == "observed, but it takes views from 5 weeks before to rule out a bloom"


@pytest.mark.parametrize(("years", "status"), [(0, "not seen"), (1, "not seen"), (2, "high")])
def test_a_bloom_that_the_store_begins_in_is_never_normal(store, years, status):
    """It lasts a month. Five weeks after the third view, the clear water is known to be normal."""
    past = {-365 * year + step: USUAL for year in range(1, years + 1) for step in range(-5, 45, 5)}
    put(store, past | {step: sea(Farm=8 if step <= 30 else 1) for step in (*range(0, 38, 2), 39)})
    assert set(farm(0, 30).status[::2]) == {status}
    assert list(farm(36, 39).status[::3]) == ["normal" if years == 2 else "not seen", "normal"]


@pytest.mark.parametrize(
    ("swings", "factors", "status"),
    [
        (False, np.geomspace(1, 3, 20), "high"),
        (True, np.geomspace(1, 3, 20), "normal"),
        (True, np.geomspace(1, 5, 20), "high"),
        (True, [1] * 18 + [3, 3], "high"),
    ],
)
def test_in_water_that_swings_a_bloom_must_be_sudden_or_large(store, swings, factors, status):
    """This season was quiet in both years. In the rest of them, each is by turns half as rich again."""
    years = {-365 * year + step: USUAL for year in (1, 2) for step in (-8, -4, 0, 4)}
    for back in range(70, 170):
        richer, poorer = (-back, -back - 365) if back < 120 else (-back - 365, -back)
        years |= {richer: sea(Farm=1.5 if swings else 1), poorer: USUAL}
    put(store, years | quiet_weeks() | {step: sea(Farm=factor) for step, factor in enumerate(factors, -19)})
    [[found, note]] = farm(0)[["status", "note"]].to_numpy()
    assert (found, note) == (status, "above most other years, but under its bar" * (status == "normal"))


def five_years(*peaks):
    """Quiet years, but that the farm has a lone peak of each factor, each in its own year and month."""
    today = day(0).toordinal()
    dates = [number - today for number in swing_days(today)]
    maps = dict.fromkeys(dates[:8] + dates[24:32] + dates[48:56] + dates[72:80] + dates[96:104], USUAL)
    return maps | {dates[(2, 30, 52)[year]]: sea(Farm=factor) for year, factor in enumerate(peaks)}


@pytest.mark.parametrize(("peaks", "status"), [((10,), "high"), ((2, 2), "normal")])
def test_brief_peaks_raise_the_bar_only_if_two_years_had_them(store, peaks, status):
    seasons = {-365 * year + step: USUAL for year in (1, 2) for step in (-4, 0, 4)}
    growth = {step: sea(Farm=factor) for step, factor in enumerate([*np.geomspace(1, 3, 10), 3], -10)}
    put(store, five_years(*peaks) | seasons | quiet_weeks() | growth)
    assert farm(0).status[0] == status


@pytest.mark.parametrize(("days_unseen", "status"), [(0, "high"), (6, "normal")])
def test_in_water_that_swings_a_rise_under_long_cloud_is_no_leap(store, days_unseen, status):
    seasons = {-365 * year + step: USUAL for year in (1, 2) for step in (-4, 0, 4)}
    weeks = dict.fromkeys([*range(-55, -10, 5), -2 - days_unseen], USUAL)
    put(store, five_years(2, 2) | seasons | weeks | {-1: sea(Farm=2.5), 0: sea(Farm=2.5)})
    assert farm(0).status[0] == status


@pytest.mark.parametrize(("days_unseen", "factors"), [(3, [3, 3]), (7, [5]), (12, [5])])
def test_past_blooms_and_cloud_together_hide_no_sudden_bloom(store, days_unseen, factors):
    seasons = {-365 * year + step: USUAL for year in (1, 2) for step in (-4, 0, 4)}
    weeks = dict.fromkeys([*range(-55, -14, 5), -1 - days_unseen], USUAL)
    put(store, five_years(5, 5) | seasons | weeks | dict(enumerate(sea(Farm=rise) for rise in factors)))
    assert farm(len(factors) - 1).status[0] == "high"


@pytest.mark.parametrize(("peaks", "status"), [((5, 5), "high"), ((5, 5, 5), "normal")])
def test_blooms_in_two_years_are_not_taken_for_the_swings_of_most_years(store, peaks, status):
    seasons = {-365 * year + step: USUAL for year in (1, 2) for step in (-4, 0, 4)}
    weeks = dict.fromkeys([*range(-55, -14, 5), -2], USUAL)
    put(store, five_years(*peaks) | seasons | weeks | {-1: sea(Farm=2.3), 0: sea(Farm=2.3)})
    assert farm(0).status[0] == status


@pytest.mark.parametrize("peaks", [(5, 5), (5, 5, 5)])
def test_a_fivefold_bloom_stays_high_when_its_leap_is_long_past(store, peaks):
    seasons = {-365 * year + step: USUAL for year in (1, 2) for step in range(-4, 25, 4)}
    weeks = dict.fromkeys([*range(-55, -14, 5), -12], USUAL)
    put(store, five_years(*peaks) | seasons | weeks | dict.fromkeys(range(0, 21, 2), sea(Farm=5)))
    assert list(farm(0, 20).status[::2]) == ["high"] * 11


def test_a_falsely_low_first_view_counts_for_a_fortnight_only(store, cli):
    """Until then it cannot be told from a bloom that began on the second day, which must be told."""
    put(store, {0: sea(Farm=0.2)} | dict.fromkeys([1, 2, *range(3, 40, 3)], USUAL))
    table = pd.read_csv(io.StringIO(cli("watch", "sites.csv", "-t", day(1), "-T", day(39)).out))
    views = table[(table.site == "Farm") & table.CHL.notna()]
    assert list(views.status) == ["high"] * 7 + ["not seen"] * 7 + ["normal"]
    assert list(views.usual.round(3)) == [0.05] * 7 + [USUAL] * 8


@pytest.mark.parametrize("quiet_days", [2, 4])
def test_a_young_stores_bloom_does_not_become_the_usual_in_a_month(store, quiet_days):
    put(store, {step: sea(Farm=1 if step < quiet_days else 8) for step in range(35)})
    table = farm(quiet_days, 34)
    assert (set(table.status), set(table.usual)) == ({"high"}, {USUAL})


@pytest.mark.parametrize(("years", "with_it"), [(2, (1,)), (3, (1,)), (4, (1, 3))])
def test_a_past_bloom_does_not_hide_the_same_one_now(store, years, with_it):
    past = {
        -365 * year + step: sea(Farm=3 if year in with_it and step else 1)
        for year in range(1, years + 1)
        for step in (-4, 0, 4)
    }
    growth = {step: sea(Farm=factor) for step, factor in enumerate([*np.geomspace(1, 3, 7), 3, 3], -8)}
    put(store, past | dict.fromkeys(range(-45, -20, 5), USUAL) | growth)
    assert farm(0).status[0] == "high"


@pytest.mark.parametrize(("first", "factor"), [(-42, 3), (-60, 5)])
def test_a_bloom_that_has_cleared_does_not_hide_the_next(store, first, factor):
    """The first fills most of the recent weeks, and the water was clear for a fortnight between them."""
    maps = {step: sea(Farm=1 if -14 <= step < 0 else factor) for step in range(first, 12, 2)}
    put(store, maps)
    table = farm(-2, 10)[::2]
    assert list(table.status[2:]) == ["high"] * 5
    assert table.status[0] == "normal"


def test_the_temperature_stands_beside_the_chlorophyll(store):
    put(store, {-1: USUAL, 0: USUAL, 4: USUAL})
    assert "SST" not in farm(0)
    produce(store, [day(0)])
    table = farm(-1, 4)
    assert list(table.columns[10:12]) == ["SST", "SST_age"]
    assert list(table.SST.fillna(-1)) == [-1, SST, SST, SST, SST, -1]
    assert list(table.SST_age[1:5]) == [0, 1, 2, 3]
    withdraw_days(Archive(str(store), PRODUCTIVITY), day(0), day(0), "dust")
    assert "SST" not in farm(0)


@pytest.mark.parametrize(("years_with_it", "status"), [((1, 2, 3), "normal"), ((1,), "high")])
def test_a_bloom_that_most_years_bring_is_not_unusual(store, years_with_it, status):
    maps = quiet_weeks() | {0: sea(Farm=5)}
    for year in (1, 2, 3):
        maps |= dict.fromkeys(range(-365 * year - 8, -365 * year + 9, 4), USUAL)
        maps[-365 * year + 2 * year] = sea(Farm=5 if year in years_with_it else 1)
    put(store, maps)
    assert farm(0).status[0] == status


@pytest.mark.parametrize("shares_days", [True, False])
def test_rep_gives_the_season_only_through_its_measured_offset(store, shares_days, caplog):
    """REP reads half of what the rolling archive does, and has the same bloom each year."""
    weeks = dict.fromkeys(range(-48, 0, 4), USUAL)
    years = {-365 * year + step: sea(Farm=5) / 2 for year in (1, 2) for step in (-1, 0, 1)}
    put(store, years | dict.fromkeys(weeks if shares_days else (), USUAL / 2), "REP")
    put(store, weeks | {0: sea(Farm=5, Intake=5)})
    assert list(medoc.watch("sites.csv").status) == ["normal" if shares_days else "high", "high"]
    assert ("REP is not used" in caplog.text) != shares_days


def test_a_patch_draws_nearer_but_not_because_a_cloud_lifts(store):
    def patch(west, east=44, cloud=0):
        values = sea()
        values[12:28, west:east] *= 4
        values[:, 16:cloud] = np.nan
        return values

    put(
        store,
        quiet_weeks() | {0: patch(24, cloud=32), 1: patch(24), 2: patch(20), 3: patch(20), 4: patch(28)},
    )
    table = farm(0, 4)
    assert list(table.approach) == ["", "", "nearer", "steady", "farther"]
    np.testing.assert_allclose(table.nearest_km, np.array([20, 12, 8, 8, 16]) * CELL_KM, atol=0.3)


def test_doubts_and_reasons_are_told(store):
    put(store, quiet_weeks())
    flags = np.full(SEA.shape, Quality.SEDIMENT, np.uint16)
    put_maps(store, day(0), "DT", {"CHL": sea(Farm=5).astype("float32"), "QUALITY": flags}, SEA)
    assert (farm(0).status[0], farm(0).doubt[0]) == ("high", "may be sediment")


def test_sites_that_cannot_be_watched_are_named_and_the_others_go_on(store, tmp_path, cli):
    put(store, {0: np.nan}, grid=Grid.covering(Box(-3.0, 36.4, -2.4, 37.2)))
    sites = tmp_path / "sites.csv"
    sites.write_text("name,latitude,longitude\nHill,37.1,-2.7\nFar,10,10\n=1+1,36.5,-2.7\n")
    result = cli("watch", sites)
    assert "'Hill': all on land" in result.err
    assert "'Far': outside the store" in result.err
    assert result.out.splitlines()[1:] == ["'=1+1,2024-05-25,not seen,,,,,,,,true"]
    sites.write_text("name,latitude,longitude\nHill,37.1,-2.7\n")
    assert cli("watch", sites).status == 2
    assert "is an input" in cli("watch", sites, "-o", sites, "--overwrite").err


def test_a_bloom_that_has_become_its_own_recent_weeks_is_still_high(store):
    years = {-365 * year + step: USUAL for year in (1, 2) for step in (-4, 0, 4)}
    put(store, years | quiet_weeks(sea(Farm=4)) | {0: sea(Farm=4), 1: sea()})
    table = farm(0, 1)
    assert list(table.status) == ["high", "normal"]
    assert table.note[0] == "above other years, as in its recent weeks"


@pytest.mark.parametrize("heading", ["Limit (mg/m3)", "limit_mg_m³", "CHL limit µg/L"])
def test_a_limit_may_be_headed_with_its_unit(store, heading):
    put(store, {0: USUAL})
    assert list(medoc.watch(pd.read_csv("sites.csv").assign(**{heading: 0.2})).status) == ["high", "high"]


@pytest.mark.parametrize("limits", [("5", "0.2"), ("0.2", "5"), ("", "0.2"), ("low", "0.2")])
def test_features_of_one_name_take_their_lowest_limit(store, limits, caplog):
    put(store, quiet_weeks() | {0: USUAL})
    cages = pd.read_csv("sites.csv").drop(columns="limit").assign(name="Farm", **{"Limit (mg/m3)": limits})
    assert list(medoc.watch(cages).status) == ["high"]
    assert set(medoc.zonal(cages, start=day(0)).share_above) == {1}
    assert ("different limits" in caplog.text) == ("5" in limits)
