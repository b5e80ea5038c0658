"""Small objects, and stores that cannot be used."""

import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import pytest
import xarray as xr
from zarr.storage import LocalStore

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.reports import write_report
from medoc.errors import StoreError, UsageError
from medoc.records import RunReport
from medoc.storage.store import Store
from support.days import GRID, contents, level_of, put_day


def test_objects_are_written_read_listed_and_deleted(any_store):
    store = pickle.loads(pickle.dumps(Store(any_store)))
    assert (store.read("a/b"), store.exists("a/b"), store.read_range("a/b", 0, 1)) == (None, False, None)
    for key, data in {"a/b/c": b"old", "a/empty": b"", "ab": b"x", "a/é +%#?.nc": b"y"}.items():
        store.write(key, data)
    store.write("a/b/c", b"0123456789")

    assert store.read("a/b/c") == b"0123456789"
    assert (store.read("a/empty"), store.exists("a/empty")) == (b"", True)
    spans = [(2, 3), (8, 5), (10, 1), (3, 0)]
    assert [store.read_range("a/b/c", *span) for span in spans] == [b"234", b"89", b"", b""]
    assert [entry[:2] for entry in store.list("a/")] == [("a/b/c", 10), ("a/empty", 0), ("a/é +%#?.nc", 1)]
    assert [entry.key for entry in store.list("a/e")] == ["a/empty"]
    assert len(store.list("a")) == len(store.list()) == 4
    assert abs(store.list("ab")[0].modified - clock.now()) < timedelta(minutes=5)

    for _ in range(2):
        store.delete("a/b/c")
    assert store.list("a/b") == []


def test_no_update_is_lost(any_store):
    store = Store(any_store)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: store.update("count", lambda held: (held or b"") + b"+"), range(16)))
    store.create("count", b"too late")
    assert store.read("count") == b"+" * 16


def test_looking_creates_nothing(store):
    archive, held = Archive(store), HeldDays(store, missing_ok=True)
    archive.check_writable()
    assert (archive.grid(), held.summaries, held.expired, archive.repair()) == (None, {}, set(), [])
    assert not Path(store).exists()


@pytest.mark.parametrize("key", ["../up", "/etc/x", "a/../../up", "", "a//b"])
def test_a_key_stays_inside_the_store(store, key):
    with pytest.raises(StoreError, match="not a name inside"):
        Store(store).write(key, b"")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("S3://bucket/a//b/", "s3://bucket/a/b"), ("s3:/bucket", "s3://bucket"), ("file:///a%20b/", "/a b")],
)
def test_addresses_as_people_type_them(typed, meant):
    assert Store(typed).location == meant


@pytest.mark.parametrize(
    "location", ["", "s3://", "s3://key:secret@bucket/a", "gs://bucket/a", "https://host/a"]
)
def test_wrong_addresses_are_refused_without_repeating_a_secret(location):
    with pytest.raises(UsageError, match="s3://bucket/prefix") as refusal:
        Store(location)
    assert "secret@" not in str(refusal.value)


@pytest.mark.parametrize("name", ["my store (é) 100%", "a#b?c", "a%20b[1]"])
def test_any_folder_name_serves(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    put_day(name, level=7)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    # Given as text, newer versions of zarr would take the name for a URL.
    plain = xr.open_zarr(LocalStore(tmp_path / name / "l3.zarr"), chunks=None)
    assert level_of(open_archive(name)) == level_of(plain) == 7


def test_any_prefix_serves(s3_store):
    put_day(f"{s3_store}/my store+é", level=7)
    assert level_of(open_archive(f"{s3_store}/my store+é")) == 7


def test_scratch_may_lie_on_another_disk(store):
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as other:
        Path(store).mkdir()
        Path(store, "scratch").symlink_to(other)
        Store(store).write("scratch/a/b", b"1")
        assert [path.name for path in Path(other, "a").iterdir()] == ["b"]


def test_a_place_that_holds_something_else_is_left_alone(any_store):
    store = Store(any_store)
    store.write("thesis/chapter.tex", b"mine")
    before = contents(store)
    report = RunReport(flow="dt", started_at=clock.now(), finished_at=clock.now())
    attempts = [
        store.check_writable,
        lambda: put_day(store),
        lambda: write_report(store, report),
        lambda: open_archive(store),
    ]
    for attempt in attempts:
        with pytest.raises(StoreError, match="not a medoc store: it holds 'thesis'"):
            attempt()
    assert contents(store) == before


def test_our_own_early_files_and_hidden_ones_are_no_obstacle(any_store):
    for key in ("scratch/a", "reports/b", ".DS_Store"):
        Store(any_store).write(key, b"")
    assert put_day(any_store) is None


def test_the_plain_zarr_given_as_the_store_is_told_apart(store):
    put_day(store)
    with pytest.raises(StoreError, match="give the folder above"):
        open_archive(f"{store}/l3.zarr")


@pytest.mark.parametrize("below", ["", "/store"])
def test_a_file_in_the_way(tmp_path, below):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(StoreError, match="A file stands where"):
        Store(f"{tmp_path}/file{below}").check_writable()
    assert (tmp_path / "file").read_text() == "mine"


def test_a_folder_that_cannot_be_written(store, writer):
    put_day(store)
    for path in [Path(store), *Path(store).rglob("*")]:
        path.chmod(0o555)
    before = contents(store)
    outcome = writer("write", store, trouble=["lose privileges", None], level=2).go().outcome()
    assert outcome["status"] == 1
    assert outcome["message"].startswith(f"Cannot write the store {store}: Permission denied. Mend")
    assert contents(store) == before


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"AWS_SECRET_ACCESS_KEY": "wrong-secret"}, "refused the keys"),
        ({"AWS_ACCESS_KEY_ID": "nobody"}, "refused the keys"),
        ({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, "no S3 keys"),
        ({"AWS_ENDPOINT_URL": "http://127.0.0.1:9"}, "does not answer"),
        ({"AWS_ENDPOINT_URL": "127.0.0.1:9"}, "http://host:port"),
    ],
)
def test_s3_that_cannot_be_used(s3_store, monkeypatch, tmp_path, variables, cause):
    with monkeypatch.context() as patch:
        patch.setenv("HOME", str(tmp_path))
        for name, value in variables.items():
            patch.setenv(name, value)
        with pytest.raises(StoreError, match=cause) as refusal:
            Archive(s3_store).ensure(GRID)
    assert s3_store in str(refusal.value) and "wrong-secret" not in str(refusal.value)
    assert contents(s3_store) == []


def test_a_missing_bucket_is_not_an_empty_store(s3_store):
    with pytest.raises(StoreError, match="has no bucket 'elsewhere'"):
        HeldDays("s3://elsewhere/store")
