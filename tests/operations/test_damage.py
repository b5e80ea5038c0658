"""A damaged store is never "All is well"."""

from pathlib import Path

import pytest

from medoc.archive.archive import Archive
from medoc.archive.reports import save_verification
from medoc.archive.withdrawal import withdraw_days
from medoc.records import Damage, Verification
from medoc.storage.store import Store
from support.operations import NOW, ago, first_line, headings, publish, report_run, samples


def told(browse):
    page = browse.get("/").text
    return [first_line(page), *headings(page)]


@pytest.mark.parametrize("mishap", [Path.unlink, lambda shard: shard.write_bytes(shard.read_bytes()[:40])])
def test_a_lost_or_cut_shard_of_the_newest_day_shows_though_its_map_is_cached(store, browse, mishap):
    publish(store, ago(1))
    assert browse.get(f"/day/{ago(1)}/CHL.png?small").status_code == 200
    [shard] = [
        one for one in Path(store, "l3.zarr/CHL").rglob("*") if one.is_file() and one.name != "zarr.json"
    ]
    whole = shard.read_bytes()
    mishap(shard)
    assert told(browse) == ["Action needed", f"The map of {ago(1)} cannot be drawn"]
    shard.write_bytes(whole)
    assert told(browse) == ["All is well"]


def test_a_record_that_cannot_be_read_is_the_first_line_and_fails_status(store, browse, cli):
    publish(store, ago(1))
    for snapshot in Path(store, "record/rolling/snapshots").iterdir():
        snapshot.write_bytes(b"")
    assert told(browse) == ["Action needed", "The store cannot be read"]
    result = cli("status", "--store", store)
    assert (result.status, result.out) == (1, "")


def test_a_record_that_loses_its_manifests_shows_though_its_days_are_cached(store, browse, tmp_path):
    publish(store, ago(1))
    assert told(browse) == ["All is well"]
    manifests = Path(store, "record/rolling/manifests")
    away = manifests.rename(tmp_path / "away")
    assert told(browse) == ["Action needed", "The store cannot be read"]
    away.rename(manifests)
    assert told(browse) == ["All is well"]


def test_what_verify_found_is_told_once_until_it_is_repaired(store, browse, cli):
    publish(store, ago(1))
    damage = [Damage(series="rolling", date=ago(age), message="CHL is lost") for age in (40, 41)]
    save_verification(Store(store), Verification(finished_at=NOW, days_checked=60, damage=damage))
    report_run(store, "verify", 0, error="The store is damaged.")
    assert told(browse) == ["Action needed", "Damage in 2 days"]
    assert samples(browse.get("/metrics").text)["medoc_damage",] == 2
    assert "medoc verify --repair" in cli("status", "--store", store).err
    save_verification(Store(store), Verification(finished_at=NOW, days_checked=60))
    report_run(store, "verify", 0)
    assert told(browse) == ["All is well"]
    assert "Verified 0 s ago, 60 days" in browse.get("/").text


def test_a_verification_that_cannot_be_read_is_not_taken_for_a_sound_one(store, browse):
    publish(store, ago(1))
    Store(store).write("reports/verify.json", b"{")
    assert told(browse) == ["Action needed", "Damage in the store"]
    assert browse.get("/freshness").status_code == 200


def test_a_withdrawn_day_is_no_gap(store, browse, cli, prefect_api, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    for age in (1, 2, 3):
        publish(store, ago(age))
    assert cli("withdraw", "--start", ago(2), "--why", "Dust", "--store", store).status == 0
    assert told(browse) == ["All is well"]
    assert f'title="{ago(2)}: withdrawn"' in browse.get("/").text
    assert f"medoc restore --start {ago(2)}" in browse.get(f"/day/{ago(2)}").text
    assert "2 DT; 1 withdrawn" in cli("status", "--store", store).out


def test_the_overview_says_that_a_final_day_is_held_back(store, browse):
    publish(store, ago(1), "NRT")
    withdraw_days(Archive(store), ago(1), ago(1), "Dust")
    assert f"The final version of {ago(1)} is held back" in browse.get("/").text


def test_a_day_that_was_withdrawn_before_there_was_a_journal_shows_its_reason(store, browse):
    for age in (1, 2, 3):
        publish(store, ago(age))
    withdraw_days(Archive(store), ago(3), ago(2), "Stripes")
    assert f"</a> to {ago(2)}" in browse.get("/").text
    for path in ("/", f"/day/{ago(2)}"):
        assert browse.get(path).text.count("rolling archive: Stripes") == 1
