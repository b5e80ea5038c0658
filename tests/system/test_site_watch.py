"""A bloom in simulated granules reaches a site, and the service tells its webhook."""

import base64
import io
from datetime import date, timedelta

import pytest
from PIL import Image

from medoc import clock
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.scene import Scene
from medoc.simulator.sea import Bloom
from support.service import Service, get
from support.webhook import SECRET, Webhook

pytestmark = pytest.mark.system


def test_one_message_with_its_map_when_a_bloom_arrives_and_one_when_it_has_gone(tmp_path):
    days = [clock.today() - timedelta(back) for back in range(6, 1, -1)]
    bloom = Bloom((35.2, 18.25), date(2024, 5, 25), factor=8, drift_km=(0, 40))
    # The service tells only of recent days, but the eddies must be the same on whatever date the test runs.
    ago = days[3] - bloom.day
    scene = Scene(sea=lambda latitude, longitude, day, nm: bloom(latitude, longitude, day - ago, nm))
    granules, sites = tmp_path / "granules", tmp_path / "sites.csv"
    sites.write_text("name,latitude,longitude\nFish farm,35.2,18.25\nIntake,35.03,18.04\n")
    granules.mkdir()
    with Webhook() as farm, Webhook() as intake:
        variables = {
            "MEDOC_WATCH_SITES": str(sites),
            "MEDOC_WATCH_NOTIFY_URLS": f"Fish farm={farm.address} Intake={intake.address}",
            "MEDOC_WATCH_SECONDS": "0.5",
            "MEDOC_WORKERS": "1",
        }
        with Service(tmp_path, "--source", granules, f"--bbox={SMALL_BOX}", variables=variables) as service:

            def publish(new):
                for day in new:
                    write_granule(granules, "VIIRS-SNPP", day, scene=scene, near_real_time=True)
                run = service.prefect.start("nrt", start=str(new[0]), end=str(new[-1]))
                assert service.prefect.ending(run)["type"] == "COMPLETED"

            service.wait_until_healthy()
            publish(days[:4])
            [alarm] = service.wait_for(lambda: farm.messages, "the alarm")
            assert alarm["title"] == "High chlorophyll at Fish farm (simulated)"
            assert Image.open(io.BytesIO(base64.b64decode(alarm["attachments"][0]["base64"]))).width > 400
            [link] = (word for word in alarm["message"].split() if word.startswith(service.dashboard))
            assert "Fish farm: high chlorophyll" in get(link).text

            publish(days[4:])
            service.wait_for(lambda: farm.messages[1:], "the end of the alarm")
            assert service.terminate() == 0
            assert [message["type"] for message in farm.messages] == ["warning", "success"]
            assert intake.messages == []
            assert SECRET not in service.log
