"""The files of infra/ agree with the code. tests/system runs them with the real tools."""

import re
import runpy
import shlex
from pathlib import Path

import yaml

from medoc.monitoring import findings, observation, runbook
from medoc.monitoring.commands import pasteable
from medoc.service.environment import server_upkeep
from medoc.settings import Settings

ROOT = Path(__file__).parents[2]
RULES = yaml.safe_load((ROOT / "infra/prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def test_the_runbook_page_is_current(capsys):
    runpy.run_path(str(ROOT / "scripts/make_runbook.py"), run_name="__main__")
    assert (ROOT / "docs/operate/runbook.md").read_text() == capsys.readouterr().out


def test_every_alert_links_to_its_remedy(browse):
    page = browse.get("/runbook").text
    anchors = [rule["annotations"]["runbook_url"].partition("/runbook#")[2] for rule in RULES]
    assert len(set(anchors)) == len(RULES)
    assert all(f'id="{anchor}"' in page for anchor in anchors)


def test_every_problem_or_warning_of_the_runbook_has_an_alert():
    alerted = {rule["annotations"]["runbook_url"].partition("#")[2] for rule in RULES}
    # These two are routine after a backfill or a change of settings, and have panels in Grafana.
    assert {one.anchor for one in runbook.PROCEDURES} - alerted == {"missing-days", "stale-days"}


def test_compose_keeps_up_prefects_server_as_serve_does():
    prefect = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["prefect"]
    assert server_upkeep(Settings().prefect_history_days).items() <= prefect["environment"].items()
    [volume] = prefect["volumes"]
    assert prefect["environment"]["PREFECT_HOME"].startswith(volume.partition(":")[2] + "/")
    assert f"VOLUME {volume.partition(':')[2]}\n" in (ROOT / "Dockerfile").read_text()


def test_every_alert_has_a_test():
    tested = set(re.findall(r"alertname: (\w+)", (ROOT / "infra/prometheus/alerts_test.yml").read_text()))
    assert tested == {rule["alert"] for rule in RULES}


def test_the_alerts_and_the_dashboard_have_the_same_limits():
    expressions = {rule["alert"]: rule["expr"] for rule in RULES}
    limits = {
        "MedocNoNewDay": f">= {observation.FRESH_DAYS} * 86400",
        "MedocLineNotRunning": f"> {findings.RUN_GRACE.total_seconds() / 3600:g} * 3600",
        "MedocRepeatedFailures": f">= {findings.FAILURES_IN_A_ROW}",
        "MedocSilentSensor": f">= {findings.SILENT_DAYS}",
        "MedocSensorDrift": f"> {findings.DRIFT_LIMIT}",
    }
    assert [alert for alert, limit in limits.items() if not expressions[alert].endswith(limit)] == []


def test_the_remedies_name_real_commands_and_settings(cli):
    text = " ".join(procedure.remedy for procedure in (*runbook.PROCEDURES, *runbook.ROUTINES))
    assert {name.lower() for name in re.findall(r"MEDOC_(\w+)", text)} <= {
        *Settings.model_fields,
        "notify_urls",
    }
    text = pasteable(text, Settings(source="granules", bbox="12,40,20,46"))
    for command, options in re.findall(r"`medoc (\w+)([^`]*)`", text):
        usage = cli(command, "--help")
        assert usage.status == 0
        assert all(option in usage.out for option in re.findall(r"--[\w-]+", options))


def test_a_remedy_carries_the_services_settings_and_no_secret(monkeypatch):
    for name, value in {
        "CONFIG": "/etc/a b.toml",
        "DESTRIPE": "false",
        "NOTIFY_URLS": "json://secret",
    }.items():
        monkeypatch.setenv(f"MEDOC_{name}", value)
    completed = pasteable("`medoc reprocess`", Settings(store="s3://sea/it's", source="/granules"))
    assert shlex.split(completed.strip("`"))[-5:] == [
        "medoc", "reprocess", "--store=s3://sea/it's", "--config=/etc/a b.toml", "--source=/granules",
    ]  # fmt: skip
    assert "MEDOC_DESTRIPE=false " in completed and "secret" not in completed
