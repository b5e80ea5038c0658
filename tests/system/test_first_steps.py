"""From an empty folder to a trend and today's anomaly, with `medoc setup` and `medoc serve` alone."""

import math
from datetime import timedelta

import pytest
import xarray as xr

import medoc
from medoc import clock
from medoc.grid import Box
from medoc.simulator.provider import LocalProvider
from support.first_fill import FILLING, offer, stages_shown
from support.ports import free_ports
from support.service import BIN, Process, far_off_schedule, get

pytestmark = pytest.mark.system
COVE = Box(12.6, 45.1, 12.7, 45.2)


def test_setup_and_serve_lead_to_a_trend_and_an_anomaly(tmp_path, cli, monkeypatch):
    folder, first = tmp_path / "bay", clock.today() - timedelta(days=1130)
    folder.mkdir()
    monkeypatch.chdir(folder)
    port, dashboard_port = free_ports(2)
    dashboard = f"http://127.0.0.1:{dashboard_port}"
    with LocalProvider() as provider:
        offer(provider, tmp_path / "granules", first, COVE, recent_days=12)
        for name, value in provider.environment().items():
            monkeypatch.setenv(name, value)
        assert cli("setup", f"--bbox={COVE}", "--since", first.year).status == 0
        command = [BIN / "medoc", "serve", "--port", port, "--dashboard-port", dashboard_port]
        # Filling three years' gaps would double the time, and follows any series in the same way.
        variables = {"MEDOC_WATCH_SECONDS": "3", "MEDOC_GAPFILL_FOLLOWS_LINES": "false"}
        for flow in ("REP", "NRT", "DT", "RETENTION", "VERIFY"):
            variables[f"MEDOC_{flow}_SCHEDULE"] = far_off_schedule()
        with Process(command, folder, variables) as service:
            history = f"History from {first.year}"
            service.wait_for(lambda: stages_shown(dashboard).get(history) == "running", "the history")
            for stage in ("The newest days", history, "Climatology"):
                # When the last stage ends, the page lists none.
                service.wait_for(
                    lambda stage=stage: stages_shown(dashboard).get(stage, "done") == "done", stage
                )
            # Nor does it while the store is slow to answer, but then it has no newest day either.
            front_page = service.wait_for(
                lambda: "Newest day:" in (text := get(dashboard).text) and FILLING not in text and text,
                "the last stage",
            )
            assert "made with other settings" not in front_page

    ratio = medoc.compare().ratio[0]
    assert ratio > 1.1  # the simulated NASA reads greener
    assert math.isfinite(medoc.trend(series="all").percent_per_year[0])
    newest = medoc.open_archive().time.values[-1].astype("M8[D]").item()
    made = medoc.composite(variables="CHL", start=newest, period="range", anomaly=True)
    anomaly = xr.load_dataset(made.file_path)
    assert "the climatology in REP" in anomaly.anomaly_baseline
    assert "Copernicus Marine" in anomaly.acknowledgement
    # Copernicus's years are all the same, so no anomaly may be left.
    assert abs(math.log(anomaly.CHL_anomaly.median())) < 0.1
    assert float(anomaly.offset_from_rep.split()[1]) == pytest.approx(100 * (ratio - 1), abs=1)
