"""Who gets which of the dashboard's addresses. tests/system/test_service.py has the browser's part."""

import re
import shutil
from pathlib import Path

import httpx
import pytest
import yaml

from support.explorer import CAPABILITIES, served
from support.operations import ago, publish, report_run

LOGIN = "admin", "pä:ss"
PRIVATE = ["/", "/runbook", f"/day/{ago(1)}", f"/day/{ago(1)}/provenance.json", "/not-yet-a-page"]
PUBLIC = [
    *("/explore", "/explore/static/main.js", "/static/style.css", "/api/days", CAPABILITIES),
    *("/metrics", "/healthz", "/freshness", "/api/subset", "/tiles/rolling/CHL/latest/0/0/0.png"),
]
SHARED = [{"host": "0.0.0.0"}, {"dashboard_url": "https://sea.example"}, {"allowed_hosts": ["sea.example"]}]


@pytest.mark.parametrize(
    ("name", "status"),
    [
        *((name, 200) for name in ("localhost:9", "[::1]:8000", "SEA.example", "proxy.example:443")),
        *((name, 400) for name in ("elsewhere.example", "127.0.0.1.example", "x.sea.example", "[", "")),
        ("192.0.2.1:8000", 400),
    ],
)
def test_it_answers_to_loopback_and_the_names_that_it_was_given(store, name, status):
    with served(store, dashboard_url="https://proxy.example/medoc", allowed_hosts=["sea.example"]) as client:
        assert client.get("/healthz", headers={"Host": name}).status_code == status


@pytest.mark.parametrize("settings", SHARED)
def test_a_shared_dashboard_needs_the_login_and_its_explorer_does_not(store, monkeypatch, settings):
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", ":".join(LOGIN))
    publish(store, ago(1))
    with served(store, **settings) as client:
        for login in (None, ("admin", "wrong")):
            assert {client.get(path, auth=login).status_code for path in PRIVATE} == {401}
        assert client.get("/").headers["WWW-Authenticate"].startswith("Basic")
        assert [client.get(path, auth=LOGIN).status_code for path in PRIVATE] == [200] * 4 + [404]
        assert {client.get(path).status_code for path in PUBLIC} == {200}


def test_without_a_login_it_is_closed_to_other_machines_unless_that_is_waived(store):
    with served(store, host="0.0.0.0") as client:
        assert (client.get("/").status_code, "AUTH_STRING" in client.get("/").text) == (403, True)
    with served(store, host="0.0.0.0", allow_no_login=True) as client:
        assert client.get("/").status_code == 200
    with served(store) as client:
        for name, value in (("X-Forwarded-For", ""), ("X-Real-IP", ""), ("Forwarded", "for=")):
            assert client.get("/", headers={name: f"{value}192.0.2.1"}).status_code == 403


@pytest.mark.parametrize("harm", ["none", "chunks", "refs", "medoc.json", "foreign"])
def test_what_is_public_names_no_path(store, harm):
    publish(store, ago(1), failed_check=f"Cannot read {store}/l3.zarr.")
    publish(store, ago(1), "REP")
    report_run(store, "nrt", 1, error=f"{store} is full.")
    if harm in ("chunks", "refs"):
        shutil.rmtree(f"{store}/record/rolling/{harm}")
    elif harm == "medoc.json":
        Path(store, harm).write_text("{")
    elif harm == "foreign":
        shutil.rmtree(store)
        Path(store, "holiday").mkdir(parents=True)
    with served(store, host="0.0.0.0") as client:
        wrong = ["/explore/static/none.js", "/api/subset?start=2020-01-01&end=2020-01-01"]
        for path in (*PUBLIC, *wrong, "/api/subset?file_format=geotiff"):
            assert str(Path(store).parent).encode() not in client.get(path).content, path
        assert "store" not in client.post("/explore").text


def test_the_guards_of_prefects_server_refuse_other_names_and_origins(prefect_api):
    def status(**headers):
        return httpx.post(f"{prefect_api}/flows/count", headers=headers, trust_env=False).status_code

    assert status() == status(origin=prefect_api.removesuffix("/api")) == 200
    assert {status(origin=one) for one in ("null", "http://127.0.0.1:1", "https://sea.example")} == {403}
    assert status(host="sea.example", origin="http://sea.example") == 400


def test_compose_allows_the_names_by_which_its_services_call_each_other():
    root = Path(__file__).parents[2]
    services = yaml.safe_load((root / "docker-compose.yml").read_text())["services"]
    called = services["medoc"]["environment"]["PREFECT_API_URL"]
    called += (root / "infra/prometheus/prometheus.yml").read_text()
    names = re.findall(r"([a-z]+):\d{4}", called)
    assert names == ["prefect", "medoc"]
    assert all(name in services[name]["environment"]["MEDOC_ALLOWED_HOSTS"].split(",") for name in names)
