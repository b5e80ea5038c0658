import math
import socket

import pytest

from medoc.archive.days import HeldDays
from medoc.monitoring.metrics import render_metrics
from medoc.monitoring.observer import Observer
from medoc.settings import Settings
from medoc.storage.store import Store
from support.operations import AQUA, NOAA20, NOW, ago, publish, report_run, samples


def test_the_metrics_tell_what_the_store_holds(store, browse):
    publish(store, ago(100), "NRT", fingerprint="older")
    publish(store, ago(3), complete=False)
    publish(store, ago(2), "NRT")
    report_run(store, "nrt", 9, seconds={"prepare": 30})
    report_run(store, "nrt", 6, seconds={"prepare": 12.5})
    report_run(store, "nrt", 3, error="No answer.", seconds={"prepare": 1})
    found = samples(browse.get("/metrics").text)
    expected = {
        ("medoc_store_up",): 1,
        ("medoc_newest_day_age_seconds",): (24 + 9) * 3600,
        ("medoc_days", "NRT"): 2,
        ("medoc_days", "DT"): 1,
        ("medoc_days", "REP"): 0,
        ("medoc_days_awaiting_dt",): 2,
        ("medoc_days_dt_overdue",): 1,
        ("medoc_days_stale",): 1,
        ("medoc_days_incomplete",): 1,
        ("medoc_days_missing",): 96,
        ("medoc_coverage_ratio",): 0.6,
        ("medoc_sensor_coverage_ratio", AQUA): 0.25,
        ("medoc_sensor_granules", NOAA20): 3,
        ("medoc_sensor_difference_ratio", "443", f"{AQUA}/{NOAA20}"): 0.02,
        ("medoc_consecutive_failures", "nrt"): 1,
        ("medoc_last_run_failed_days", "nrt"): 1,
        ("medoc_last_success_timestamp_seconds", "nrt"): NOW.timestamp() - 6 * 3600,
        ("medoc_last_success_timestamp_seconds", "dt"): 0,
        ("medoc_run_due_timestamp_seconds", "nrt"): NOW.timestamp() + 20 * 60,
        ("medoc_stage_duration_seconds", "nrt", "prepare"): 12.5,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert all(name.startswith("medoc_") for name, *_ in found)


def test_an_empty_archive_is_infinitely_old_so_that_it_alerts(browse):
    assert samples(browse.get("/metrics").text)["medoc_newest_day_age_seconds",] == math.inf
    assert browse.get("/freshness").status_code == 503
    assert browse.get("/healthz").status_code == 200


def test_freshness_fails_once_the_newest_day_is_over_three_days_old(store, browse):
    publish(store, ago(4))
    assert browse.get("/freshness").status_code == 503
    publish(store, ago(3))
    answer = browse.get("/freshness")
    assert (answer.status_code, answer.json()["newest_day"], answer.json()["age_days"]) == (
        200,
        "2025-06-12",
        3,
    )


def test_a_store_that_never_answers_does_not_hang_a_scrape_or_look_empty(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{mute.getsockname()[1]}")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "key")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
        observer = Observer(Settings(store="s3://bucket/store"), patience_seconds=0.2)
        seen = observer.observe()
        # Until its client is made, the reader depends on the variables above.
        mute.accept()[0].close()
    assert "gave no answer" in seen.error
    found = samples(render_metrics(seen).decode())
    assert found["medoc_store_up",] == 0
    assert ("medoc_days", "DT") not in found


@pytest.mark.parametrize("reuse_seconds", [0, 3600])
def test_a_second_scrape_reads_neither_the_days_nor_the_reports_again(store, monkeypatch, reuse_seconds):
    publish(store, ago(1))
    for hours in range(10, 0, -1):
        report_run(store, "nrt", hours)
    observer = Observer(Settings(store=store), reuse_seconds, patience_seconds=120)
    observer.observe()
    keys, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda self, key: keys.append(key) or read(self, key))
    monkeypatch.setattr(HeldDays, "summaries", {})
    seen = observer.observe()
    assert (len(seen.days), len(seen.runs)) == (1, 10)
    assert not [key for key in keys if key.startswith("reports/runs/")]
    assert bool(keys) == (not reuse_seconds)
