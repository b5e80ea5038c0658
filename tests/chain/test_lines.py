"""NRT and DT against a local provider."""

from datetime import date, timedelta

import pytest

from medoc import clock
from medoc.archive.reports import last_runs
from medoc.storage.store import Store
from support.lines import AQUA, DAY, NOAA20, files_of, plain_day


def outcomes(report):
    return {day.date: day.outcome for day in report.days if day.outcome != "not delivered"}


def test_a_run_with_nothing_new_downloads_and_writes_nothing(operator):
    operator.deliver(nrt=True)
    assert outcomes(operator.run("nrt")) == {DAY: "published"}
    before = files_of(operator.store)
    assert outcomes(operator.run("nrt", settings={"cache_dir": operator.folder / "empty"})) == {
        DAY: "unchanged"
    }
    assert (len(operator.provider.downloads), files_of(operator.store)) == (1, before)


def test_a_run_catches_up_after_an_outage_longer_than_its_window(operator):
    operator.deliver(nrt=True)
    operator.run("nrt")
    missed = [DAY + timedelta(offset) for offset in (1, 29)]
    for day in missed:
        operator.deliver(day=day, nrt=True)
    operator.today = DAY + timedelta(30)
    operator.provider.fail("missing", f"{missed[0]:%Y%m%d}")
    assert outcomes(operator.run("nrt")) == {DAY: "unchanged", missed[0]: "failed", missed[1]: "published"}
    operator.provider.heal()
    assert outcomes(operator.run("nrt"))[missed[0]] == "published"


def test_dt_waits_for_every_overpass_of_the_nrt_day(operator):
    for sensor, hour in ((AQUA, 12), (AQUA, 14), (NOAA20, 12)):
        operator.deliver(sensor, nrt=True, hour=hour)
    operator.run("nrt")
    operator.deliver(AQUA)
    operator.deliver(NOAA20)
    assert operator.outcome("dt") == operator.outcome("dt", force=True) == "waiting"
    assert (operator.held().mode, len(operator.provider.downloads)) == ("NRT", 3)
    operator.deliver(AQUA, hour=14)
    assert outcomes(operator.run("dt")) == {DAY: "published"}
    held = operator.held()
    assert (held.mode, held.complete) == ("DT", True)
    assert not any(".NRT." in one.name for one in held.granule_records)


def test_after_the_deadline_dt_takes_what_there_is_and_a_late_granule_completes_it(operator):
    operator.deliver(AQUA, nrt=True)
    operator.deliver(NOAA20, nrt=True)
    operator.run("nrt")
    operator.deliver(AQUA)
    operator.today = DAY + timedelta(59)
    assert operator.outcome("dt") == "waiting"
    operator.today += timedelta(1)
    assert (operator.outcome("dt"), operator.held().complete) == ("published", False)
    operator.today += timedelta(200)
    operator.deliver(NOAA20)
    assert outcomes(operator.run("dt")) == {DAY: "published"}
    assert operator.held().complete


def test_without_an_nrt_day_dt_waits_for_every_sensor_in_service(operator):
    operator.deliver(AQUA)
    assert operator.outcome("dt") == "waiting"
    assert operator.outcome("dt", settings={"service": f"{NOAA20}::2024-01-01"}) == "published"
    assert (operator.held().complete, operator.held().sensor_status[NOAA20]) == (True, "out of service")

    other = DAY + timedelta(1)
    operator.deliver(AQUA, other)
    assert (operator.outcome("dt", other, force=True), operator.held(other).complete) == ("published", False)


def test_cloudy_undelivered_retired_and_failed_sensors_are_told_apart(operator):
    day = operator.today = date(2026, 11, 20)
    operator.settings["sensors"] = [AQUA, NOAA20, "VIIRS-NOAA21", "VIIRS-SNPP", "PACE"]
    operator.deliver(AQUA, day, nrt=True)
    operator.deliver(NOAA20, day, nrt=True, cloud=1.0)
    operator.provider.fail("search_timeout", "PACE")
    assert not operator.run("nrt", day).succeeded
    assert operator.held(day).sensor_status == {
        AQUA: "observed",
        NOAA20: "cloudy",
        "VIIRS-NOAA21": "not delivered",
        "VIIRS-SNPP": "out of service",
        "PACE": "failed",
    }
    assert not operator.held(day).complete
    operator.provider.heal()
    assert operator.run("nrt", day).succeeded
    assert operator.held(day).complete
    operator.provider.fail("search_error", "PACE")
    assert (operator.outcome("nrt", day), operator.held(day).complete) == ("unchanged", True)


@pytest.mark.parametrize("fault", ["login_page", "short", "missing", "foreign_host", "search_error"])
def test_a_provider_s_fault_shrinks_no_day_and_stops_no_other(operator, fault):
    following = DAY + timedelta(1)
    for sensor in (AQUA, NOAA20):
        operator.deliver(sensor, nrt=True)
    operator.run("nrt")
    before = plain_day(operator.store)
    operator.today += timedelta(70)
    operator.deliver(AQUA)
    operator.deliver(AQUA, following)
    bad = operator.deliver(NOAA20)
    operator.provider.fail(fault, NOAA20 if fault == "search_error" else bad.name)

    report = operator.run("backfill", "dt", DAY, following)
    assert (outcomes(report), report.succeeded) == ({DAY: "kept", following: "published"}, False)
    assert plain_day(operator.store).equals(before)
    assert last_runs(Store(operator.store))["dt"].last.all_errors == report.all_errors

    operator.provider.heal()
    assert operator.run("dt").succeeded
    assert (operator.held().mode, operator.held().sensors) == ("DT", [AQUA, NOAA20])


def test_a_revised_granule_makes_the_day_again_and_a_withdrawn_one_does_not(operator):
    operator.deliver(AQUA)
    viirs = operator.deliver(NOAA20)
    operator.run("dt")
    before = plain_day(operator.store).RRS443
    operator.deliver(AQUA, bias={AQUA: 1.1})
    assert operator.outcome("dt") == "published"
    assert float((plain_day(operator.store).RRS443 / before).median()) == pytest.approx(1.05, abs=0.003)
    assert operator.provider.downloads.count(viirs.name) == 1
    operator.provider.withdraw(viirs)
    assert (operator.outcome("dt"), operator.held().sensors) == ("unchanged", [AQUA, NOAA20])


def test_the_report_and_prefect_show_the_steps(operator):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import ArtifactFilter

    name = operator.deliver(AQUA, date(2024, 5, 20), nrt=True).name
    began = clock.now()
    (day,) = operator.run("nrt", date(2024, 5, 20)).days
    assert set(day.seconds) == {
        "search",
        "download",
        "prepare",
        "shift",
        "merge",
        "derive",
        "publish",
        "check",
    }
    with get_client(sync_client=True) as client:
        artifacts = client.read_artifacts(artifact_filter=ArtifactFilter(key={"any_": ["nrt-2024-05-20"]}))
    (markdown,) = [artifact.data for artifact in artifacts if artifact.created >= began]
    assert "data:image/png;base64,iVBOR" in markdown
    assert name.replace("_", "&#95;") in markdown


def test_the_check_notices_a_published_map_that_is_not_the_day(operator):
    import zarr

    from medoc.errors import StoreError
    from medoc.planning.job import Job
    from medoc.settings import load_settings
    from medoc.steps.check import check_day

    operator.deliver(nrt=True)
    operator.run("nrt")
    plain = zarr.open_group(f"{operator.store}/l3.zarr", mode="r+", use_consolidated=False)
    plain["RRS443"][0, :3] = float("nan")
    plain["CHL"][0, 0, 0] = 5000
    with pytest.raises(StoreError, match=r"RRS443 has [\d,]+ cells where.*CHL runs from .* to 5e\+03"):
        check_day(Job.open("nrt", load_settings(store=operator.store)), operator.held(), False)


def test_an_export_that_failed_is_made_up_by_the_next_run(operator):
    folder = operator.settings["export_directory"] = operator.folder / "exports"
    folder.write_text("in the way")
    operator.deliver(nrt=True)
    assert "Cannot export" in operator.run("nrt").all_errors[0]
    folder.unlink()
    assert outcomes(operator.run("nrt")) == {DAY: "unchanged"}
    assert len(list(folder.rglob("20240525_*.nc"))) == 4


def test_declaring_a_mission_ended_completes_the_days_that_waited_for_it(operator):
    operator.deliver(AQUA)
    operator.today += timedelta(60)
    assert (operator.outcome("dt"), operator.held().complete) == ("published", False)
    operator.run("reprocess", settings={"service": f"{NOAA20}::2024-01-01"})
    assert operator.held().complete
