"""`medoc compare`, against figures that numpy gives for the same pairs."""

import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.answers.other_maps import OtherMaps
from medoc.grid import Box, Grid
from medoc.readers.netcdf import NETCDF_LOCK
from support.two_sources import BAY, FACTOR, put_days

DAYS = [date(2024, 5, 1) + timedelta(days=step) for step in range(12)]
_random = np.random.default_rng(5)
_SHAPE = (len(DAYS), *BAY.shape)
THEIRS = _random.lognormal(-1, 0.6, _SHAPE).astype(np.float32)
OURS = (THEIRS * FACTOR * _random.lognormal(0, 0.1, _SHAPE)).astype(np.float32)
THEIRS[_random.random(_SHAPE) < 0.3] = OURS[_random.random(_SHAPE) < 0.2] = np.nan
BOTH = ~np.isnan(OURS + THEIRS)
RATIO = np.exp(np.log(OURS / THEIRS)[BOTH].mean())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("compare") / "store"
    put_days(store, "DT", dict(zip(DAYS, OURS, strict=True)) | {date(2024, 6, 1): 9.0})
    put_days(store, "REP", dict(zip(DAYS, THEIRS, strict=True)) | {date(2024, 4, 1): 9.0})
    return store


def subset():
    """As the toolbox writes it."""
    axes = {
        "time": pd.to_datetime(DAYS),
        "latitude": BAY.latitudes.astype(np.float32),
        "longitude": BAY.longitudes.astype(np.float32),
    }
    return xr.Dataset({"CHL": (tuple(axes), THEIRS, {"units": "milligram m-3"})}, axes)


def test_two_series_give_the_figures_of_their_pairs(store, cli):
    [row] = pd.read_csv(io.StringIO(cli("compare", "--store", store).out)).to_dict("records")
    ours, theirs = OURS[BOTH].astype(float), THEIRS[BOTH].astype(float)
    expected = {
        "days": 12,
        "pairs": BOTH.sum(),
        "ratio": RATIO,
        "spread_percent": 100 * np.expm1(np.log(ours / theirs).std()),
        "bias": (ours - theirs).mean(),
        "rmsd": np.sqrt(((ours - theirs) ** 2).mean()),
        "r": np.corrcoef(np.log(ours), np.log(theirs))[0, 1],
        "only_series": (~np.isnan(OURS) & ~BOTH).sum(),
        "only_against": (~np.isnan(THEIRS) & ~BOTH).sum(),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert row["ratio_low"] < np.sqrt(1.3 * 1.1) < row["ratio_high"] < row["ratio_low"] + 0.04
    assert (row["series"], row["against"], row["start"], row["end"]) == (
        "rolling",
        "rep",
        "2024-05-01",
        "2024-05-12",
    )


def _finer(file):
    """Each cell as three by three."""
    parts = file.isel(latitude=np.arange(BAY.rows).repeat(3), longitude=np.arange(BAY.columns).repeat(3))
    for axis, step in zip(("latitude", "longitude"), BAY.steps, strict=True):
        parts[axis] = parts[axis] + np.resize([-step / 3, 0, step / 3], parts.sizes[axis])
    return parts


LAYOUTS = {
    "subset": lambda file: file,
    "north first": lambda file: file.isel(latitude=slice(None, None, -1)).rename(
        latitude="lat", longitude="lon"
    ),
    "turned": lambda file: file.transpose("longitude", "time", "latitude").expand_dims(depth=[0.0]),
    "a turn on": lambda file: file.assign_coords(longitude=BAY.longitudes - 360),
    "other units": lambda file: file.assign(chlor_a=(file.CHL * 1e-6).assign_attrs(units="kg m-3")).drop_vars(
        "CHL"
    ),
    "finer": _finer,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_reads_as_the_series_does(store, tmp_path, layout):
    LAYOUTS[layout](subset()).to_netcdf(tmp_path / "theirs.nc")
    row = medoc.compare(tmp_path / "theirs.nc", store=store).iloc[0]
    assert (row.pairs, row.ratio) == (BOTH.sum(), pytest.approx(RATIO, rel=1e-3))


@pytest.mark.parametrize(
    ("stated", "encoding"),
    [
        ({"valid_max": 20.0}, {}),
        ({"valid_range": np.int16([0, 20_000])}, {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -9}),
    ],
)
def test_what_their_file_calls_invalid_is_no_value(store, tmp_path, stated, encoding):
    file = subset().copy(deep=True)
    file.CHL[:, 0] = 30
    file.CHL.attrs |= stated
    file.to_netcdf(tmp_path / "theirs.nc", encoding={"CHL": encoding})
    row = medoc.compare(tmp_path / "theirs.nc", variable="CHL", store=store).iloc[0]
    assert row.pairs == BOTH[:, 1:].sum()
    assert row.ratio == pytest.approx(np.exp(np.nanmean(np.log(OURS / THEIRS)[:, 1:])), rel=1e-3)


def test_days_far_apart_are_taken_if_uneven_or_said_to_be_daily(store, tmp_path):
    subset().isel(time=[0, 1, 11]).to_netcdf(tmp_path / "some.nc")
    subset().isel(time=[0, 5, 10]).to_netcdf(tmp_path / "some_P1D.nc")
    assert [medoc.compare(path, store=store).days[0] for path in tmp_path.glob("*.nc")] == [3, 3]


def test_daily_files_of_part_of_the_box_count_as_one_product(store, tmp_path, cli):
    for step, day in enumerate(DAYS[:4]):
        packed = {"CHL": {"dtype": "int16", "scale_factor": 2e-4, "_FillValue": -999}}
        file = subset().isel(time=[step], longitude=slice(10, None))
        file.to_netcdf(tmp_path / f"{day:%Y%m%d}.nc", encoding=packed)
    result = cli("compare", "--store", store, "--against", *sorted(tmp_path.glob("*.nc")))
    for table in (pd.read_csv(io.StringIO(result.out)), medoc.compare(tmp_path, store=store)):
        assert table.pairs.tolist() == [BOTH[:4, :, 10:].sum()]
        assert table.ratio[0] == pytest.approx(
            np.exp(np.nanmean(np.log(OURS / THEIRS)[:4, :, 10:])), rel=1e-3
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda file: file.assign_attrs(title="cmems_obs-oc_med_bgc-plankton_my_l4-multi-1km_P1M"),
            "means of several",
        ),
        (lambda file: file.assign_coords(time=file.time + np.timedelta64(400, "D")), "CHL, for 2025-06-05"),
        (lambda file: file.assign_coords(time=pd.date_range(DAYS[0], periods=12, freq="MS")), "means of"),
        (lambda file: file.assign_coords(time=pd.date_range(DAYS[0], periods=12, freq="8D")), "means of"),
        (lambda file: file.assign_attrs(time_coverage_resolution="P10D"), "means of"),
        (lambda file: file.isel(time=[0]).assign_attrs(time_coverage_duration="P1M"), "means of"),
        (
            lambda file: file.isel(time=[0]).assign_attrs(
                time_coverage_start="2024-05-01", time_coverage_end="2024-05-31"
            ),
            "means of",
        ),
        (lambda file: file.assign(CHL=np.log10(file.CHL).assign_attrs(units="1")), "as logarithms have"),
        (lambda file: file.assign_coords(latitude=file.latitude + 3), "Give files of that region"),
        (lambda file: file.rename(CHL="sst"), "no variable has a name of ours"),
        (lambda file: file.assign(CHL=file.CHL.assign_attrs(units="log10(mg m-3)")), "does not convert"),
        (lambda file: xr.concat([file, file], "time"), "two maps of CHL for 2024-05-01"),
        (lambda file: file.isel(latitude=0), "no map by latitude and longitude"),
        (lambda file: file * np.nan, "No cell has a value in both"),
    ],
)
def test_a_file_that_cannot_be_compared_gets_one_message(store, tmp_path, cli, change, message):
    change(subset()).to_netcdf(tmp_path / "theirs.nc")
    result = cli("compare", "--store", store, "--against", tmp_path / "theirs.nc")
    assert result.status == 2 and message in result.err and len(result.err.splitlines()) == 1


def test_what_is_neither_a_series_nor_netcdf_is_named(store, tmp_path, cli):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    cases = {tmp_path / "cut.nc": "Cannot read", "repp": "did you mean rep?", "rolling": "with itself"}
    for against, message in cases.items():
        assert message in cli("compare", "--store", store, "--against", against).err


def test_the_report_is_one_file_in_which_a_name_stays_text(store, tmp_path):
    subset().to_netcdf(tmp_path / "<i>$x^$.nc")
    medoc.compare(tmp_path / "<i>$x^$.nc", store=store, output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"rolling reads {100 * (RATIO - 1):.1f} % higher than &lt;i&gt;" in page and "<i>" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 3 and "simulated" in page


def test_a_real_map_of_nasa_is_read_where_netcdf4_finds_it(shared):
    import netCDF4

    path, window = (
        shared / "data/providers/A2016241.L3m_DAY_POC_poc_4km.nc",
        Grid.covering(Box(18, 33, 22, 36)),
    )
    theirs = OtherMaps([path])
    [found] = theirs.maps("POC", theirs.days("POC"), window)
    assert theirs.days("POC") == [date(2016, 8, 28)] and np.isfinite(found).mean() > 0.1
    with netCDF4.Dataset(path) as file:
        rows, columns = (
            ((90 - window.latitudes) * 24).astype(int),
            ((180 + window.longitudes) * 24).astype(int),
        )
        expected = np.ma.filled(file["poc"][:][np.ix_(rows, columns)], np.nan)
    assert np.isclose(found, expected, rtol=1e-4, equal_nan=True).mean() > 0.99


def test_files_are_read_under_the_netcdf_lock_and_their_maps_given_outside_it(tmp_path, monkeypatch):
    subset().to_netcdf(tmp_path / "theirs.nc")
    opening, locked = xr.open_dataset, []

    def open_dataset(*arguments, **options):
        locked.append(NETCDF_LOCK.locked())
        return opening(*arguments, **options)

    monkeypatch.setattr(xr, "open_dataset", open_dataset)
    monkeypatch.setattr("medoc.access.cube._PIECE_STEPS", 5)
    for found, theirs in zip(OtherMaps([tmp_path]).maps("CHL", DAYS, BAY), THEIRS, strict=True):
        assert not NETCDF_LOCK.locked()
        np.testing.assert_array_equal(found, theirs)
    assert set(locked) == {True}
