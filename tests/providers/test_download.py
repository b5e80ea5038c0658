"""A download is the listed file, whole, or a clear failure that leaves nothing behind."""

import threading
from dataclasses import replace
from datetime import timedelta
from email.utils import format_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from medoc import clock
from medoc.errors import LoginError, ProviderError
from medoc.providers.addresses import origin, safe_name
from medoc.providers.download import fetch
from medoc.providers.http import _redirect_target
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.scene import Scene
from medoc.simulator.web import Reply, redirect
from support.providers import AQUA, DAY, asked, at, cached_files, fetched, listed


@pytest.fixture
def served_by(site, provider, granule):
    """The granule and settings with which a server of the test's own is the trusted data host."""

    def serve(answer, **changes):
        url, requests = site(answer)
        settings = provider.settings(download_hosts=url, **changes)
        return replace(granule, location=f"{url}/file"), settings, requests

    return serve


@pytest.mark.parametrize("fault", ["error", "throttled", "cut", "short", "corrupt"])
def test_a_passing_fault_is_outlived(provider, settings, aqua_file, fault):
    provider.nasa.checksums = True
    provider.add(aqua_file)
    provider.fail(fault, times=2)
    assert fetched(listed(settings)[0], settings) == aqua_file.read_bytes()
    assert len(asked(provider, "signed")) == 3


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [
        ("error", "answered 502", 5),
        ("short", r"bytes came where [\d,]+ are listed", 5),
        ("corrupt", "sha256 checksum", 5),
        ("missing", "listed, but .* does not have it", 1),
        ("login_page", "web page came in place of the file", 1),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_no_file(provider, settings, aqua_file, fault, cause, requests):
    provider.nasa.checksums = True
    provider.add(aqua_file)
    (granule,) = listed(settings)
    provider.fail(fault)
    subject = "Cannot log in to NASA" if fault == "login_page" else f"Cannot download {granule.name}"
    with pytest.raises(ProviderError, match=f"{subject}: .*{cause}") as caught:
        fetched(granule, settings)
    assert isinstance(caught.value, LoginError) == (fault == "login_page")
    assert len(asked(provider, "signed")) == requests
    assert cached_files(settings) == []
    provider.heal()
    assert fetched(granule, settings) == aqua_file.read_bytes()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda b: b[:-1], "does not open"),
        (lambda b: b"", "no NetCDF"),
        (lambda b: b'{"error": 1}', "no NetCDF"),
    ],
)
def test_without_a_listed_size_the_file_itself_is_checked(served_by, aqua_file, damage, cause):
    granule, settings, _ = served_by(lambda _: Reply(body=damage(aqua_file.read_bytes())))
    with pytest.raises(ProviderError, match=cause):
        fetched(replace(granule, size=None), settings)
    assert cause in (settings.cache_dir / "quarantine" / f"{granule.name}.rejected").read_text()


@pytest.mark.parametrize("error", [-40_000, 1])
@pytest.mark.parametrize("cuts", [0, 1])
def test_a_whole_file_is_used_though_its_listed_size_is_stale(
    provider, settings, granule, aqua_file, caplog, error, cuts
):
    provider.fail("cut", times=cuts)
    assert fetched(replace(granule, size=granule.size + error), settings) == aqua_file.read_bytes()
    assert len(provider.downloads) == 1 + cuts
    assert f"lists a size of {granule.size + error:,}" in caplog.text


def test_a_stale_size_does_not_excuse_a_wrong_checksum(settings, granule):
    with pytest.raises(ProviderError, match="bytes came where"):
        fetched(replace(granule, size=granule.size + 1, checksum="md5:00"), settings)


def test_a_cut_transfer_is_resumed(provider, settings, granule, aqua_file):
    provider.fail("cut", times=1)
    assert fetched(granule, settings) == aqua_file.read_bytes()
    assert [r.headers.get("range") for r in asked(provider, "signed")] == [None, "bytes=65536-"]


def test_nothing_is_appended_without_a_206(provider, settings, granule, aqua_file):
    provider.fail("cut", times=1)
    provider.fail("ignore_range")
    assert fetched(granule, settings) == aqua_file.read_bytes()
    assert len(provider.downloads) == 2


def test_a_206_from_the_wrong_place_is_not_appended(served_by, aqua_file):
    body = aqua_file.read_bytes()
    wrong = Reply(206, body[:-65536], {"Content-Range": f"bytes 0-{len(body) - 65537}/{len(body)}"})
    replies = iter([Reply(body=body, hang_up_after=70000), wrong, Reply(body=body)])
    granule, settings, requests = served_by(lambda _: next(replies))
    assert fetched(granule, settings) == body
    assert "range" not in requests[2].headers


def test_the_back_off_doubles_up_to_its_bound(provider, granule, waits):
    provider.fail("error")
    slow = provider.settings(provider_backoff_seconds=1, provider_longest_wait_seconds=6, provider_attempts=6)
    with pytest.raises(ProviderError):
        fetched(granule, slow)
    assert [least <= wait <= 1.25 * least for wait, least in zip(waits, (1, 2, 4), strict=False)] == [
        True
    ] * 3
    assert waits[3:] == [6, 6]


@pytest.mark.parametrize(("form", "wait"), [("seconds", 30), ("date", 30), ("nonsense", 0)])
def test_the_wait_that_a_429_asks_for_is_kept(served_by, aqua_file, waits, form, wait):
    header = {
        "seconds": "30",
        "date": format_datetime(clock.now() + timedelta(seconds=30)),
        "nonsense": "nan",
    }
    replies = iter([Reply(429, headers={"Retry-After": header[form]}), Reply(body=aqua_file.read_bytes())])
    granule, settings, _ = served_by(lambda _: next(replies))
    fetched(granule, settings)
    assert waits == [pytest.approx(wait, abs=10)]


def test_a_very_long_wait_is_left_to_the_next_run(provider, settings, granule, waits):
    provider.pause = 86400
    provider.fail("throttled")
    with pytest.raises(ProviderError, match="pause of 86400 s"):
        fetched(granule, settings)
    assert waits == []


def test_a_silent_server_is_given_up(served_by):
    done = threading.Event()
    granule, settings, _ = served_by(
        lambda _: done.wait() and Reply(), provider_timeout_seconds=0.02, provider_attempts=2
    )
    with pytest.raises(ProviderError, match="did not answer in time"):
        fetched(granule, settings)
    done.set()


def test_one_failure_keeps_the_finished_granules(provider, settings, granule, tmp_path):
    provider.add(write_granule(tmp_path, AQUA, at(14)))
    provider.fail("error", "T140000")
    fetched(granule, settings)
    with pytest.raises(ProviderError):
        fetched(listed(settings)[1], settings)
    fetched(granule, settings)
    assert provider.downloads == [granule.name]


def test_a_revised_granule_is_another_granule(provider, settings, granule, tmp_path):
    before = fetched(granule, settings)
    revised = write_granule(tmp_path, AQUA, DAY, scene=Scene(noise=0.01))
    provider.add(revised)
    (again,) = listed(settings)
    assert again.name == granule.name
    assert again.revision != granule.revision
    assert fetched(again, settings) == revised.read_bytes() != before


def test_a_granule_withdrawn_after_the_search(provider, settings, granule):
    provider.withdraw(granule.name)
    with pytest.raises(ProviderError, match="does not have it"):
        fetched(granule, settings)


def test_a_name_with_a_path_in_it_gets_no_path(provider, settings, granule, tmp_path, caplog):
    provider.fail("path_in_name")
    assert listed(settings) == [granule]
    assert "no plain file name" in caplog.text
    with fetch(replace(granule, name=f"../../../{granule.name}"), SMALL_BOX, settings) as path:
        assert list(tmp_path.rglob("*.nc")) == [path]
        assert path.resolve().parent.parent == settings.cache_dir


@given(st.text() | st.text("./\\a\0 "))
def test_any_name_becomes_one_visible_file_name(name):
    safe = safe_name(name)
    assert 0 < len(safe.encode()) <= 200
    assert safe[0] not in ".-"
    assert not set(safe) & set("/\\\0\n<>&\"' ")


def test_a_foreign_host_in_the_catalogue_is_not_contacted(provider, settings, granule):
    provider.fail("foreign_host")
    with pytest.raises(ProviderError, match=r"not a trusted host.*MEDOC_DOWNLOAD_HOSTS"):
        fetched(listed(settings)[0], settings)
    assert asked(provider, "foreign") == []


@pytest.mark.parametrize(
    "form", ["{data}@{foreign}/f", "{foreign}\\@{data}/f", "{foreign}/{data}", "{foreign}#@{data}"]
)
def test_an_address_that_only_looks_trusted(provider, settings, granule, form):
    hosts = {name: provider.url(name).removeprefix("http://") for name in ("data", "foreign")}
    with pytest.raises(ProviderError):
        fetched(replace(granule, location="http://" + form.format(**hosts)), settings)
    assert {request.site for request in provider.requests} == {"cmr"}


def test_origins_have_one_spelling():
    assert origin("HTTPS://Data.Example:443/a?b") == origin("https://data.example") == "https://data.example"
    assert origin("http://[::1]:80/") == "http://[::1]"
    assert origin("file:///etc/x") == origin("s3://bucket/key") == origin("https://a:port/") == ""


@pytest.mark.parametrize(
    ("url", "location"),
    [
        ("https://data.example/f", "http://data.example/f"),
        ("https://data.example/f", "https://localhost/f"),
        ("https://data.example/f", "file:///f"),
        ("https://data.example/f", "https://[/f"),
    ],
)
def test_redirects_that_are_refused_before_any_connection(url, location):
    with pytest.raises(ProviderError, match="not a public HTTPS"):
        _redirect_target(url, location, local=False)


def test_endless_redirects(served_by):
    granule, settings, requests = served_by(lambda _: redirect("/again"))
    with pytest.raises(ProviderError, match="without end"):
        fetched(granule, settings)
    assert len(requests) == 10
