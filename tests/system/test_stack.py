"""The compose file's services, run natively: PostgreSQL, Prefect, S3, medoc and Prometheus."""

import json
import re
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta

import pytest
import yaml

import medoc
from medoc.simulator.granules import write_granule
from medoc.simulator.provider import LocalProvider
from support.cloudy_days import observe
from support.days import GRID
from support.native_compose import SECRETS, NativeCompose
from support.operations import publish
from support.ports import free_ports
from support.service import NO_SCHEDULES, ROOT, Prefect, Process, get, wait_for

pytestmark = pytest.mark.system
LOGIN = "admin", SECRETS["PREFECT_PASSWORD"]

# In a container these keep their default ports.
SEAWEED_PORTS = [
    f"{part}.port{kind}" for part in ("master", "volume", "filer", "admin") for kind in ("", ".grpc")
]


@dataclass
class Stack:
    compose: NativeCompose
    service: Process
    prefect: Prefect
    sql: object
    store: str
    run: str

    def url(self, port):
        return f"http://127.0.0.1:{self.compose.ports[str(port)]}"

    def query(self, expression):
        answer = get(f"{self.url(9090)}/api/v1/query", params={"query": expression}).json()
        assert answer["status"] == "success", answer
        return answer["data"]["result"]


@pytest.fixture(scope="module")
def stack(tmp_path_factory, days):
    """With a history in its bucket, one day made by a backfill, and a few gap-free days."""
    folder = tmp_path_factory.mktemp("stack")
    compose = NativeCompose(folder)
    with ExitStack() as running:
        sql = running.enter_context(compose.postgres())
        names = [*SEAWEED_PORTS, "s3.port.grpc"]
        ports = [f"-{name}={port}" for name, port in zip(names, free_ports(len(names)), strict=True)]
        s3 = running.enter_context(compose.start("s3", ["weed"], ports))
        ui = {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui")}
        server = running.enter_context(compose.start("prefect", variables=ui))
        compose.wait_until_healthy("s3", s3)
        compose.wait_until_healthy("prefect", server)

        provider = running.enter_context(LocalProvider())
        for sensor in ("MODIS-Aqua", "VIIRS-NOAA20"):
            provider.add(write_granule(folder, sensor, days[-1], GRID.box))
        own = provider.environment() | NO_SCHEDULES | {"MEDOC_WORKERS": "1"}
        service = running.enter_context(compose.start("medoc", variables=own))
        compose.wait_until_healthy("medoc", service)

        patch = running.enter_context(pytest.MonkeyPatch.context())
        for name, value in compose.variables("medoc").items():
            if name.startswith("AWS_"):
                patch.setenv(name, value)
        store = compose.variables("medoc")["MEDOC_STORE"]
        for age in range(20, 41):
            publish(store, days[-1] - timedelta(days=age))
        prefect = Prefect(f"http://127.0.0.1:{compose.ports['4200']}", LOGIN)
        run = prefect.start("backfill", line="dt", start=str(days[-1]), end=str(days[-1]), force=True)
        prefect.ending(run)
        for number in range(4):
            observe(store, number, "REP", grid=GRID)
        assert prefect.ending(prefect.start("gapfill", series="rep"))["type"] == "COMPLETED"

        settings = compose.mount("prometheus", "/etc/prometheus") / "prometheus.yml"
        hurried = {"global": {"scrape_interval": "5s", "scrape_timeout": "5s", "evaluation_interval": "5s"}}
        settings.write_text(yaml.safe_dump(yaml.safe_load(settings.read_text()) | hurried))
        prometheus = running.enter_context(compose.start("prometheus", ["prometheus"]))
        compose.wait_until_healthy("prometheus", prometheus)
        stack = Stack(compose, service, prefect, sql, store, run)
        wait_for(lambda: stack.query("medoc_store_up == 1"), "a scrape")
        yield stack


def test_a_backfill_is_recorded_in_postgresql_and_published_on_s3(stack, days):
    assert stack.sql(f"SELECT state_type FROM flow_run WHERE id = '{stack.run}'") == "COMPLETED"
    assert medoc.open_archive(stack.store)["CHL"].sel(time=str(days[-1])).count() > 100
    assert get(f"{stack.url(8000)}/freshness").json()["newest_day"] == str(days[-1])


def test_prefect_and_s3_refuse_a_client_without_the_password(stack):
    assert get(f"{stack.url(4200)}/api/flow_runs/{stack.run}").status_code == 401
    assert get(f"{stack.url(8333)}/medoc/archive/medoc.json").status_code == 403


def test_the_containers_answer_to_each_others_names_and_to_no_other_site(stack):
    health, metrics = f"{stack.url(4200)}/api/health", f"{stack.url(8000)}/metrics"
    for url, name in ((health, "prefect:4200"), (metrics, "medoc:8000")):
        assert get(url, headers={"Host": name}).status_code == 200
        assert get(url, headers={"Host": "elsewhere.example"}).status_code == 400
    assert get(health, headers={"Origin": "http://elsewhere.example"}).status_code == 403
    assert [get(stack.url(8000) + path).status_code for path in ("/", "/explore")] == [401, 200]


def test_no_secret_reaches_a_page_a_log_or_a_deployment(stack):
    shown = [get(stack.url(8000) + path, auth=LOGIN).raise_for_status().text for path in ("/", "/metrics")]
    shown += [stack.service.log, json.dumps(stack.prefect.deployment("backfill"))]
    shown.append(stack.sql("SELECT message FROM log"))
    assert [name for name, secret in SECRETS.items() if secret in "".join(shown)] == []


def test_every_query_of_the_grafana_dashboard_returns_data(stack):
    grafana = ROOT / "infra/grafana"
    panels = json.loads((grafana / "dashboards/medoc.json").read_text())["panels"]
    [source] = yaml.safe_load((grafana / "provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    assert stack.compose.translate(source["url"]) == stack.url(9090)
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}
    for expression in (target["expr"] for panel in panels for target in panel["targets"]):
        wait_for(lambda expression=expression: stack.query(expression), f"data from {expression}")


def test_the_metrics_are_well_formed_and_hold_all_that_the_alerts_read(stack):
    text = get(f"{stack.url(8000)}/metrics").text
    linted = subprocess.run(["promtool", "check", "metrics"], input=text, text=True, capture_output=True)
    # promtool takes our counts of daily products for durations in the wrong unit.
    assert [line for line in linted.stderr.splitlines() if not line.endswith('instead of "days"')] == []
    [group] = get(f"{stack.url(9090)}/api/v1/rules").json()["data"]["groups"]
    read = {name for rule in group["rules"] for name in re.findall(r"medoc_\w+", rule["query"])}
    assert len(read) >= 8
    assert read <= set(re.findall(r"^# TYPE (\w+)", text, re.M))
