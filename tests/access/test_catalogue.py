"""The official data sets' names, and the monthly and climatology files."""

import csv
import json
import re
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.access.catalogue import parse_dataset_id
from medoc.errors import UsageError
from medoc.grid import THREE_HUNDRED_M, Box, Grid
from medoc.series import PRODUCTIVITY, PRODUCTIVITY_REP
from support.access import ROLLING, SEA, known_maps, put_known
from support.cloudy_days import observe
from support.production import produce
from support.released import released_store

OFFICIAL = "cmems_obs-oc_med_bgc-"
MONTHLY = OFFICIAL + "plankton_nrt_l4-multi-1km_P1M"
CLIMATOLOGY = OFFICIAL + "plankton_my_l4-multi-climatology-1km_P1D"
DAY = date(2024, 5, 25)
PAGE = Path(__file__).parents[2] / "docs/data/copernicus.md"


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return released_store(tmp_path_factory.mktemp("calibrated"))


@pytest.fixture(scope="module")
def fine_store(tmp_path_factory):
    store = tmp_path_factory.mktemp("fine") / "store"
    for mode in ("NRT", "REP"):
        put_known(store, DAY, mode, Grid.covering(Box(-2.72, 36.48, -2.68, 36.52), THREE_HUNDRED_M))
    return store


@pytest.fixture(scope="module")
def gap_free(tmp_path_factory):
    store = str(tmp_path_factory.mktemp("gap-free") / "store")
    for series in (PRODUCTIVITY, PRODUCTIVITY_REP):
        observe(store, 0, series.modes[0])
        produce(store, [DAY], series)
    return store


def test_every_official_name_is_served(shared, here, fine_store, calibrated, gap_free):
    with (shared / "reference/tables/official_datasets.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 25
    for row in rows:
        name = row["dataset"]
        store = calibrated if name == CLIMATOLOGY else fine_store if "300m" in name else None
        store = gap_free if re.search("gapfree|-pp_", name) else store
        cut = medoc.subset(f"{name}_202411", store=store, dry_run=True)
        assert ("rep" in cut.filename) == ("_my_" in name and name != CLIMATOLOGY)
        if name.endswith("P1M"):
            assert cut.variables == row["variables"].split()
        elif name != CLIMATOLOGY and not re.search("reflectance.*300m", name):
            # These stores have no climatology, and so no quality index.
            official = set(re.findall(r"\b(?!QI_)[A-Z][A-Z\d]+\b", row["variables"]))
            assert official and official <= set(cut.variables), name


def test_the_page_has_a_row_for_every_official_name(shared):
    with (shared / "reference/tables/official_datasets.csv").open() as table:
        names = {row["dataset"] for row in csv.DictReader(table)}
    listed = re.findall(r"^\| `(\w+)_(\{nrt,my\}|nrt|my)_(l\d-\S+)` \|", PAGE.read_text(), re.M)
    assert names == {
        f"{OFFICIAL}{dataset}_{code}_{ending}"
        for dataset, codes, ending in listed
        for code in codes.strip("{}").split(",")
    }


def test_a_name_of_another_resolution_names_the_stores(here, fine_store, cli):
    result = cli("subset", "-i", OFFICIAL + "transp_my_l3-olci-300m_P1D")
    assert result.status == 2
    assert "the store has 1km. Ask for medoc_obs-oc_med_bgc-transp_my_l3-multi-1km_P1D" in result.err
    result = cli("export", "-i", MONTHLY, "--start", DAY, "--store", fine_store)
    assert result.status == 2 and "the store has 300m" in result.err
    assert not list(here.iterdir())


def test_the_300_m_reflectance_says_which_bands_it_lacks(here, fine_store, cli):
    asked = ("subset", "-i", OFFICIAL + "reflectance_nrt_l3-olci-300m_P1D", "--store", fine_store)
    result = cli(*asked)
    assert result.status == 0 and "not the official data set's 13 bands" in result.err
    result = cli(*asked, "-v", "RRS490,rrs442_5")
    assert result.status == 2 and "There is no rrs442_5: medoc holds OLCI's reflectance shifted" in result.err


@pytest.mark.parametrize(
    ("name", "said"),
    [
        (OFFICIAL + "optics_my_l4-multi-1km_P1M", "Unknown data set"),
        (OFFICIAL + "plankton_my_l4-multi-1km_P1m", f"did you mean {OFFICIAL}plankton_my_l4-multi-1km_P1M"),
        ("cmems_obs-oc_blk_bgc-transp_my_l3-multi-1km_P1D", "the Mediterranean's ocean colour alone"),
        ("cmems_obs_oc_med_bgc_tur-spm-chl_nrt_l3-hr-mosaic_P1D-m", "reads no Sentinel-2"),
    ],
)
def test_other_names_are_refused(name, said):
    with pytest.raises(UsageError, match=said):
        parse_dataset_id(name)


def test_a_month_is_the_arithmetic_mean_with_its_count_and_deviation(here, cli, findings):
    result = cli("export", "--period", "month", "--start", "2024-05-26", "--end", "2024-06-01")
    assert result.out.split() == [
        f"{span}_medoc_obs-oc_med_bgc-{dataset}_nrt_l4-multi-1km_P1M.nc"
        for span in ("20240501-20240531", "20240601-20240630")
        for dataset in ("plankton", "transp")
    ]
    assert "The mean of 2024-05 is of 4 of its 31 days" in result.err
    for path, name in zip(result.out.split(), ("CHL", "KD490"), strict=False):
        days = np.array(
            [known_maps(day, mode)[name] for day, mode in ROLLING.items() if day.month == 5], "f8"
        )
        month = xr.load_dataset(path)
        assert month.time.dt.date.values.tolist() == [date(2024, 5, 1)]
        assert (month.complete, month.days_averaged, month.attrs["mode"]) == ("false", "4", "NRT, DT")
        with warnings.catch_warnings(action="ignore"):  # of cells with too few days
            np.testing.assert_allclose(month[name][0], np.nanmean(days, axis=0), rtol=1e-6)
            np.testing.assert_allclose(month[f"{name}_error"][0], np.nanstd(days, axis=0, ddof=1), atol=1e-6)
        np.testing.assert_array_equal(month[f"{name}_count"][0], np.isfinite(days).sum(axis=0))
        assert month[f"{name}_error"].units == month[name].units
        assert findings(path, "cf:1.11") == set()


def test_subset_cuts_the_same_months(here, cli):
    (path,) = medoc.export("2024-05", dataset_id=MONTHLY)
    point = ("-x", SEA[1], "-X", SEA[1], "-y", SEA[0], "-Y", SEA[0])
    assert cli("subset", "-i", MONTHLY, *point, "-v", "chl_COUNT", "-v", "CHL", "-f", "a.csv").status == 0
    table = pd.read_csv("a.csv")
    may = xr.load_dataset(path).sel(latitude=SEA[0], longitude=SEA[1], method="nearest")
    assert table.CHL_count.tolist() == [3, 1] and "CHL_error" not in table
    assert table.CHL[0] == pytest.approx(may.CHL.item(), rel=1e-5)


def test_the_climatology_is_a_file_for_each_day_of_the_year_that_it_holds(here, calibrated, cli, findings):
    maps = medoc.open_calibration(calibrated)
    result = cli("export", "--period", "climatology", "--store", calibrated)
    assert len(result.out.split()) == maps.sizes["dayofyear"] and "nothing for 01-01 to 05-" in result.err
    path = "20000525_medoc_obs-oc_med_bgc-plankton_my_l4-multi-climatology-1km_P1D.nc"
    day, usual = xr.load_dataset(path).squeeze("time"), maps.sel(dayofyear=145)
    assert day.CHL_median.count() > 100 and day.simulated == "true"
    for ours, official in (("median", "median"), ("std", "standard_deviation"), ("max", "maximum")):
        np.testing.assert_array_equal(day[f"CHL_{official}"], usual[f"CHL_{ours}"])
    np.testing.assert_array_equal(day.CHL_count, usual.CHL_count.fillna(0))
    assert findings(path, "cf:1.11") == set()

    # Any year's dates choose the days of the year.
    dates = ("-t", "2011-05-24", "-T", "2011-05-25")
    result = cli("subset", "-i", CLIMATOLOGY, "-v", "KD490_mean", "-x", 18.1, *dates, "--store", calibrated)
    cut = xr.load_dataset(json.loads(result.out)["file_path"])
    expected = maps.KD490_mean.sel(dayofyear=[144, 145], longitude=slice(18.1, None))
    np.testing.assert_array_equal(cut.KD490_mean, expected)
    assert cut.time.dt.date.values.tolist() == [date(2000, 5, 24), date(2000, 5, 25)]


def test_bad_requests_for_months_and_the_climatology(here, calibrated, cli):
    for arguments, said in (
        (["export"], "Give --start"),
        (["export", "--start", DAY, "--period", "8day"], "no official files of the period '8day'"),
        (["export", "--start", DAY, "--period", "day", "-i", MONTHLY], "is no data set of --period day"),
        (["export", "--start", "2023-01", "--period", "month"], "No day is held from 2023-01-01"),
        (["export", "--period", "climatology"], "holds no climatology. `medoc calibrate` builds one"),
        (
            ["export", "-i", CLIMATOLOGY, "--start", "2024-01", "--store", calibrated],
            "nothing for 01-01 to 01-31",
        ),
        (["subset", "-i", CLIMATOLOGY, "-v", "CHL_medain", "--store", calibrated], "did you mean CHL_median"),
        (["subset", "-i", MONTHLY, "-v", "WTM"], "classes, which have no mean"),
    ):
        result = cli(*arguments)
        assert result.status == 2 and said in result.err, result.err
    assert not list(here.iterdir())
