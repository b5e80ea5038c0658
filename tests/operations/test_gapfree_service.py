"""The gap-free series in the service: on the dashboard, in the metrics, and following the lines."""

import asyncio
import json
import uuid
from unittest.mock import Mock

import httpx
import pytest

from medoc.archive.archive import Archive
from medoc.archive.withdrawal import withdraw_days
from medoc.series import GAP_FREE
from medoc.settings import Settings
from support.cloudy_days import observe
from support.days import after
from support.following import fill
from support.operations import ago, publish, samples


@pytest.fixture(autouse=True)
def _fixed_morning():
    """Prefect's server keeps the real time, and the variables that name it stay."""


def test_the_dashboard_and_the_metrics_show_the_fill_and_its_trial(store, browse):
    days = [after(0), after(1)]
    observe(store, 0)
    observe(store, 1)
    fill(store, days)
    observe(store, 2, "NRT")
    overview = browse.get(f"/?until={after(2)}").text
    assert "2 gap-free days held, 3 to be made" in overview
    assert 'aria-label="Error of the fill over time"' in overview
    page = browse.get(f"/gapfree/{after(1)}").text
    assert "reconstructed" in page
    assert f"2 days, {after(0)} to {after(1)}" in page
    assert f'href="/gapfree/{after(1)}?' in browse.get(f"/day/{after(1)}").text
    for name in ("CHL", "OBSERVED", "FILL_ERROR"):
        assert browse.get(f"/gapfree/{after(1)}/{name}.png?small").content.startswith(b"\x89PNG")
    assert f"medoc gapfill --start {after(2)}" in browse.get(f"/gapfree/{after(2)}").text
    metrics = samples(browse.get("/metrics").text)
    assert (metrics["medoc_series_days", "gapfree"], metrics["medoc_days_to_fill", "gapfree"]) == (2, 3)
    assert metrics["medoc_fill_trial_rmse", "gapfree"] > 0
    assert metrics["medoc_days", "NRT"] == 1


def test_a_withdrawn_fill_is_listed_and_its_page_says_how_to_bring_it_back(store, browse, cli):
    observe(store, 0)
    observe(store, 2)
    fill(store, [after(0), after(1), after(2)])
    withdraw_days(Archive(store, GAP_FREE), after(1), after(1), "a bad fill")
    status = json.loads(cli("status", "--json", "--store", store).out)
    assert [day["date"] for day in status["following_withdrawn"]] == [str(after(1))]
    assert status["withdrawn"] == []
    assert "Series gapfree: 1 withdrawn" in cli("status", "--store", store).out
    assert f"medoc restore --start {after(1)} --series gapfree" in browse.get(f"/gapfree/{after(1)}").text
    # The calendar is of Level-3 days, and that one is missing.
    assert f"{after(1)}: missing" in browse.get(f"/?until={after(2)}").text


def test_followers_are_started_once_after_a_backfill_and_not_while_it_runs(store, prefect_api, monkeypatch):
    from prefect.client.orchestration import PrefectClient
    from prefect.states import Completed, Running

    from medoc.archive.summaries.upkeep import Upkeep
    from medoc.service.follower import Follower
    from medoc.service.prefect_runs import PrefectRuns

    async def story(client):
        ids = {
            name: await client.create_deployment(await client.create_flow_from_name(str(uuid.uuid4())), name)
            for name in ("backfill", "dt", "calibrate", "gapfill", "summarise")
        }
        runs = PrefectRuns(client, {id: name for name, id in ids.items()})
        follower = Follower(runs, Settings(store=store, watch_seconds=0.1))

        async def started():
            await follower.look()
            await asyncio.sleep(0.25)
            await follower.look()
            waiting = await runs.of_deployments(["SCHEDULED"])
            for run in waiting:
                await client.set_flow_run_state(run.id, Completed(), force=True)
            return [run.parameters for run in waiting]

        assert await started() == []
        backfill = await client.create_flow_run_from_deployment(ids["backfill"], state=Running())
        publish(store, ago(2))
        assert await started() == []
        await client.set_flow_run_state(backfill.id, Completed(), force=True)
        with monkeypatch.context() as outage, pytest.raises(httpx.ConnectError):
            outage.setattr(
                client, "create_flow_run_from_deployment", Mock(side_effect=httpx.ConnectError(""))
            )
            await started()
        assert await started() == [{"series": "rolling"}]
        assert await started() == []

        # REP's gaps wait for the climatology, but not the rolling archive. Its summaries wait for neither.
        await client.create_flow_run_from_deployment(ids["dt"], state=Running())
        calibrate = await client.create_flow_run_from_deployment(ids["calibrate"], state=Running())
        publish(store, ago(2), "REP")
        assert await started() == []
        await client.set_flow_run_state(calibrate.id, Completed(), force=True)
        assert await started() == [{"series": "rep"}]
        await client.create_flow_run_from_deployment(ids["calibrate"], state=Running())

        monkeypatch.setattr("medoc.archive.summaries.upkeep.FEWEST_DAYS", 2)
        follower = Follower(runs, Settings(store=store, watch_seconds=0.1, gapfill_follows_lines=False))
        publish(store, ago(1), "REP")
        assert await started() == [{"series": "rep"}]
        assert await runs.read(["COMPLETED"], deployment_id={"any_": [ids["summarise"]]})
        Upkeep(store, "rep").run()
        follower = Follower(runs, Settings(store=store, watch_seconds=0.1, gapfill_follows_lines=False))
        assert await started() == []

    async def run():
        async with PrefectClient(prefect_api) as client:
            await story(client)

    asyncio.run(run())
