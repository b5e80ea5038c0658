"""Sixty days of service on S3 end where the final inputs alone would.

On the way there are outages, late refined data, orbits that miss the small box, and a collection that stalls.
"""

import shutil
from datetime import timedelta

import pytest
import xarray as xr

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.grid import Box
from medoc.simulator.granules import write_granule
from support.lines import AQUA, DAY, NOAA20, Operator, assert_same_product

pytestmark = pytest.mark.system

RETENTION, DEADLINE = 20, 12
OUR_OUTAGE, CATALOGUE_DOWN, AQUA_SILENT, DOWNLOADS_FAIL = range(10, 18), (25, 26, 52), range(43, 46), (30, 55)
NEVER_REFINED, REVISED = (42, NOAA20), (47, AQUA)
NOAA21, LAST_REFINED = "VIIRS-NOAA21", 19  # its near-real-time granules keep coming
AQUA_MISSES, ELSEWHERE = range(0, 60, 5), Box(5.0, 38.0, 5.2, 38.2)


def refined_on(number, sensor):
    """Aqua is refined a week at a time, and VIIRS after five days, but once long past the deadline."""
    if sensor == AQUA:
        return (number // 7 + 1) * 7 + 2
    if sensor == NOAA21:
        return number + 4 if number <= LAST_REFINED else None
    return number + (16 if number == 41 else 5)


def test_sixty_days(prefect_api, s3_store, tmp_path, monkeypatch):
    operator = Operator(tmp_path, monkeypatch, s3_store)
    operator.settings |= {"retention_days": RETENTION, "dt_deadline_days": DEADLINE, "nrt_lookback_days": 3}
    operator.settings |= {"scratch_gb": 0.001, "sensors": [AQUA, NOAA20, NOAA21]}
    first_as_dt, stalls = {}, []
    provider, final, nrt_files = operator.provider, tmp_path / "final", {}
    final.mkdir()

    def deliver(number, sensor, nrt, **more):
        if sensor == AQUA and number in AQUA_MISSES:
            provider.add(
                path := write_granule(tmp_path, AQUA, DAY + timedelta(number), ELSEWHERE, near_real_time=nrt)
            )
            return path
        cloud = 1.0 if number == 49 else 0.3
        path = operator.deliver(
            sensor, DAY + timedelta(number), nrt, cloud=cloud, noise=0.02, seed=number + nrt, **more
        )
        shutil.copy(path, final)
        return path

    with provider:
        for now in range(60):
            operator.today = DAY + timedelta(now)
            for sensor in (AQUA, NOAA20, NOAA21):
                if sensor != AQUA or now not in AQUA_SILENT:
                    nrt_files[now, sensor] = deliver(now, sensor, nrt=True)
                for number, _ in [key for key in nrt_files if key[1] == sensor and key != NEVER_REFINED]:
                    if refined_on(number, sensor) == now:
                        deliver(number, sensor, nrt=False)
                        provider.withdraw(nrt_files[number, sensor])
            if now == 58:
                deliver(*REVISED, nrt=False, bias={AQUA: 1.05})
            provider.heal()
            if now in CATALOGUE_DOWN:
                provider.fail("search_error")
            if now in DOWNLOADS_FAIL:
                provider.fail("login_page" if now == 30 else "missing", "JPSS1")
            if now not in OUR_OUTAGE:
                reports = [operator.run(flow) for flow in ("nrt", "dt", "retention")]
                assert all(one.succeeded for one in reports) == (
                    now not in CATALOGUE_DOWN + DOWNLOADS_FAIL
                ), now
                stalls += [(now, text) for text in reports[1].warnings if f"{NOAA21} has stalled" in text]
                for day in reports[1].days:
                    if day.outcome == "published":
                        first_as_dt.setdefault((day.date - DAY).days, (now, day.summary.complete))

        first = operator.today - timedelta(RETENTION - 1)
        direct = {"store": str(tmp_path / "direct"), "source": final}
        assert operator.run("nrt", first, operator.today, settings=direct).succeeded
        # A folder cannot tell of a stall, so the wait is switched off instead.
        assert operator.run(
            "dt", first, first + timedelta(14), settings=direct | {"dt_deadline_days": 0}
        ).succeeded

    assert [now for now, _ in stalls] == [LAST_REFINED + DEADLINE + 1]
    # Day 10 has no NRT day, and no Aqua. It is made, complete, as soon as our outage ends.
    assert first_as_dt[10] == (OUR_OUTAGE.stop, True)
    # From the stall on, a day is DT on the first run after its other sensors are refined.
    for number in (33, 35, 40, 46, 50, 54):
        sensors = [NOAA20] if number in AQUA_MISSES else [AQUA, NOAA20]
        due = max(refined_on(number, sensor) for sensor in sensors)
        assert first_as_dt[number] == (due + (due in DOWNLOADS_FAIL), False), number

    assert_same_product(s3_store, direct["store"])
    held, expected = HeldDays(s3_store).summaries, HeldDays(direct["store"]).summaries
    assert list(held) == [first + timedelta(offset) for offset in range(RETENTION)]
    for day, summary in held.items():
        assert (summary.mode, summary.complete) == (expected[day].mode, expected[day].complete)
    assert {(day - DAY).days: summary.lacks for day, summary in held.items() if not summary.complete} == {
        number: [NOAA20, NOAA21] if number == NEVER_REFINED[0] else [NOAA21] for number in range(40, 55)
    }
    assert [summary.mode for summary in held.values()] == ["DT"] * 15 + ["NRT"] * 5
    assert HeldDays(s3_store).expired == {DAY + timedelta(number) for number in range(60 - RETENTION)}

    plain = xr.open_zarr(f"{s3_store}/l3.zarr", chunks=None).sel(time=slice(str(first), None))
    assert (plain.CHL.fillna(0) == medoc.open_archive(s3_store).CHL.fillna(0)).all()
    published = Archive(s3_store).plain
    spelling = published.root().axis.spelling
    shown = [key for key in published.shard_files() if (key[0], key[2]) == (spelling, "CHL/0/0")]
    assert len(shown) == RETENTION - 1  # the cloudy day stores nothing
