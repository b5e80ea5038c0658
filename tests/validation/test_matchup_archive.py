from types import SimpleNamespace

import icechunk
import numpy as np
import pandas as pd
import pytest
from numcodecs import blosc

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.records import GranuleRecord
from support.days import DAY, after, day_record, series_with
from support.insitu import printed, refusal, written

GRID = Grid(400, 1700, 300, 400)
NAN = np.nan
# Boxes of sixteenths, which the archive keeps exactly, by the cell at their centre.
BOXES = {
    (10, 10): [14, 15, 15, 16, 16, 17, 18, 19, 23],
    (10, 20): [NAN, NAN, 14, 15, NAN, 16, 17, 20, NAN],
    (10, 30): [NAN, NAN, 14, 15, NAN, 16, 17, NAN, NAN],
    (10, 40): [8, 8, 8, 16, 16, 16, 24, 24, 24],
    (128, 128): [16, 16, 17, 17, 18, 18, 18, 19, 19],
}


def put(store, chl, day=DAY, mode="DT", **fields):
    archive, index = Archive(store, series_with(mode)), np.flatnonzero(np.isfinite(chl)).astype(np.int32)
    archive.ensure(GRID)
    cells = chl.ravel()[index].astype(np.float32)
    archive.write_day(day_record(day, mode, **fields), index, {"CHL": cells, "RRS443": cells / 256})


def stations(*cells, **columns):
    rows, across = np.transpose(cells)
    place = {"time": f"{DAY}T12:00", "lat": GRID.latitudes[rows], "lon": GRID.longitudes[across]}
    return pd.DataFrame(place | {"chl": 1.0} | columns)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    chl = np.full(GRID.shape, NAN)
    chl[:2, :2] = 1
    for (row, column), box in BOXES.items():
        chl[row - 1 : row + 2, column - 1 : column + 2] = np.reshape(box, (3, 3)) / 16
    path = tmp_path_factory.mktemp("matchup") / "store"
    start = f"{DAY}T12:00:00Z"
    granule = GranuleRecord(name="a", sensor="MODIS-Aqua", start=start, status="used", brdf_corrected=True)
    put(path, chl, granule_records=[granule])
    put(path, 2 * chl, mode="REP")
    put(path, 4 * chl, day=after(-400), mode="REP", simulated=True)
    return path


def test_the_2019_protocol_gives_a_row_for_each_row_in_its_order(store, tmp_path, cli):
    table = stations(*BOXES, (0, 0), (200, 200), *[(10, 10)] * 7)
    table.loc[7, "time"] = f"{after(1)}T00:30+02:00"  # 23:40 by the sun of the day before
    table.loc[8, "time"] = f"{after(1)}T00:00"
    table.loc[9, "time"] = "never"
    table.loc[10:12, "lat"] = [NAN, 95, 50]
    table.loc[13, "chl"] = -999
    result = cli("matchup", written(tmp_path, table.to_csv(index=False)), "--store", store)
    pairs = printed(result)
    assert list(pairs)[:8] == [
        "time",
        "latitude",
        "longitude",
        "insitu",
        "satellite",
        "n_valid",
        "cv",
        "status",
    ]
    assert pairs.status.tolist() == [
        "ok", "ok", "too few valid pixels", "CV too high", "ok", *["too few valid pixels"] * 2,
        "ok", "day not in the archive", "no valid date", "no valid position", "no valid position",
        "outside the grid", "no in situ value",
    ]  # fmt: skip
    np.testing.assert_array_equal(pairs.satellite * 16, [16, 16, NAN, NAN, 18, NAN, NAN, 16, *[NAN] * 6])
    np.testing.assert_array_equal(pairs.n_valid, [9, 5, 4, 9, 9, 4, 0, 9, *[NAN] * 5, 9])
    assert pairs.cv[3] == pytest.approx((128 / 3) ** 0.5 / 16)
    assert "4 of 14 rows matched" in result.err
    assert "3 too few valid pixels" in result.err


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"protocol": "volpe2007"}, [17, NAN, NAN, 16]),
        ({"protocol": "Sancak"}, [17, NAN, NAN, 16]),
        ({"protocol": "pieri2015"}, [16, NAN, NAN, 16]),
        ({"min_valid": 4, "max_cv": 0.5}, [16, 16, 15.5, 16]),
        ({"window": 5}, [NAN] * 4),
    ],
)
def test_presets_and_changes_to_them(store, options, expected):
    pairs = medoc.matchup(stations(*list(BOXES)[:4]), store=store, **options)
    np.testing.assert_allclose(pairs.satellite * 16, expected, rtol=1e-6)


def test_an_archive_on_s3(s3_store):
    put(s3_store, np.full(GRID.shape, 0.5))
    assert medoc.matchup(stations((10, 10), (128, 128)), store=s3_store).satellite.tolist() == [0.5, 0.5]


def test_rep_serves_the_days_that_the_rolling_archive_lacks(store):
    table = stations((10, 10), (10, 10), time=[DAY, after(-400)])
    pairs = medoc.matchup(table, store=store)
    assert pairs[["satellite", "mode", "simulated"]].values.tolist() == [
        [1, "DT", "false"],
        [4, "REP", "true"],
    ]
    assert medoc.matchup(table, store=store, series="rep").satellite.tolist() == [2, 4]


def test_rrs_carries_its_brdf_status_and_is_never_corrected(store):
    table = stations((10, 10), Rrs443=0.005)
    columns = ["insitu", "satellite", "insitu_brdf", "satellite_brdf"]
    for told in (None, "uncorrected", "corrected"):
        pairs = medoc.matchup(table, "rrs443", store=store, brdf=told)
        assert pairs[columns].values.tolist() == [[0.005, 1 / 256, told or "unknown", "corrected"]]


def test_rrs_measured_at_other_bands_is_shifted(store, shared):
    spectra = pd.read_csv(shared / "data/spectra/IOP_AOP_Sun30.Rrs.csv").iloc[:200:20]
    table = stations(
        *[(10, 10)] * 10, **{f"Rrs{nm}": spectra[str(nm)].values for nm in (410, 440, 490, 550, 670)}
    )
    between = 0.7 * spectra["440"] + 0.3 * spectra["450"]
    shifted = medoc.matchup(table, "RRS443", store=store).insitu
    np.testing.assert_allclose(shifted, between, rtol=0.03)
    assert np.abs(shifted - between.values).mean() < np.abs(table.Rrs440 - between.values).mean()


def test_several_variables_and_kept_columns(store, tmp_path, cli):
    table = stations((10, 10), station="=1+1", status="good", depth=3)
    path = written(tmp_path, table.to_csv(index=False))
    row = printed(cli("matchup", path, "--store", store, "-v", "chl", "-v", "RRS443", "--keep", "all")).iloc[
        0
    ]
    assert row[["satellite", "satellite_CHL", "satellite_RRS443"]].tolist() == [1, 1, 1 / 256]
    assert row[["status", "input_status", "depth", "station"]].tolist() == ["ok", "good", 3, "'=1+1"]


def test_a_list_of_places_gets_the_satellites_values_alone(store):
    pairs = medoc.matchup(stations((10, 10)).drop(columns="chl"), store=store, column="none")
    assert (pairs.status[0], pairs.satellite[0]) == ("ok", 1)


def test_a_table_without_rows_gives_the_column_names(store, tmp_path, cli):
    assert printed(cli("matchup", written(tmp_path, "time,lat,lon,chl\n"), "--store", store)).empty


@pytest.mark.parametrize(
    ("header", "arguments", "cause"),
    [
        ("time,latitdue,lon,chl", [], "The nearest is 'latitdue'"),
        ("time,lat,lon,clh", [], "the nearest is 'clh'"),
        ("dtae,lat,lon,chl", [], "The nearest is 'dtae'"),
        ("time,lat,lon,chl", ["-v", "CHLL"], "did you mean CHL?"),
        ("time,lat,lon,chl", ["-v", "oc4v4"], "holds no CHL_OC4V4"),
        ("time,lat,lon,chl", ["-v", "WTM"], "not measured at sea"),
        ("time,lat,lon,chl", ["--protocol", "volpe"], "Unknown protocol"),
        ("time,lat,lon,chl", ["--protocol", "basilicata2018"], "--source"),
        ("time,lat,lon,chl", ["--window", 4], "odd number"),
        ("time,lat,lon,chl", ["--max-cv", 20], "0.2 for 20 %"),
        ("time,lat,lon,chl", ["--series", "nrt"], "Unknown series"),
    ],
)
def test_wrong_usage_names_the_remedy(store, tmp_path, cli, header, arguments, cause):
    path = written(tmp_path, f"{header}\n{DAY},35,17,1\n")
    assert cause in refusal(cli("matchup", path, "--store", store, *arguments))


def test_ten_thousand_stations_read_each_chunk_once(tmp_path, monkeypatch):
    random, path = np.random.default_rng(0), tmp_path / "store"
    maps = random.integers(60, 68, (2, *GRID.shape)) / 64
    for day, chl in enumerate(maps):
        put(path, chl, after(day))
    day, row, column = (random.integers(1, size - 1, 10_000) for size in (4, *GRID.shape))
    day -= 1
    row[day == 1] = row[day == 1] % 100 + 1
    fetched, decoded, get, decompress = [], [], icechunk.IcechunkStore.get, blosc.decompress

    async def counting(self, key, prototype, byte_range=None):
        data = await get(self, key, prototype, byte_range)
        # A shard's index is asked for from its end.
        if key.startswith("CHL/c/") and not hasattr(byte_range, "suffix"):
            fetched.append(len(data))
        return data

    monkeypatch.setattr(icechunk.IcechunkStore, "get", counting)
    decoder = SimpleNamespace(decompress=lambda data: decoded.append(bytes(data)) or decompress(data))
    monkeypatch.setattr("medoc.archive.map_reading.blosc", decoder)
    table = stations(*zip(row, column, strict=True), time=[after(int(offset)) for offset in day])
    pairs = medoc.matchup(table, store=path)
    down, across = -(-np.array(GRID.shape) // HeldDays(path).layout.chunk)
    assert len(decoded) == len(set(decoded)) == down * across + across
    assert sum(fetched) == sum(len(chunk) + 4 for chunk in decoded)  # each has a checksum
    boxes = np.lib.stride_tricks.sliding_window_view(maps, (3, 3), (1, 2))[day, row - 1, column - 1]
    np.testing.assert_array_equal(pairs.satellite, np.median(boxes, (1, 2)))


def test_flags_and_units_decide_what_is_matched(store, tmp_path, cli):
    table = stations(*[(10, 10)] * 4, CPHL_QC=[1, 4, 1, 1], POSITION_QC=[1, 1, 4, 1], TIME_QC=[1, 1, 1, 3])
    table = table.assign(chl=950).rename(columns={"chl": "CPHL (ng/l)"})
    result = cli("matchup", written(tmp_path, table.to_csv(index=False)), "--store", store)
    pairs = printed(result)
    assert pairs.status.tolist() == [
        "ok",
        "no in situ value: flagged bad",
        "no valid position",
        "no valid date",
    ]
    assert (pairs.insitu[0], pairs.satellite[0]) == (0.95, 1)
    assert "1 of 4 values of 'CPHL (ng/l)' are left out: 1 flagged bad" in result.err


def test_a_sample_from_below_the_surface_layer_is_not_compared(store, tmp_path, cli):
    table = stations(*[(10, 10)] * 5, depth=[0, 10, 60, -60, NAN], Rrs443=0.004)
    pairs = medoc.matchup(table, ["CHL", "RRS443"], store=store)
    deep = "no in situ value: deeper than 10 m"
    assert pairs.status.tolist() == ["ok", "ok", deep, deep, "ok"]
    assert set(pairs.status_RRS443) == {"ok"}
    path = written(tmp_path, table.to_csv(index=False))
    assert set(printed(cli("matchup", path, "--store", store, "--max-depth", 60)).status) == {"ok"}
    weather = stations((10, 10), **{"Pressure (hPa)": 1013})
    assert medoc.matchup(weather, store=store).status.tolist() == ["ok"]
