"""Each credential reaches its own host, and nothing else: no other host, log or message."""

import logging
import traceback
from dataclasses import replace
from datetime import timedelta

import pytest

from medoc import clock
from medoc.errors import LoginError, ProviderError, UsageError
from medoc.providers.credentials import credential_problems, earthdata_account
from medoc.providers.http import basic
from medoc.settings import load_settings
from medoc.simulator.nasa_service import PASSWORD, TOKEN, USER
from medoc.simulator.web import page, redirect
from support.providers import asked, fetched, jwt

ENTRY = f"machine 127.0.0.1 login {USER} password {PASSWORD}\n"


@pytest.fixture
def netrc(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    return tmp_path / "netrc"


def sites_given(provider, header):
    return {(r.site, r.headers[header]) for r in provider.requests if header in r.headers}


def test_the_token_goes_to_the_data_host_alone(provider, settings, granule, aqua_file, netrc):
    netrc.write_text(ENTRY + "default login other password secret\n")
    assert fetched(granule, settings) == aqua_file.read_bytes()
    assert [request.site for request in provider.requests] == ["cmr", "data", "signed"]
    assert sites_given(provider, "authorization") == {("data", f"Bearer {TOKEN}")}
    assert sites_given(provider, "cookie") == set()


@pytest.mark.parametrize("source", ["variables", "netrc"])
def test_the_password_goes_to_the_login_host_alone_and_once(
    provider, granule, aqua_file, log_in, netrc, source
):
    log_in(login="password" if source == "variables" else "none")
    if source == "netrc":
        netrc.write_text(ENTRY)
    for _ in range(2):
        assert fetched(granule, provider.settings(cache_gb=0)) == aqua_file.read_bytes()
    first, second = ["data", "login", "data", "data", "signed"], ["data", "signed"]
    assert [request.site for request in provider.requests] == ["cmr", *first, *second]
    assert sites_given(provider, "authorization") == {("login", basic(USER, PASSWORD))}
    assert {site for site, _ in sites_given(provider, "cookie")} == {"data"}


@pytest.mark.parametrize("login", ["token", "password"])
def test_a_redirect_to_a_foreign_host_carries_nothing(provider, settings, granule, log_in, netrc, login):
    log_in(login=login)
    netrc.write_text(ENTRY)
    provider.fail("foreign_redirect")
    fetched(granule, settings)
    (request,) = asked(provider, "foreign")
    assert not {"authorization", "cookie"} & request.headers.keys()


def test_a_proxy_is_not_used_for_loopback(provider, settings, granule, monkeypatch):
    monkeypatch.setenv("http_proxy", provider.url("foreign"))
    monkeypatch.setenv("no_proxy", "")
    fetched(granule, settings)
    assert asked(provider, "foreign") == []


@pytest.mark.parametrize(
    ("token", "remedy"),
    [("opaque", "Check EARTHDATA_TOKEN"), ("expired", "expired on"), ("", "no Earthdata Login credentials")],
)
def test_a_refused_token_is_not_tried_again(provider, settings, granule, monkeypatch, token, remedy):
    monkeypatch.setenv("EARTHDATA_TOKEN", jwt(clock.now() - timedelta(2)) if token == "expired" else token)
    with pytest.raises(LoginError, match=remedy):
        fetched(granule, settings)
    assert [request.site for request in provider.requests] == ["cmr", "data"]


def test_a_refused_password_is_offered_once_for_all_granules(
    provider, settings, granule, log_in, monkeypatch
):
    log_in(login="password")
    monkeypatch.setenv("EARTHDATA_PASSWORD", "wröng €")
    for _ in range(3):
        with pytest.raises(LoginError, match="Check EARTHDATA_USERNAME and EARTHDATA_PASSWORD"):
            fetched(granule, settings)
    assert len(asked(provider, "login")) == 1


def test_a_login_form_in_answer_to_the_password_is_a_refusal_too(provider, site, granule, log_in):
    log_in(login="password")
    login, offers = site(lambda _: page("Earthdata Login"))
    data, _ = site(lambda _: redirect(f"{login}/oauth/authorize"))
    settings = provider.settings(earthdata_login_url=login, download_hosts=data)
    for _ in range(2):
        with pytest.raises(LoginError, match="Check EARTHDATA_USERNAME"):
            fetched(replace(granule, location=data), settings)
    assert len(offers) == 1


def test_the_password_stands_in_for_a_lapsed_token(settings, granule, aqua_file, log_in, monkeypatch):
    log_in(login="password")
    monkeypatch.setenv("EARTHDATA_TOKEN", "lapsed")
    assert fetched(granule, settings) == aqua_file.read_bytes()


def test_a_licence_that_is_not_accepted(provider, settings, granule):
    provider.fail("licence")
    with pytest.raises(LoginError, match="licence has not been accepted"):
        fetched(granule, settings)
    assert len(asked(provider, "data")) == 1


@pytest.mark.parametrize("pasted", [" {}\r\n", '"{}"', "Bearer {}"])
def test_a_token_as_it_is_pasted(settings, granule, aqua_file, monkeypatch, pasted):
    monkeypatch.setenv("EARTHDATA_TOKEN", pasted.format(TOKEN))
    assert fetched(granule, settings) == aqua_file.read_bytes()


@pytest.mark.parametrize("login", ["token", "password", "broken token"])
@pytest.mark.parametrize("fault", ["cut", "error", "missing", "login_page", "short"])
def test_no_secret_reaches_a_log_a_message_or_the_cache(
    provider, settings, granule, log_in, monkeypatch, caplog, login, fault
):
    caplog.set_level(logging.DEBUG)
    log_in(login=login)
    if login == "broken token":
        monkeypatch.setenv("EARTHDATA_TOKEN", f"{TOKEN}\nmore")
    provider.fail(fault)
    provider.fail("ignore_range")
    with pytest.raises(ProviderError) as caught:
        fetched(granule, settings)
    shown = (
        caplog.text + "".join(traceback.format_exception(caught.value)) + repr(earthdata_account(settings))
    )
    shown += "".join(path.read_text() for path in settings.cache_dir.rglob("*") if path.is_file())
    assert ("NASA" if isinstance(caught.value, LoginError) else granule.name) in shown
    for secret in (TOKEN, PASSWORD, basic(USER, PASSWORD)[6:], provider.nasa.signature, "code="):
        assert secret not in shown


def test_a_download_warns_once_of_a_token_about_to_expire(provider, granule, monkeypatch, caplog):
    provider.nasa.token = jwt(clock.now() + timedelta(3))
    monkeypatch.setenv("EARTHDATA_TOKEN", provider.nasa.token)
    for _ in range(2):
        fetched(granule, provider.settings(cache_gb=0))
    assert caplog.text.count("EARTHDATA_TOKEN expires on") == 1


ACCOUNT = {"EARTHDATA_USERNAME": "u", "EARTHDATA_PASSWORD": "p"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, [("No Earthdata Login", True)]),
        ({"EARTHDATA_TOKEN": "opaque"}, []),
        ({"EARTHDATA_TOKEN": "a.b.c"}, []),
        ({"EARTHDATA_TOKEN": 40}, []),
        ({"EARTHDATA_TOKEN": 5}, [("expires on", False)]),
        ({"EARTHDATA_TOKEN": -1}, [("expired on", True)]),
        ({"EARTHDATA_TOKEN": -1, **ACCOUNT}, [("expired on", False)]),
        (ACCOUNT, []),
        ({"EARTHDATA_USERNAME": "u"}, [("but EARTHDATA_PASSWORD is not", True)]),
        ({"EUMETSAT_CONSUMER_KEY": "k", **ACCOUNT}, [("but EUMETSAT_CONSUMER_SECRET is not", True)]),
    ],
)
def test_the_offline_check(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, jwt(clock.now() + timedelta(value)) if isinstance(value, int) else value)
    problems = credential_problems(load_settings())
    assert len(problems) == len(expected)
    for problem, (words, fatal) in zip(problems, expected, strict=True):
        assert words in problem.message
        assert problem.fatal == fatal


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_netrc_as_editors_save_it(settings, netrc, encoding):
    netrc.write_bytes('# NASA\r\nmachine 127.0.0.1\r\n\tlogin ana\r\n\tpassword "pä ss#1"'.encode(encoding))
    account = earthdata_account(settings)
    assert (account.user, account.password) == ("ana", "pä ss#1")


def test_a_password_that_looks_like_no_language_is_still_utf_8(settings, netrc):
    password = "fOPäBvNi&hdvTbE96n6R"
    netrc.write_bytes(f"machine urs.earthdata.nasa.gov login ana password {password}\n".encode())
    at_nasa = settings.model_copy(update={"earthdata_login_url": "https://urs.earthdata.nasa.gov"})
    assert earthdata_account(at_nasa).password == password


def test_a_default_entry_is_no_earthdata_account(settings, netrc):
    netrc.write_text("default login other password secret\n")
    assert earthdata_account(settings) is None


def test_a_broken_netrc_is_named_and_not_quoted(settings, netrc):
    netrc.write_text("machine 127.0.0.1 login ana password two hunter2\n")
    with pytest.raises(LoginError, match="not a valid") as caught:
        earthdata_account(settings)
    assert str(netrc) in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("address", "complaint"),
    [
        ("http://cmr.example", "loopback only"),
        ("http://127.0.0.1.example", "loopback only"),
        ("https://ana:hunter2@cmr.example", "leave any user name"),
        ("cmr.example", "https://host/path"),
    ],
)
def test_addresses_that_would_expose_a_credential_are_refused(monkeypatch, address, complaint):
    monkeypatch.setenv("MEDOC_CMR_URL", address)
    with pytest.raises(UsageError, match=f"MEDOC_CMR_URL: .*{complaint}") as caught:
        load_settings()
    assert "hunter2" not in str(caught.value)
