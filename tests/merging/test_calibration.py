"""What a calibration finds, and what it does to a day."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import medoc
from medoc.calibration import tiles
from medoc.calibration.climatology import Climatology, open_climatology
from medoc.calibration.current import calibration_id
from medoc.calibration.kinds import kind_of
from medoc.calibration.manifest import read_manifest
from medoc.calibration.pieces import Basis, calibrate_samples
from medoc.calibration.references import choose_references
from medoc.calibration.samples import save_sample
from medoc.calibration.summary import describe_calibration, outdated_warning, shortcomings
from medoc.dates import days_between
from medoc.errors import MedocError, UsageError
from medoc.grid import Box, Grid
from medoc.optics.description import describe
from medoc.planning.job import calibration_for, current_processing
from medoc.products import derive_products, places_of
from medoc.records import GranuleRecord
from medoc.series import series_named
from medoc.settings import Settings, load_settings
from medoc.simulator.scene import Scene
from medoc.steps.merge import merge_day
from medoc.storage.store import Store
from medoc.variables import RRS_VARIABLES
from support.merging import AQUA, CLEAR, NOAA20, SNPP, calibrate_from, quality_index, sea, seen, steady

GRID = Grid(500, 1900, 12, 30)
ROW, COLUMN = np.indices(GRID.shape)
MAY, DAY = days_between(date(2024, 5, 10), date(2024, 5, 21)), date(2026, 5, 15)


def merge(store, sensors, day=DAY, grid=GRID, kinds=None, **settings):
    store, settings = Store(store), Settings(**settings)
    return merge_day(sensors, day, grid, store, calibration_id(store, grid, settings), settings, kinds)


def level(store, gains, day=DAY, grid=GRID, **settings):
    """The merged maps over clear water, of sensors that read so many times too high."""
    sensors = {name: seen(sea(grid, gain)) for name, gain in gains.items()}
    return merge(store, sensors, day, grid, **settings).cells.to_maps(grid.shape) / CLEAR[:, None, None]


def test_a_seasonal_regional_bias_is_recovered_within_one_per_cent(tmp_path):
    grid, scene, random = Grid.covering(Box(18, 35, 18.5, 35.15)), Scene(), np.random.default_rng(0)

    def bias(day):
        season = np.cos(2 * np.pi * (day.timetuple().tm_yday - 20) / 365)
        return 1.02 + 0.06 * np.linspace(0, 1, grid.columns) + 0.04 * season

    def observed(truth, gain):
        return seen(truth * gain * random.normal(1, 0.02, truth.shape), random.random(grid.shape) < 0.7)

    truths = {day: scene.truth(grid, day) for day in days_between(date(2023, 1, 1), date(2024, 12, 31))}
    days = {
        day: {AQUA: observed(truth, 1), SNPP: observed(truth, bias(day))} for day, truth in truths.items()
    }
    calibrate_from(tmp_path, grid, days, climatology=False)
    for day in [
        date(2028, 2, 29),
        date(2028, 12, 31),
        *days_between(date(2027, 1, 1), date(2027, 12, 31))[::17],
    ]:
        maps = level(tmp_path, {SNPP: bias(day)}, day, grid)
        assert np.abs(maps[:5] - 1).max() < 0.01, day
        np.testing.assert_allclose(maps[5], np.broadcast_to(bias(day), grid.shape), 1e-6)  # never at 670 nm


def test_a_second_period_chains_viirs_to_modis_to_seawifs(tmp_path):
    first, second = ([day.replace(year=year) for day in MAY] for year in (2005, 2013))
    early = steady(GRID, first, {"SeaWiFS": 1, AQUA: 1.08, "MERIS": 0.9})
    calibrate_from(tmp_path, GRID, early, climatology=False)
    manifest = calibrate_from(
        tmp_path, GRID, steady(GRID, second, {AQUA: 1.08, SNPP: 1.2}), climatology=False
    )
    references = {name: link.reference for name, link in manifest.links.items()}
    assert references == {AQUA: "SeaWiFS", "MERIS": "SeaWiFS", SNPP: AQUA}
    assert manifest.periods == [(first[0], first[-1]), (second[0], second[-1])]
    # A mission that starts or ends leaves no step in the series.
    for gains in ({"SeaWiFS": 1}, {"SeaWiFS": 1, "MERIS": 0.9}, {AQUA: 1.08, SNPP: 1.2}, {SNPP: 1.2}):
        np.testing.assert_allclose(level(tmp_path, gains)[:5], 1, atol=0.004)
    alone = calibrate_from(tmp_path, GRID, steady(GRID, second, {AQUA: 1.08, SNPP: 1.2}), replace=True)
    assert list(alone.sensor_days) == [AQUA, SNPP]


def test_a_few_weeks_of_two_sensors_say_what_was_and_was_not_corrected(tmp_path):
    manifest = calibrate_from(tmp_path, GRID, steady(GRID, MAY, {AQUA: 1, NOAA20: 1.1}))
    text = "\n".join(describe_calibration(manifest))
    assert f"corrected to {AQUA}, 17 March to 15 July, and by its mean bias beyond; it reads +" in text
    assert list(manifest.links[NOAA20].typical_ratio.values()) == pytest.approx([1.1] * 5, abs=0.003)
    assert "9 May to 22 May: RRS412" in text
    sensors = {name: seen(sea(GRID)) for name in (AQUA, NOAA20, "OLCI-A")}
    in_may, in_autumn = merge(tmp_path, sensors), merge(tmp_path, sensors, date(2026, 10, 1))
    assert in_may.steps == [
        f"bias correction: {AQUA} is the reference",
        f"bias correction: {NOAA20} to {AQUA}",
        "merge: offsets removed",
        "quality index",
    ]
    assert in_may.skipped == {"bias correction": "OLCI-A: not in the calibration"}
    assert f"bias correction: {NOAA20} to {AQUA}, fading to its mean bias" in in_autumn.steps
    assert in_autumn.skipped["quality index"] == "the calibration has no climatology for 1 October"
    assert in_may.differences == in_autumn.differences  # which are from before any correction
    np.testing.assert_array_equal(level(tmp_path, {NOAA20: 1}, bias_correction=False), 1)
    np.testing.assert_array_equal(level(tmp_path, {NOAA20: 1}, calibration="none"), 1)
    assert len(merge(tmp_path, {}).cells) == 0


def test_outside_its_season_a_bias_fades_to_its_mean_in_each_place(tmp_path):
    east = 1 + 0.05 * COLUMN / 30
    july = [day + timedelta(60) for day in MAY]
    days = steady(GRID, MAY, {AQUA: 1, SNPP: 1.04 * east}) | steady(GRID, july, {AQUA: 1, SNPP: 1.12 * east})
    calibrate_from(tmp_path, GRID, days, climatology=False)
    year = days_between(date(2025, 1, 1), date(2026, 1, 1))[::3]
    bias = np.array([1 / level(tmp_path, {SNPP: 1}, day)[1] / east for day in year])
    assert np.abs(np.diff(bias, axis=0)).max() < 0.006
    np.testing.assert_allclose(bias[[0, -1]], 1.08, atol=0.004)
    assert (bias.min(), bias.max()) == pytest.approx((1.04, 1.12), abs=0.004)


def test_each_kind_of_olci_has_its_own_bias_and_another_kind_has_none(tmp_path):
    def olci(gain, kind):
        sensors, kinds = {"OLCI-A": seen(sea(GRID, gain))}, {"OLCI-A": [kind]}
        merged = merge(tmp_path, sensors, kinds=kinds)
        return merged.cells.values[1].mean() / CLEAR[1], merged.skipped.get("bias correction")

    for year, gain, kind in ((2021, 1.3, None), (2022, 1.1, "NASA 2022"), (2023, 0.9, "EUMETSAT 004")):
        days = steady(GRID, [day.replace(year=year) for day in MAY], {AQUA: 1, "OLCI-A": gain})
        manifest = calibrate_from(
            tmp_path, GRID, days, kinds={"OLCI-A": kind}, climatology_variables=["RRS443"]
        )
        if not kind:  # as earlier releases left it
            assert olci(1.3, "NASA 2022")[0] == pytest.approx(1.3)
            assert "Calibrate their days again" in shortcomings(manifest, Settings())[0]
            told = outdated_warning(Store(tmp_path), manifest.id, describe(Settings().methods))
            assert "OLCI-A do not say which producer" in told
    assert olci(1.1, "NASA 2022") == (pytest.approx(1, abs=0.003), None)
    assert olci(0.9, "EUMETSAT 004") == (pytest.approx(1, abs=0.003), None)
    found, why = olci(1.2, "EUMETSAT 003")
    assert (found, "OLCI-A: it is EUMETSAT 003" in why) == (pytest.approx(1.2), True)
    usual = open_climatology(Store(tmp_path), GRID)
    for statistic in ("min", "max"):
        np.testing.assert_allclose(usual.read("RRS443", DAY, statistic), CLEAR[1], rtol=0.004)
    assert medoc.open_calibration(tmp_path).bias.sel(sensor="OLCI-A").mean() == pytest.approx(0.9, abs=0.003)


def test_kinds_of_olci_are_told_by_producer_collection_and_brdf():
    def kind(name, version, corrected=True, sensor="OLCI-A"):
        start = datetime(2024, 5, 25, tzinfo=UTC)
        return kind_of(
            GranuleRecord(
                name=name,
                sensor=sensor,
                start=start,
                status="used",
                version=version,
                brdf_corrected=corrected,
            )
        )

    nasa, frame = "S3A_OLCI_ERRNT.20240525T093000.L2.OC.nc", "S3A_OL_2_WFR____20240525T093000_20240525T093300"
    assert kind(nasa, "2022.0") == kind(nasa, "R2022.0.3") == "NASA 2022"
    others = [kind(frame, "003", False), kind(frame, "003"), kind(frame, "004"), kind(nasa, "2025.0")]
    assert len({*others, kind(f"{frame}_polymer.nc", "POLYMER 4.16"), kind(nasa, "2022.0")}) == 6
    assert kind("AQUA_MODIS.20240525T130500.L2.OC.nc", "2022.0", sensor=AQUA) == ""


def test_a_series_makes_the_climatology_alone_and_leaves_the_biases_as_they_are(tmp_path):
    store, settings = Store(tmp_path), {"climatology_variables": ["RRS443"]}
    first = calibrate_from(store, GRID, steady(GRID, MAY, {AQUA: 1, SNPP: 1.1}), **settings)
    for days in (MAY, MAY[:8]):
        held = [
            save_sample(store, day, {"REP series": seen(sea(GRID, 1.5))}, GRID, series="rep") for day in days
        ]
        manifest = calibrate_samples(store, GRID, Basis.of(store, GRID), held, Settings(**settings))
        assert manifest.merge_id(False) == first.merge_id(False) != manifest.merge_id(True)
    np.testing.assert_allclose(level(store, {SNPP: 1.1})[:5], 1, atol=0.003)
    more = calibrate_from(store, GRID, steady(GRID, [date(2024, 5, 22)], {AQUA: 1, SNPP: 1.1}), **settings)
    assert more.merge_id(False) not in (None, first.id)
    np.testing.assert_allclose(
        open_climatology(store, GRID).read("RRS443", DAY, "min"), 1.5 * CLEAR[1], rtol=0.003
    )


def test_a_climatology_serves_only_days_of_its_own_source(tmp_path):
    store, own = Store(tmp_path), {"climatology_variables": ["RRS443"], "calibrations_kept": 1}

    def used(series, **settings):
        return calibration_for(series_named(series), Settings(**own, **settings), store, GRID)

    first = calibrate_from(store, GRID, steady(GRID, MAY, {AQUA: 1, SNPP: 1.1}), **own).id
    assert [used("rolling"), used("gapfree"), used("rep", rep_input="level2")] == [first] * 3
    assert used("rep", rep_input="occci") is used("gapfree-rep", rep_input="occci") is None
    before = current_processing(Settings(**own), store, GRID, "rolling")
    for days in (MAY, MAY[:8]):
        held = [
            save_sample(store, day, {"REP series": seen(sea(GRID, 1.5))}, GRID, series="rep") for day in days
        ]
        of_rep = calibrate_samples(store, GRID, Basis.of(store, GRID), held, Settings(**own)).id
        assert [used("rep"), used("gapfree-rep"), used("gapfree")] == [of_rep, of_rep, first]
        assert current_processing(Settings(**own), store, GRID, "rolling") == before
    calibrate_from(store, GRID, steady(GRID, [date(2024, 5, 22)], {AQUA: 1, SNPP: 1.1}), **own)
    assert used("rolling") != first
    usual = Climatology(store, read_manifest(store, used("rolling")))
    np.testing.assert_allclose(usual.read("RRS443", DAY), CLEAR[1], rtol=0.003)


def test_cells_without_a_bias_of_their_own_take_their_neighbours(tmp_path):
    days = {day: {AQUA: seen(sea(GRID), COLUMN < 15), SNPP: seen(sea(GRID, 1.1))} for day in MAY}
    calibrate_from(tmp_path, GRID, days, climatology=False)
    np.testing.assert_allclose(level(tmp_path, {SNPP: 1.1})[:5], 1, atol=0.003)


def test_tiles_leave_no_trace(tmp_path, monkeypatch):
    random, found = np.random.default_rng(1), []
    days = {
        day: {name: seen(sea(GRID, random.uniform(1, 1.5, GRID.shape)), COLUMN > 8) for name in (AQUA, SNPP)}
        for day in MAY[:5]
    }
    for side in (128, 7):
        monkeypatch.setattr(tiles, "SIDE", side)
        tiles.tiles_of.cache_clear()
        store = Store(tmp_path / str(side))
        calibrate_from(store, GRID, days, climatology_variables=["chl"], bias_smoothing_days=10)
        found.append([level(store, {SNPP: 1}), open_climatology(store, GRID).read("CHL", MAY[2], "std")])
    tiles.tiles_of.cache_clear()
    for whole, tiled in zip(*found, strict=True):
        assert np.nanstd(whole) > 0
        np.testing.assert_array_equal(whole, tiled)


def test_too_few_days_are_refused_and_nothing_is_published(tmp_path):
    with pytest.raises(
        MedocError, match=f"too little overlap in 2024-05-10 to 2024-05-11.*{SNPP} is not corr"
    ):
        calibrate_from(tmp_path, GRID, steady(GRID, MAY[:2], {AQUA: 1, SNPP: 1.1}))
    assert calibration_id(Store(tmp_path), GRID, Settings()) is None
    assert [path.name for path in (tmp_path / "calibration").iterdir() if any(path.iterdir())] == ["samples"]


@pytest.mark.parametrize("shared_columns", [0, 1])
def test_sensors_that_hardly_see_the_same_water_get_no_bias(tmp_path, shared_columns):
    sensors = {AQUA: seen(sea(GRID), 10 + shared_columns > COLUMN), SNPP: seen(sea(GRID, 1.1), COLUMN >= 10)}
    manifest = calibrate_from(tmp_path, GRID, dict.fromkeys(MAY, sensors), climatology_variables=["CHL"])
    assert not manifest.links
    assert not list(tmp_path.rglob("bias"))
    assert any(
        f"{SNPP} is not corrected: too little overlap" in one for one in shortcomings(manifest, Settings())
    )
    assert "too little overlap" in merge(tmp_path, {SNPP: sensors[SNPP]}).skipped["bias correction"]


def test_periods_and_exclusions_keep_an_ageing_sensor_out(tmp_path):
    days = steady(GRID, MAY[:6], {AQUA: 1, SNPP: 1.1}) | steady(GRID, MAY[6:], {AQUA: 0.7, SNPP: 1.1})
    for settings in ({"bias_periods": f"{SNPP}::{MAY[5]}"}, {"exclude": f"{AQUA}:{MAY[6]}:"}):
        manifest = calibrate_from(tmp_path, GRID, days, climatology=False, **settings)
        assert manifest.links[SNPP].typical_ratio["443"] == pytest.approx(1.1, abs=0.003)


@pytest.mark.parametrize(
    ("held", "settings", "expected"),
    [
        ({NOAA20: 30, "OLCI-B": 30, "PACE": 30}, {}, {"OLCI-B": NOAA20, "PACE": NOAA20}),
        ({AQUA: 5, SNPP: 90, NOAA20: 90}, {}, {SNPP: AQUA, NOAA20: SNPP}),
        ({AQUA: 3, SNPP: 90}, {}, {}),
        ({AQUA: 30, SNPP: 30, NOAA20: 30}, {"bias_reference_order": NOAA20}, {AQUA: NOAA20, SNPP: NOAA20}),
        ({AQUA: 30, SNPP: 30, NOAA20: 30}, {"bias_references": f"{AQUA}={SNPP}"}, {AQUA: SNPP, NOAA20: AQUA}),
        ({AQUA: 30, SNPP: 30}, {"bias_references": f"{SNPP}=SeaWiFS"}, {}),
    ],
)
def test_the_choice_of_references(held, settings, expected):
    days = {name: {DAY + timedelta(offset) for offset in range(count)} for name, count in held.items()}
    links, unlinked = choose_references(days, Settings(**settings))
    assert {name: link.reference for name, link in links.items()} == expected
    assert set(unlinked) == set(held) - set(expected)


def test_references_in_a_circle_are_refused():
    with pytest.raises(UsageError, match=f"{AQUA} to {SNPP} to {AQUA} is a circle"):
        load_settings(bias_references="modis-aqua=viirs-snpp,viirs-snpp=modis-aqua")


def test_the_climatology_spans_eleven_days_of_every_year_across_the_years_end(tmp_path):
    random = np.random.default_rng(2)
    days = [date(year, 12, 23) + timedelta(offset) for year in (2003, 2005) for offset in range(18)]
    maps = {
        day: np.where(
            random.random(GRID.shape) < 0.6, sea(GRID, random.uniform(0.9, 1.1, (6, *GRID.shape))), np.nan
        )
        for day in days
    }
    sensors = {day: {"SeaWiFS": seen(maps[day]), AQUA: seen(sea(GRID, 2))} for day in days}
    calibrate_from(tmp_path, GRID, sensors, climatology_sensors="SeaWiFS")
    store, new_year = Store(tmp_path), date(2027, 1, 1)
    window = np.array([maps[day] for day in days if day.day >= 27 or day.day <= 6])
    assert len(window) == 22
    chl = np.array(
        [
            derive_products(one.reshape(6, -1), Settings(), places_of(np.arange(GRID.size), GRID))[
                "CHL"
            ].reshape(GRID.shape)
            for one in window
        ]
    )
    climatology = open_climatology(store, GRID)
    plain = {"mean": np.nanmean, "median": np.nanmedian, "min": np.nanmin, "max": np.nanmax}
    for statistic, function in plain.items():
        for name, values, share in (("RRS670", window[:, 5], 0.0021), ("CHL", chl, 0.01)):
            rounding = 0.01 * (statistic in ("min", "max"))
            found = climatology.read(name, new_year, statistic)
            np.testing.assert_allclose(found, function(values, 0), share + rounding)
    np.testing.assert_array_equal(climatology.read("CHL", new_year, "count"), np.isfinite(chl).sum(axis=0))
    mode = climatology.read("CHL", new_year, "mode")
    least, most = (climatology.read("CHL", new_year, extreme) for extreme in ("min", "max"))
    assert ((least <= mode) & (mode <= most)).all()
    np.testing.assert_array_equal(
        climatology.read("CHL", new_year, "mode", Grid(502, 1905, 3, 4)), mode[2:5, 5:9]
    )
    assert np.isnan(climatology.read("CHL", DAY)).all()

    index, scores = np.array([0, 7, 50, 300, 359], np.int32), np.array([0, 2, -1, 40, np.nan])
    median, std = np.nanmedian(chl, 0).ravel()[index], np.nanstd(chl, 0, ddof=1).ravel()[index]
    values = median + scores * std
    found = quality_index("CHL", values, index, new_year, GRID, store, climatology.id)
    np.testing.assert_allclose(found, [0, 2, -1, 5, np.nan], atol=0.05)
    assert quality_index("CHL", values, index, DAY, GRID, store, climatology.id) is None


def test_the_papers_merge_is_seamless_halves_a_lone_feature_and_shows_none_of_the_climatology(tmp_path):
    grid = Grid(500, 1900, 60, 100)
    row, column = np.indices(grid.shape)
    usual, eddy = np.hypot(row - 10, column - 20) < 4, np.hypot(row - 30, column - 75) < 4.4
    days = {day: {AQUA: seen(sea(grid, 1 + 0.5 * usual), row < 55)} for day in MAY[:5]}
    calibrate_from(tmp_path, grid, days)
    sensors = {AQUA: seen(sea(grid, 1 - 0.3 * eddy), column < 95), SNPP: seen(sea(grid, 1.1), column < 50)}
    merged = merge(tmp_path, sensors, MAY[2], grid, merge_method="climatology")
    maps = merged.cells.to_maps(grid.shape) / CLEAR[:, None, None]
    assert "merge: climatology-filled average" in merged.steps
    np.testing.assert_allclose(maps[:, (row < 55) & (column < 95) & ~eddy], 1.05, rtol=0.003)
    np.testing.assert_allclose(maps[:, eddy], 1.05 - 0.15, rtol=0.003)
    np.testing.assert_allclose(maps[:, 55:, 50:95], 1, rtol=1e-6)  # no climatology there
    assert np.isnan(maps[..., 95:]).all()


def test_the_papers_merge_also_keeps_a_bad_patch_local_and_levels_overpasses(tmp_path):
    grid = Grid(500, 1900, 20, 400)
    column = np.arange(grid.columns)
    calibrate_from(tmp_path, grid, steady(grid, MAY[:5], {AQUA: 1}), climatology_variables=RRS_VARIABLES)

    def over_clear(sensors):
        merged = merge(tmp_path, sensors, MAY[2], grid, merge_method="climatology")
        assert "merge: climatology-filled average" in merged.steps
        return merged.cells.to_maps(grid.shape) / CLEAR[:, None, None]

    maps = over_clear({AQUA: seen(sea(grid)), SNPP: seen(sea(grid, 0.7), column < 100)})
    np.testing.assert_allclose(maps[..., :110], 0.85, rtol=0.01)
    np.testing.assert_allclose(maps[..., 100 + 257 :], 1, rtol=1e-5)  # 300 km on
    maps = over_clear({AQUA: [seen(sea(grid), column < 250), seen(sea(grid, 1.1), column > 150)]})
    assert np.abs(np.diff(maps)).max() < 0.002


def test_a_climatology_without_reflectance_cannot_fill(tmp_path):
    calibrate_from(tmp_path, GRID, steady(GRID, MAY, {AQUA: 1}), climatology_variables="CHL")
    merged = merge(tmp_path, {AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID))}, merge_method="climatology")
    assert "lacks RRS412" in merged.skipped["climatology filling"]
    with pytest.raises(UsageError, match=r"CHLA is no variable.*did you mean CHL"):
        calibrate_from(tmp_path, GRID, {}, climatology_variables="chla")


def test_a_change_of_algorithm_outdates_the_climatology_until_it_is_built_again(tmp_path):
    store, changed = Store(tmp_path), describe(Settings(chl_algorithm="oc4v4").methods)
    held = calibrate_from(store, GRID, steady(GRID, MAY[:5], {AQUA: 1})).id
    assert outdated_warning(store, held, describe(Settings().methods)) is None
    assert "QI_*" in outdated_warning(store, held, changed)
    before = open_climatology(store, GRID).read("CHL", MAY[2])
    assert outdated_warning(store, calibrate_from(store, GRID, {}, chl_algorithm="oc4v4").id, changed) is None
    assert (open_climatology(store, GRID).read("CHL", MAY[2]) > 1.1 * before).all()
