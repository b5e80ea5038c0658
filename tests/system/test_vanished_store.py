"""A volume drops out under the service."""

import pytest

from support.days import put_day
from support.service import Service, get, wait_for

pytestmark = pytest.mark.system


def test_it_is_unreadable_and_no_run_makes_a_new_one(tmp_path):
    store, away = tmp_path / "store", tmp_path / "away"
    put_day(store)
    with Service(tmp_path) as service:

        def reads(up):
            wait_for(lambda: f"medoc_store_up {up}" in get(f"{service.dashboard}/metrics").text, "the metric")

        service.wait_until_healthy()
        reads(1)
        store.rename(away)
        store.mkdir()  # as a mount point stays
        reads(0)
        wait_for(lambda: "has vanished" in get(service.dashboard).text, "the page to tell why")
        assert get(f"{service.dashboard}/api/days").status_code == 503
        ending = service.prefect.ending(service.prefect.start("nrt"))
        assert (ending["type"], "has vanished" in ending["message"]) == ("FAILED", True)
        assert not list(store.iterdir())
        away.replace(store)
        reads(1)
