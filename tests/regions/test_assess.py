"""Classes of water bodies, on years of days whose percentiles are known."""

import io
import shlex
import shutil
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio.raw import write
from scipy import stats

import medoc
from medoc.errors import UsageError
from medoc.geography.masks import land_mask
from medoc.grid import Grid
from medoc.indicators.classes import WATER_TYPES, Boundaries
from medoc.indicators.confidence import Belief, Reach, reaches
from medoc.quality import Quality
from support.depths import chart
from support.manual import DOCS, examples_on
from support.regions import box, collection, feature, write_geojson
from support.years import put_days

GRID = Grid(500, 1800, 4, 12)  # in the Ionian Sea
DAYS = [date(year, month, day) for year in range(2018, 2025) for month in range(1, 13) for day in (4, 20)]
SHELF_ERROR, OPEN_SEA_ERROR = 0.243, 0.22  # as the manual gives them
NARROWEST = 5.94 / 4.75  # of the classes of the decree
# By the columns of the grid that each takes.
CLEAN, GREEN, WEEDY, WINTERLESS = (0, 3), (3, 6), (6, 9), (9, 12)


def ring(columns):
    west, step = GRID.box.west, GRID.steps[1]
    return box(west + columns[0] * step, GRID.box.south, west + columns[1] * step, GRID.box.north)


def maps_of(day):
    """February and March are twice the other months, so they are the 90th percentile. 2018 is far richer."""
    chl = np.tile(np.repeat([0.25, 1.0, 0.25, 0.25], 3), (4, 1))
    chl *= (1 + (day.month in (2, 3))) * (16 if day.year == 2018 else 1)
    flags = np.zeros(GRID.shape, "uint16")
    # One row's bed is hidden only on its greenest days, and another lies within 30 m at an unknown depth.
    chl[:2, 6:9] = 8
    flags[1, 6:9] = Quality.SHALLOW_BED_POSSIBLE | Quality.SHALLOW_IN_GRANULE
    if day.day == 4:
        chl[0, 6:9], flags[0, 6:9] = np.nan, Quality.SHALLOW_BED_SEEN
    if day.month in (12, 1):
        chl[:, 9:] = np.nan
    return {"CHL": chl, "QUALITY": flags}


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    store = tmp_path_factory.mktemp("assess") / "store"
    put_days(store, GRID, {day: maps_of(day) for day in DAYS}, simulated=True, producers=["nasa"])
    return store


@pytest.fixture(autouse=True)
def _there(years, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_STORE", str(years))
    monkeypatch.chdir(tmp_path)


def assessed(columns=CLEAN, properties=None, **options):
    body = feature("Bay", ring(columns), **properties or {"water_type": "AC-T05"})
    return medoc.assess(collection(body), **options).iloc[0]


def bottles_in(columns, ratio, count=24, days=None):
    days = days or DAYS[-24 :: 24 // count]
    chl = [ratio * maps_of(day)["CHL"][2, columns[0] + 1] for day in days]
    place = {"latitude": GRID.latitudes[2], "longitude": GRID.longitudes[columns[0] + 1]}
    return pd.DataFrame({"time": list(map(str, days)), **place, "depth": 1, "chl": chl})


def test_the_last_six_years_get_a_class_whose_confidence_holds_our_error(cli):
    bodies = [feature(name, ring(own), water_type="AC-T05") for name, own in (("a", CLEAN), ("b", GREEN))]
    table = pd.read_csv(io.StringIO(cli("assess", write_geojson(Path("b.geojson"), *bodies)).out))
    assert " ".join(table.columns[:8]) == "region start end p90 p90_low p90_high class confidence"
    assert table[["start", "end", "p90", "class", "months"]].values.tolist() == [
        ["2019-01-01", "2024-12-20", 0.5, "high", 72],
        ["2019-01-01", "2024-12-20", 2, "moderate", 72],
    ]
    clean, green = (NormalDist(np.log10(p90), SHELF_ERROR) for p90 in (0.5, 2))
    # A coast whose bodies span only 0.9 to 4 makes the first less sure, and would make the second surer.
    lowest, high_good, highest = (
        clean.cdf(np.log10(value)) for value in (1.13 / NARROWEST, 1.13, 3.21 * NARROWEST)
    )
    chances = [(high_good - lowest) / (highest - lowest), green.cdf(np.log10(2.5)) - green.cdf(np.log10(1.8))]
    assert table.confidence.tolist() == pytest.approx(chances, abs=0.001)
    lowest, line, highest = (
        green.cdf(np.log10(value)) for value in (1.13 / NARROWEST, 1.8, 3.21 * NARROWEST)
    )
    good = max(line, (line - lowest) / (highest - lowest))
    assert table.good_or_better[1] == pytest.approx(good, abs=0.001)
    ends = [10 ** green.inv_cdf(chance) for chance in (0.025, 0.975)]
    assert table.loc[1, ["p90_low", "p90_high"]].tolist() == pytest.approx(ends, rel=0.001)
    assert table.simulated.all()


def test_the_percentile_is_that_of_zonal_and_its_sampling_error_widens_the_interval():
    random, days = np.random.default_rng(0), [date(2023, 1, 1) + timedelta(step) for step in range(0, 365, 5)]
    noisy = {day: {"CHL": random.lognormal(random.normal(0, 1), 0.1, GRID.shape)} for day in days}
    put_days(
        "noisy",
        GRID,
        {day: maps | {"QUALITY": np.zeros(GRID.shape, "uint16")} for day, maps in noisy.items()},
        producers=["nasa"],
    )
    asked = {"start": "2023", "end": "2023", "store": "noisy"}
    body = assessed((0, 12), **asked)
    assert body.p90 == medoc.zonal(period="range", statistic="p90", **asked).p90[0]
    assert np.log10(body.p90_high / body.p90_low) > 1.1 * 2 * 1.96 * SHELF_ERROR


@pytest.mark.parametrize(
    ("asked", "start", "end", "p90"),
    [
        ({"start": "2018", "end": "2018"}, "2018-01-01", "2018-12-31", 8),
        ({"end": "2023"}, "2018-01-01", "2023-12-31", 4),
        ({"start": "2018"}, "2018-01-01", "2023-12-31", 4),
        ({"start": "2023"}, "2023-01-01", "2024-12-20", 0.5),
    ],
)
def test_dates_choose_the_period(asked, start, end, p90):
    body = assessed(**asked)
    assert (body.start, body.end, body.p90) == (pd.Timestamp(start), pd.Timestamp(end), p90)
    assert body["class"] != "unknown"


@pytest.mark.parametrize(
    ("columns", "asked", "why"),
    [
        (WINTERLESS, {}, "6 of them from December to February. A class takes 9"),
        (CLEAN, {"start": "2024-06", "end": "2024-08"}, "Seen in 3 of the period's 3 months"),
        (CLEAN, {"start": "2024-06-04", "end": "2024-06-04"}, "Seen in 1 of"),
        (CLEAN, {"end": "2019"}, "Seen in 24 of the period's 72 months"),
    ],
)
def test_too_few_months_or_years_give_no_class(columns, asked, why, caplog):
    body = assessed(columns, **asked)
    assert (body["class"], np.isnan(body.confidence)) == ("unknown", True)
    assert why in body.note
    assert "No class for 'Bay'" in caplog.text


def test_cells_whose_bed_shows_are_left_out_and_counted():
    assert assessed(WEEDY)[["p90", "class", "cells", "bed_cells"]].tolist() == [0.5, "high", 6, 6]
    reef = {"name": ["Reef"], "lat": GRID.latitudes[0], "lon": GRID.longitudes[7], "radius_km": 0}
    body = medoc.assess(pd.DataFrame(reef).assign(water_type="AC-T05")).iloc[0]
    assert (body["class"], body.bed_cells, body.note[:27]) == ("unknown", 1, "Its bed shows in every cell")


def test_a_body_that_is_drawn_mostly_over_land_has_the_error_of_its_sea():
    grid = Grid(1022, 1780, 40, 4)  # on the Gulf of Taranto
    land = land_mask(grid)
    assert 0.5 < land.mean() < 1
    put_days("shore", grid, {day: {"CHL": np.where(land, np.nan, 1)} for day in DAYS[-24:]})
    body = feature("Shore", box(*grid.box), water_type="AC-T05")
    assert medoc.assess(collection(body), store="shore", start="2024").own_error[0] == SHELF_ERROR


def test_the_error_is_that_of_the_water_and_of_the_algorithm(monkeypatch):
    for metres, error in ((2000, OPEN_SEA_ERROR), (80, SHELF_ERROR)):
        chart(GRID.box, lambda lat, lon, metres=metres: metres).to_netcdf(f"{metres}.nc")
        monkeypatch.setenv("MEDOC_DEPTH_FILE", f"{metres}.nc")
        assert assessed().own_error == error
    made = {"products": {"chl_algorithm": "MedOC4"}}
    put_days("other", GRID, {day: maps_of(day) for day in DAYS[-4:]}, processing=made)
    assert assessed(store="other").own_error > SHELF_ERROR


def test_days_that_were_made_without_depths_are_named_whatever_is_set_now(monkeypatch, caplog):
    chart(GRID.box, lambda lat, lon: 80).to_netcdf("depths.nc")
    monkeypatch.setenv("MEDOC_DEPTH_FILE", "depths.nc")
    put_days("sounded", GRID, {day: maps_of(day) for day in DAYS[-4:]}, processing={"depths": "1a2b"})
    assessed(store="sounded")
    assert "map of depths" not in caplog.text
    assessed()
    assert "Days were made without a map of depths" in caplog.text


def test_bottles_correct_their_own_body_and_narrow_it():
    bottles = bottles_in(GREEN, 0.4)
    deep, old = bottles.assign(depth=40, chl=9.0), bottles.assign(time="2018-05-04", chl=90.0)
    bodies = [feature(name, ring(own), water_type="AC-T05") for name, own in (("a", CLEAN), ("b", GREEN))]
    measurements = pd.concat([bottles, bottles, deep, old, bottles_in(CLEAN, 3, count=4)])
    clean, green = (row for _, row in medoc.assess(collection(*bodies), measurements=measurements).iterrows())
    assert (green["class"], green.bottle_days) == ("high", 24)
    assert (green.p90, green.correction) == pytest.approx((0.8, 0.4), rel=0.03)
    assert green.error_before == pytest.approx(-np.log10(0.4), abs=0.001)
    assert green.error_after < 0.02
    assert green.p90_high / green.p90_low < clean.p90_high / clean.p90_low / 3
    assert (clean.p90, clean.note) == (0.5, "Not corrected: bottles match on only 4 of the 5 days needed.")


def test_summers_bottles_neither_correct_the_year_alone_nor_outweigh_its_other_seasons():
    summers = bottles_in(GREEN, 0.25, days=[day for day in DAYS[24:] if day.month in (6, 7, 8)])
    body = assessed(GREEN, measurements=summers)
    assert (body.p90, body.own_error) == (2, SHELF_ERROR)
    assert "no bottle matches from December to February" in body.note
    others = bottles_in(GREEN, 1, days=[day for day in DAYS[-24:] if day.month not in (6, 7, 8)])
    body = assessed(GREEN, measurements=pd.concat([summers, others]))
    assert body.correction == pytest.approx(0.25**0.25, rel=0.03)


def test_bottles_in_a_unit_that_is_not_named_correct_nothing():
    body = assessed(GREEN, measurements=bottles_in(GREEN, 0.01))
    assert (body.p90, body["class"]) == (2, "moderate")
    assert "0.01 times our values" in body.note
    assert assessed(GREEN, measurements=bottles_in(GREEN, 1000)).p90 == 2


def test_bottles_that_disagree_score_no_better_when_left_out():
    bottles = bottles_in(GREEN, 1, days=[day for day in DAYS[-24:] if day.month % 3 == 0])
    body = assessed(GREEN, measurements=bottles.assign(chl=bottles.chl * ([3, 1 / 3] * 4)))
    assert body.correction == pytest.approx(1)
    assert body.error_after > body.error_before == pytest.approx(np.log10(3), abs=0.001)


def test_bodies_that_cannot_be_judged_are_named_and_the_others_go_on(cli):
    bodies = write_geojson(
        Path("bodies.geojson"),
        feature("Bare", ring(CLEAN)),
        feature("Greek", ring(CLEAN), water_type="III-E"),
        feature("Far", box(2, 39, 3, 39.2), water_type="AC-T22"),
        feature("Island", ring(GREEN), Water_Type=" ac t22"),
        feature("Italian", ring(CLEAN), water_type="III-W", good_moderate="1,17"),
    )
    result = cli("assess", bodies)
    table = pd.read_csv(io.StringIO(result.out), index_col="region")
    assert table["class"].tolist() == ["unknown", "unknown", "unknown", "moderate", "good"]
    assert all(f"No class for '{name}'" in result.err for name in table.index[:3])
    assert [note.split(":")[0] for note in table.note[3:]] == ["Moderate or worse", "Good or better"]
    assert table.p90.Bare == 0.5


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"high_good": 0.8, "good_moderate": 0.5}, "'Bay' are out of order: high_good is 0.8"),
        ({"good_moderate": 2, "poor_bad": 2}, "out of order"),
        ({"water_type": "AC-T05", "good_moderate": 3}, "good_moderate is 3 and moderate_poor is 2.5"),
        ({"good_moderate": "two"}, "good_moderate of 'Bay' is no positive number"),
        ({"good_moderate": -999}, "no positive number"),
    ],
)
def test_faulty_boundaries_are_refused(properties, message):
    with pytest.raises(UsageError, match=message):
        assessed(CLEAN, properties)


@pytest.mark.parametrize("p90", [0.02, 0.1, 1.5, 40])
@pytest.mark.parametrize("others", list(product([None, 1.13], [None, 2.5])))
def test_the_chances_add_up_however_few_the_boundaries(others, p90):
    boundaries, belief = Boundaries(others[0], 1.8, others[1]), Belief(np.array([p90]), SHELF_ERROR)
    chances = belief.chances(boundaries, boundaries.band_of(p90), *reaches([(belief, boundaries)]))
    assert sum(chances.values()) == pytest.approx(1)
    if p90 < 1:  # five of our errors under the line, or more
        assert sum(chance for band, chance in chances.items() if band.is_good) > 0.98


def test_bottles_are_set_against_the_days_as_they_are_joined_to_the_history():
    """The bottles agree with REP, so they have nothing to correct, though the rolling archive reads high."""
    put_days("both", GRID, {day: maps_of(day) for day in DAYS[:-24]}, producers=["nasa"])
    higher = {day: maps_of(day) | {"CHL": 1.4 * maps_of(day)["CHL"]} for day in DAYS[-48:]}
    put_days("both", GRID, higher, mode="DT", producers=["nasa"])
    body = assessed(GREEN, store="both", measurements=bottles_in(GREEN, 1))
    assert body[["p90", "correction", "bottle_days"]].tolist() == pytest.approx([2, 1, 24], rel=0.005)
    assert body["class"] == "moderate"


def test_a_shapefile_may_cut_the_names_of_the_boundaries_short():
    outline = np.array([shapely.Polygon(ring(GREEN)).wkb], object)
    fields = {"HIGH_GOOD": 0.2, "GOOD_MODER": 0.5, "MODERATE_P": 1, "POOR_BAD": 3}
    values = [np.array([value], float) for value in fields.values()]
    write("bay.shp", outline, values, list(fields), geometry_type="Polygon", crs="EPSG:4326")
    assert medoc.assess("bay.shp")["class"].tolist() == ["poor"]


def test_spains_boundaries_are_those_of_the_decree():
    assert len(WATER_TYPES) == 15
    assert WATER_TYPES["AC-T09"] == (6.37, 11.11, 15.82, 20.88)
    names = [WATER_TYPES["AC-T03"].band_of(value).name for value in (2.38, 2.39, 3.59, 4.76, 5.95)]
    assert names == ["high", "good", "moderate", "poor", "bad"]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.01, 100), st.floats(0.05, 0.5), st.lists(st.booleans(), min_size=3, max_size=3))
def test_the_chances_of_the_classes_add_up_whichever_boundaries_are_set(p90, error, kept):
    first, *last = (value if is_kept else None for value, is_kept in zip((1, 3, 4), kept, strict=True))
    belief = Belief(p90 * np.linspace(0.8, 1.3, 20), error)
    boundaries = Boundaries(first, 2, *last)
    chances = belief.chances(boundaries, boundaries.band_of(p90), Reach()).values()
    assert (sum(chances), min(chances) >= 0) == (pytest.approx(1), True)


@pytest.mark.parametrize("truths", [(0.3, 10), (0.9, 4)])
@pytest.mark.parametrize("error", [SHELF_ERROR, 0.125])
def test_sure_classes_are_right_however_wide_the_coasts_levels_are(truths, error):
    boundaries, true, read = WATER_TYPES["AC-T05"], np.geomspace(*truths, 2000), np.geomspace(0.01, 300, 300)
    often = np.exp(-((np.log10(read[:, None] / true) / error) ** 2) / 2)
    is_right = np.searchsorted(boundaries, read)[:, None] == np.searchsorted(boundaries, true)
    bands = {value: boundaries.band_of(value) for value in read}
    confidence = np.array([
        Belief(np.array([value]), error).chances(boundaries, band, Reach(0, 2, 2))[band]
        for value, band in bands.items()
    ])  # fmt: skip
    for least in (0.6, 0.8):
        sure = confidence >= least
        assert np.average(is_right[sure], weights=often[sure]) >= least


def test_only_what_our_error_cannot_explain_in_the_other_bodies_makes_an_outer_class_surer():
    def reach_of_the_first(values, bed_error=0):
        beliefs = [Belief(np.array([value]), SHELF_ERROR, bed_error) for value in values]
        return reaches([(belief, WATER_TYPES["AC-T05"]) for belief in beliefs])[0].proven

    wide, narrow = np.geomspace(0.1, 30, 25), np.geomspace(0.5, 7, 25)
    assert 0.3 < reach_of_the_first(wide) < np.log10(0.9 / 0.1)
    assert reach_of_the_first(wide, bed_error=0.5) == 0
    assert reach_of_the_first(narrow) == reach_of_the_first(3 * narrow) == 0
    assert reach_of_the_first([0.01, *narrow]) == reach_of_the_first([0.01]) == 0
    # A coast reads a twentieth of the narrow one, which no error that its bodies share can explain.
    assert 0.3 < reach_of_the_first(narrow / 20) < np.log10(20) - 3 * SHELF_ERROR
    assert reach_of_the_first([30, *narrow / 20]) == 0


@pytest.mark.parametrize("outlier", [0.01, 0.05, 0.15, 20, 60, 300])
def test_a_lone_outlier_among_bodies_near_the_boundaries_is_not_sure(outlier):
    """On a coast from 0.9 to 4 with heavy tails, its class is right less often than not."""
    boundaries, true = WATER_TYPES["AC-T05"], np.geomspace(0.9, 4, 2000)
    often = stats.t.pdf(np.log10(outlier / true), 4, scale=SHELF_ERROR / np.sqrt(2))
    right = np.average(
        np.searchsorted(boundaries, true) == np.searchsorted(boundaries, outlier), weights=often
    )
    bodies = [
        (Belief(np.array([value]), SHELF_ERROR), boundaries) for value in (outlier, *np.geomspace(0.7, 5, 24))
    ]
    band = boundaries.band_of(outlier)
    assert bodies[0][0].chances(boundaries, band, reaches(bodies)[0])[band] == pytest.approx(right, abs=0.1)


def test_the_history_is_assessed_where_the_rolling_archive_is_too_short(years, cli):
    put_days(shutil.copytree(years, "both"), GRID, {DAYS[-1]: maps_of(DAYS[-1])}, mode="DT")
    assert assessed(store="both")[["class", "months"]].tolist() == ["high", 72]
    assert assessed(store="both", series="rolling")["class"] == "unknown"
    write_geojson(Path("bay.geojson"), feature("Bay", ring(CLEAN), water_type="AC-T05"))
    told = "The history (REP) is read, since the rolling archive begins only on 2024-12-20."
    assert told in cli("assess", "bay.geojson", "--store", "both").err
    assert "REP" not in cli("assess", "bay.geojson").err


@pytest.mark.parametrize(("shared", "months"), [(12, 72), (0, 48)])
def test_a_period_takes_both_series_if_their_offset_is_known_in_every_season(shared, months):
    """The rolling archive reads double, and has the last two years. The history ends before them."""
    summer = [date(2022, 7, day) for day in range(5, 17)]
    both = summer + [day for day in DAYS if day.year == 2022][: 2 * shared]
    put_days("both", GRID, {day: maps_of(day) for day in sorted([*DAYS[:-48], *summer])}, producers=["nasa"])
    doubled = {day: maps_of(day) | {"CHL": 2 * maps_of(day)["CHL"]} for day in sorted(both + DAYS[-48:])}
    put_days("both", GRID, doubled, mode="DT", producers=["nasa"])
    body = assessed(store="both", start="2019")
    assert (body.p90, body.months) == (pytest.approx(0.5, rel=0.02), months)


def test_months_without_a_value_widen_the_interval():
    """Half of the winters, which are the greenest months, were not seen."""
    seen = [day for day in DAYS if day.year % 2 or day.month not in (1, 2, 3)]
    for store, days in (("all", DAYS), ("some", seen)):
        put_days(store, GRID, {day: {"CHL": 4 ** np.cos((day.month - 2) * np.pi / 6)} for day in days})
    whole, part = (assessed(store=store, start="2019") for store in ("all", "some"))
    assert part.p90_high / part.p90_low > 1.05 * whole.p90_high / whole.p90_low


@pytest.mark.parametrize(("error", "least", "most"), [(SHELF_ERROR, 0.7, 0.8), (0.12, 0.95, 1)])
def test_a_lone_body_is_surer_the_cleaner_it_reads_but_only_bottles_make_it_sure(error, least, most):
    """A tenth of its boundary is four of our errors under it, and eight once bottles have corrected it."""
    boundaries = Boundaries(1.5, 2.4, 3.3, 4.2)
    high, *_, bad = boundaries.bands
    beliefs = [
        Belief(np.array([value]), error, has_bottles=most == 1) for value in (1, 0.5, 0.15, 0.08, 0.03)
    ]
    chances = [belief.chances(boundaries, high, *reaches([(belief, boundaries)])) for belief in beliefs]
    assert (confidence := [own[high] for own in chances]) == sorted(confidence)
    assert least < confidence[2] <= confidence[-1] < most
    assert chances[2][bad] < 0.01


def test_a_coast_of_every_level_makes_its_clean_body_sure():
    flags = np.zeros(GRID.shape, "uint16")
    days = {day: {"CHL": np.geomspace(0.1, 100, 12), "QUALITY": flags} for day in DAYS[-24:]}
    put_days("varied", GRID, days, producers=["nasa"])
    bodies = [feature(f"b{column}", ring((column, column + 1)), water_type="AC-T05") for column in range(12)]
    alone, among = (
        medoc.assess(collection(*own), store="varied", start="2024") for own in (bodies[1:2], bodies)
    )
    assert alone.confidence[0] < 0.8 < among.confidence[1]
    # On a coast from 0.9 to 4 with heavy tails, a lone reading of 100 is truly bad less often than not.
    extreme = medoc.assess(collection(bodies[-1]), store="varied", start="2024")
    assert extreme.confidence[0] < 0.8 < among.confidence[11]


def test_days_that_cannot_tell_of_a_bed_leave_a_poor_class_unsure(monkeypatch):
    days = {day: {"CHL": 16.0, "QUALITY": np.zeros(GRID.shape, "uint16")} for day in DAYS[-24:]}
    for producer in ("nasa", "copernicus"):
        put_days(producer, GRID, days, producers=[producer])
    told, blind = (assessed(store=store, start="2024") for store in ("nasa", "copernicus"))
    assert (told["class"], blind["class"], told.note) == ("bad", "bad", "")
    assert blind.confidence < 0.5 < told.confidence
    assert blind.p90_low < told.p90_low / 3
    assert "sea bed" in blind.note
    # Nor may the doubt turn into a claim that a body just over the line is good.
    barely = assessed(CLEAN, {"good_moderate": 15}, store="copernicus", start="2024")
    assert barely["class"] == "moderate"
    assert max(barely.confidence, barely.good_or_better) < 0.7
    for metres, alike in ((10, blind), (80, told)):
        chart(GRID.box, lambda lat, lon, metres=metres: metres).to_netcdf(f"{metres}.nc")
        monkeypatch.setenv("MEDOC_DEPTH_FILE", f"{metres}.nc")
        assert assessed(store="copernicus", start="2024").confidence == alike.confidence


def test_features_of_one_name_get_no_class_if_their_boundaries_differ():
    types = {"Twins": ("AC-T01", "AC-T22"), "Alike": ("AC-T05", "AC-T06"), "Once": (None, "AC-T05")}
    parts = [feature(name, ring(CLEAN), water_type=kind) for name, kinds in types.items() for kind in kinds]
    table = medoc.assess(collection(*parts), start="2024")
    assert table["class"].tolist() == ["unknown", "high", "high"]
    assert "different boundaries" in table.note[0]


def test_the_page_of_the_manual_leads_to_a_report_in_which_a_name_stays_text(cli):
    name, page = "<script>alert(1)</script> $x$", examples_on(DOCS / "data/assess.md")
    write_geojson(
        Path("bodies.geojson"), feature(name, ring(GREEN), water_type="AC-T05"), feature("b", ring(WEEDY))
    )
    bottles_in(GREEN, 0.4).to_csv("bottles.csv", index=False)
    for command in (words for example in page if example.language == "sh" for words in example.commands):
        assert cli(*command[1:]).status == 0, shlex.join(command)
    report = Path("report.html").read_text()
    assert "<script" not in report
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $x$" in report
    assert report.count('src="data:image/png') == report.count("src=") == 3
    for words in ("indicative", "simulated", "Bottles</b> on 24 days", "their bed: 6 cells", "<b>Trend:"):
        assert words in report
    assert "<b>Good or better: 1</b>" in report
