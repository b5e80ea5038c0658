"""A file of measurements is matched daily, and the dashboard plots the running ratio."""

import numpy as np
import pandas as pd
import pytest

from medoc.monitoring.observer import Observer
from medoc.monitoring.sea_drift import KEY, read_sea_drift
from medoc.records import RunFailed
from medoc.settings import Settings
from medoc.storage.store import Store
from support.access import ALBORAN, SEA, put_maps
from support.operations import ago, headings


@pytest.fixture
def observer(store, tmp_path):
    settings = Settings(store=store, drift_measurements=tmp_path / "<b>bottles.csv")
    return Observer(settings, reuse_seconds=0, patience_seconds=120)


def run_drift(settings):
    from medoc.flows.context import using
    from medoc.flows.drift import drift

    with using(settings):
        return drift()


def test_it_is_scheduled_only_where_there_is_a_file(observer):
    from medoc.service.deployments import deployments

    (scheduled,) = [one for one in deployments(observer.settings) if one.name == "drift"]
    assert scheduled.schedules and "drift" not in [one.name for one in deployments(Settings())]


@pytest.mark.usefixtures("prefect_api")
def test_a_planted_drift_shows_and_so_does_a_file_that_is_gone(store, observer, browse):
    days, settings = [ago(age) for age in (9, 5, 4, 1)], observer.settings
    for day, chl in zip(days, (0.5, 0.625, 0.75, 1), strict=True):
        put_maps(store, day, "DT", {"CHL": np.full(ALBORAN.shape, chl, np.float32)}, simulated=True)
    assert "appears once the flow" in browse.get("/").text
    bottles = pd.DataFrame({"date": [*days, ago(7)], "lat": SEA[0], "lon": SEA[1], "chl": 0.5})
    bottles.to_csv(settings.drift_measurements, index=False)
    run_drift(settings)
    assert read_sea_drift(Store(store)).running == dict(zip(days, (1, 1.125, 1.25, 1.375), strict=True))
    chart = browse.get("/").text.partition('id="sea"')[2].partition("</section>")[0]
    assert all(words in chart for words in ("&lt;b&gt;bottles.csv: 4 pairs of 5 rows", "+38", "simulated"))

    settings.drift_measurements.unlink()
    with pytest.raises(RunFailed, match=r"bottles\.csv"):
        run_drift(settings)
    assert "The last drift run failed" in headings(browse.get("/").text)
    Store(store).write(KEY, b"")
    assert "sea-drift.json is damaged" in browse.get("/").text
