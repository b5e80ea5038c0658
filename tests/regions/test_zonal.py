import io
import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import rasterio.features
import xarray as xr
from PIL import Image
from scipy import stats

import medoc
from medoc.access import cube
from medoc.answers import gathering
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.withdrawal import withdraw_days
from medoc.geography.masks import land_for_maps
from medoc.grid import FOUR_KM, ONE_KM, THREE_HUNDRED_M, Box, Grid, overlap
from medoc.records import FillFacts
from support.access import ALBORAN, ROLLING, known_maps, put_known, put_maps
from support.days import GRID, day_record
from support.regions import box, collection, feature, write_geojson
from support.released import released_store

BAY = feature(
    "Bay", [[-2.95, 36.45], [-2.5, 36.42], [-2.6, 36.85], [-2.95, 36.45]], box(-2.7, 36.5, -2.6, 36.6)
)
MAY = [(day, mode) for day, mode in ROLLING.items() if day.month == 5]


def by_gdal(one, grid=ALBORAN):
    """The cells whose centre is in the feature."""
    placing = rasterio.Affine(grid.steps[1], 0, grid.box.west, 0, -grid.steps[0], grid.box.north)
    return rasterio.features.geometry_mask([one["geometry"]], grid.shape, placing, invert=True)[::-1]


def pooled(maps, inside, grid=ALBORAN):
    """The values in those cells, and the areas of their cells on a sphere."""
    edges = np.radians(np.linspace(grid.box.south, grid.box.north, grid.rows + 1))
    valid = inside & ~np.isnan(maps)
    return maps[valid].astype(float), np.broadcast_to(np.diff(np.sin(edges))[:, None], valid.shape)[valid]


def may(name):
    return np.array([known_maps(day, mode)[name] for day, mode in MAY])


def test_a_month_of_a_polygon_with_a_hole_agrees_with_gdal_and_scipy(here, cli):
    statistics = [
        word for name in ("mean", "MEDIAN", "std", "min,max", "p97.5") for word in ("--statistic", name)
    ]
    arguments = "-v", "chl", "-v", "RRS670", "-t", "2024-05-26", "--period", "month", *statistics
    result = cli("zonal", write_geojson(here / "bay.json", BAY), *arguments)
    assert result.out.startswith(
        "region,time,variable,count,coverage,mean,median,std,min,max,p97.5,days,mean_kind\nBay,2024-05-01,"
    )
    assert "Absent, for lack of an input or of a run: 2024-05-28" in result.err
    rows = pd.read_csv(io.StringIO(result.out)).set_index("variable")
    for name, mean in (("CHL", stats.gmean), ("RRS670", np.average)):
        values, areas = pooled(may(name), by_gdal(BAY))
        coverage = len(values) / (by_gdal(BAY) & ~land_for_maps(ALBORAN)).sum() / 31
        spread = [
            np.median(values),
            values.std(ddof=1),
            values.min(),
            values.max(),
            np.percentile(values, 97.5),
        ]
        expected = [len(values), coverage, mean(values, weights=areas), *spread]
        assert rows.loc[name, "count":"days"].tolist() == pytest.approx([*expected, 3], rel=2e-6)
    assert rows.mean_kind.tolist() == ["geometric", "arithmetic"]


def test_a_subset_keeps_the_same_cells(here, cli):
    path = write_geojson(here / "bay.json", BAY)
    assert cli("subset", "--polygons-file", path, "-v", "CHL,WTM", "-T", "2024-05", "-f", "a.nc").status == 0
    found, inside = xr.load_dataset("a.nc"), by_gdal(BAY)
    box_of_it = np.ix_(range(len(MAY)), inside.any(axis=1), inside.any(axis=0))
    np.testing.assert_array_equal(found.CHL, np.where(inside, may("CHL"), np.nan)[box_of_it])
    np.testing.assert_array_equal(found.WTM.fillna(0), np.where(inside, may("WTM"), 0)[box_of_it])

    west = pd.read_csv(medoc.subset(polygons_file=path, maximum_longitude=-2.7, output_filename="a.csv"))
    assert (
        west.time.str.startswith("2024-05").sum()
        == np.isfinite(may("CHL"))[:, inside & (ALBORAN.longitudes < -2.7)].sum()
    )
    monthly = medoc.subset("cmems_obs-oc_med_bgc-plankton_nrt_l4-multi-1km_P1M", polygons_file=path)
    assert xr.load_dataset(monthly).CHL_count.sum() == medoc.zonal(path)["count"].sum()
    assert "The box holds no cell of the polygons" in cli("subset", "--polygons-file", path, "-y", 36.87).err


def test_the_real_sub_basins_agree_with_gdal(shared, tmp_path):
    path, grid = shared / "data/regions/med_subbasins.geojson", Grid.mediterranean(FOUR_KM)
    # Richer to the north, so that a mean without weights would be seen to be wrong.
    maps = known_maps(date(2024, 5, 25), grid=grid, names=["CHL"])["CHL"]
    maps *= 2.0 ** (np.arange(grid.rows) // 80)[:, None]
    # On 38°N and 15.25°E the centres lie on borders, where GDAL has a rule of its own.
    maps[np.isclose(grid.latitudes, 38)] = maps[:, np.isclose(grid.longitudes, 15.25)] = np.nan
    put_maps(tmp_path, date(2024, 5, 25), "DT", {"CHL": maps}, grid)
    table = medoc.zonal(path, statistic=["mean", "p90"], name_field="id", store=tmp_path).set_index("region")
    features = json.loads(path.read_text())["features"]
    assert len(features) == len(table) == 16
    for one in features:
        values, areas = pooled(maps, by_gdal(one, grid), grid)
        row = table.loc[one["properties"]["id"]]
        assert row["count"] == len(values) and row.coverage == pytest.approx(0.7, abs=0.04)
        assert [row["mean"], row.p90] == pytest.approx(
            [stats.gmean(values, weights=areas), np.percentile(values, 90)], rel=2e-6
        )
    joined = medoc.zonal(path, name_field="nearest_msfd_subregion", store=tmp_path).set_index("region")
    assert joined["count"]["MAD"] == table["count"][["adr1", "adr2"]].sum()


def test_without_polygons_each_day_of_the_sea_has_a_row_even_under_cloud(here):
    table = medoc.zonal()
    assert table.time.dt.date.tolist() == list(ROLLING) and set(table.region) == {"sea"}
    assert table["count"].tolist() == [np.isfinite(known_maps(*day)["CHL"]).sum() for day in ROLLING.items()]
    assert (
        table["mean"].isna().tolist() == (table.coverage == 0).tolist() == [False, False, True, False, False]
    )


@pytest.mark.parametrize("months", ["3-5", "dec-May", "05", [4, 5], 5])
def test_a_season_and_a_limit(here, months):
    values, _ = pooled(may("CHL"), by_gdal(BAY))
    limit = values[0]  # which is not above itself
    [row] = medoc.zonal(BAY, period="range", months=months, limit=limit).itertuples()
    assert (row.time.date(), row.count, row.share_above) == (
        date(2024, 5, 25),
        len(values),
        (values > limit).mean(),
    )


def test_a_winter_warns_only_of_its_own_gaps(tmp_path, cli):
    for day in (date(2023, 2, 27), date(2023, 11, 2), date(2024, 1, 1)):
        put_known(tmp_path, day, names=["CHL"])
    said = cli("zonal", "--store", tmp_path, "--months", "11-2", "--period", "year").err
    assert "of a run: 2023-02-28, 2023-11-01, 2023-11-03 to 2023-12-31." in said


def test_the_size_of_the_pieces_changes_nothing(here, monkeypatch):
    regions = collection(BAY, feature("Over it", box(-2.9, 36.41, -2.45, 36.6)))
    request = {"period": "month", "statistic": "mean std p10 max", "limit": 0.5}
    whole = medoc.zonal(regions, **request)
    monkeypatch.setattr(gathering, "_WINDOW_CELLS", 700)
    monkeypatch.setattr(cube, "_PIECE_VALUES", 1400)
    pd.testing.assert_frame_equal(medoc.zonal(regions, **request), whole, rtol=1e-6)


def test_classes_give_their_shares_and_a_scale_gives_one_of_its_steps(here, alboran_store):
    table = medoc.zonal(variables="WTM,SENSORMASK,FU,HUE", start="2024-05", period="range", statistic="p33")
    table, types, sensors = table.set_index("variable"), may("WTM"), may("SENSORMASK")
    assert table.share_mixed["WTM"] == (types == 2).sum() / (types > 0).sum()
    shares = table.loc["SENSORMASK"].filter(like="share_").dropna()
    assert sorted(shares[shares > 0]) == sorted(
        np.isin(sensors, [bit, 10]).sum() / (sensors > 0).sum() for bit in (2, 8)
    )
    derived = medoc.open_archive(alboran_store, variables=["FU", "HUE"]).sel(time="2024-05")
    assert table.p33["FU"] == np.nanpercentile(derived.FU, 33, method="inverted_cdf")
    assert table.p33["HUE"] == pytest.approx(np.nanpercentile(derived.HUE, 33), rel=5e-4)
    assert np.isnan(table.p33["WTM"])


def test_a_gap_free_series_is_labelled_and_tells_the_share_that_was_observed(tmp_path, cli):
    archive, cells = Archive(str(tmp_path), "gapfree"), np.arange(400, dtype=np.int32)
    archive.ensure(GRID)
    values = {"CHL": np.full(400, 0.5), "OBSERVED": (cells < 100).astype(np.uint8), "FILL_ERROR": 0.0 * cells}
    archive.write_day(day_record(fill=FillFacts(days=3, observed_cells=100), simulated=True), cells, values)
    assert cli(
        "zonal", "-v", "CHL,OBSERVED", "--series", "gapfree", "--store", tmp_path
    ).out.splitlines() == [
        "region,time,variable,count,coverage,mean,share_observed,days,mean_kind,gap_filled,simulated",
        "sea,2024-05-25,CHL,400,0.6666667,0.5,,1,geometric,true,true",
        "sea,2024-05-25,OBSERVED,400,0.6666667,,0.25,1,,true,true",
    ]


def test_a_withdrawn_day_counts_for_nothing_and_is_told(tmp_path, cli):
    for day in (25, 26):
        put_known(tmp_path, date(2024, 5, day), names=["CHL"])
    withdraw_days(Archive(str(tmp_path)), date(2024, 5, 26), date(2024, 5, 26), "stripes")
    result = cli("zonal", "-t", "2024-05", "--period", "month", "--store", tmp_path)
    assert f",CHL,{np.isfinite(known_maps(date(2024, 5, 25))['CHL']).sum()}," in result.out
    assert "Withdrawn by the operator: 2024-05-26" in result.err


def test_a_store_of_the_first_release(tmp_path):
    store = released_store(tmp_path)
    highest = medoc.open_archive(store).CHL.max(["latitude", "longitude"]).values
    np.testing.assert_array_equal(medoc.zonal(statistic="max", store=store)["max"], highest)


@pytest.mark.parametrize("lattice", [ONE_KM, THREE_HUNDRED_M], ids=str)
def test_small_polygons_read_only_their_own_chunks(tmp_path, monkeypatch, lattice):
    grid = replace(Grid.covering(Box(17, 33, 18, 34), lattice), rows=300, columns=520)
    put_known(tmp_path, date(2024, 5, 25), grid=grid, names=["CHL"])
    west, south, east, north = grid.box
    corners = (
        feature("SW", box(west, south, west + 0.05, south + 0.05)),
        feature("NE", box(east - 0.02, north - 0.05, east, north)),
    )
    chunks, read = set(), HeldDays.read

    def noting(held, name, days, window):
        rows, columns = overlap(grid, window)
        chunks.update(
            (row // 256, column // 256) for row in range(300)[rows] for column in range(520)[columns]
        )
        return read(held, name, days, window)

    monkeypatch.setattr(HeldDays, "read", noting)
    table = medoc.zonal(collection(*corners), store=tmp_path)
    maps = known_maps(date(2024, 5, 25), grid=grid, names=["CHL"])["CHL"]
    assert table["count"].tolist() == [np.isfinite(maps[by_gdal(one, grid)]).sum() for one in corners]
    assert chunks == {(0, 0), (1, 2)}


def test_names_stay_text_in_the_table_and_the_picture(here, cli):
    names = ["=SUM(A1:A9)", "خليج قابس", 'Θερμαϊκός, "έσω"', "$\\frac$ 海", "@home"]
    path = write_geojson(
        here / "names.json", *(feature(name, box(-2.9, 36.45, -2.5, 36.6)) for name in names)
    )
    assert cli("zonal", path, "--period", "range", "-o", "a.csv").out == ""
    assert pd.read_csv("a.csv").region.tolist() == ["'=SUM(A1:A9)", *names[1:4], "'@home"]
    assert "--overwrite" in cli("zonal", path, "-o", "a.csv").err
    assert cli("zonal", path, "--period", "range", "--limit", 1, "-o", "a.png").status == 0
    assert Image.open("a.png").width == 1800


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--statistic p101", "Unknown statistic 'p101'"),
        ("--period week", "Choose from day, 8day, month, year, range"),
        ("--months 13", "--months '13' is not understood"),
        ("--months 3-", "is not understood"),
        ("--months 1-2", "No day of that range is held in the months"),
        ("--limit 1 -v CHL -v KD490", "one variable"),
        ("--limit nan", "Give one number"),
        ("-v WTM --statistic mean", "holds classes"),
        ("-v CHLA", "did you mean CHL"),
        ("--name-field id", "Give the file of polygons too"),
        ("-o a.xlsx", "End its name in .csv, .png"),
        ("nowhere.shp", "Cannot read nowhere.shp"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(here, cli, arguments, words):
    result = cli("zonal", *arguments.split())
    assert result.status == 2 and words in result.err
    assert not result.out and not list(here.iterdir())
