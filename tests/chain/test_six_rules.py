"""Random arrivals, failures, reruns and expiries, played against a small model of the archive's rules."""

from datetime import UTC, datetime, time

import numpy as np
import pytest

import medoc
from medoc.archive.days import HeldDays
from medoc.monitoring.status import archive_status
from medoc.sensors import SENSORS
from medoc.settings import load_settings
from medoc.simulator.eumetsat_file import write_sen3
from medoc.simulator.mishaps import lose_positions
from medoc.simulator.scene import Scene
from support.lines import granule, plain_day
from support.rules_model import DEADLINE, FLEET, RETENTION, Model, scenario

pytestmark = pytest.mark.system

EVERY_RULE = {
    "absent to DT", "NRT to DT", "DT to DT", "NRT to NRT", "same inputs", "would shrink", "would be coarser",
    "waits for an overpass", "waits for a sensor", "did not wait for a stall",
    "did not wait for a missed box", "completed", "other producer", "damage refused",
    "made again since stale",
}  # fmt: skip


class Player:
    """Does to a real store and provider what the scenario does to the model."""

    def __init__(self, operator, patch):
        self.operator, self.patch, self.names, self.unreadable = operator, patch, {}, set()

    def deliver(self, offer, delivery):
        folder, near_real_time = self.operator.folder / "delivered", offer.mode == "NRT"
        scene = {"noise": 0.01, "seed": delivery.revision}
        if delivery.producer == "eumetsat":  # a frame, some minutes into NASA's half orbit
            start = datetime.combine(offer.day, time(offer.hour, 15), UTC)
            path = write_sen3(
                folder, offer.sensor, start, scene=Scene(**scene), near_real_time=near_real_time
            )
        else:
            path = granule(folder, offer.sensor, offer.day, near_real_time, offer.hour, **scene)
        self.operator.provider.add(lose_positions(path, 0.6) if delivery.damaged else path)
        self.names[offer] = path.name
        (self.unreadable.add if delivery.unreadable else self.unreadable.discard)(path.name)
        self.operator.provider.heal()
        for name in self.unreadable:
            self.operator.provider.fail("missing", name)

    def withdraw(self, offer):
        self.operator.provider.withdraw(self.names[offer])

    def run(self, mode, day, published):
        (report,) = self.operator.run(mode.lower(), day).days
        assert (report.outcome == "published") == published, report

    def tick(self, today):
        self.operator.today = today
        assert self.operator.run("retention").succeeded

    def choose_algorithm(self, name):
        self.operator.settings["chl_algorithm"] = name

    def set_key(self, present):
        for name, value in self.operator.provider.environment(eumetsat=True).items():
            if name.startswith("EUMETSAT"):
                self.patch.setenv(name, value if present else "")

    def reprocess(self):
        self.operator.run("reprocess")


# The seeds are ones under which every rule comes into play.
@pytest.mark.parametrize(("seed", "steps"), [(541, 80), (5, 110)])
def test_the_archive_follows_the_model(operator, monkeypatch, seed, steps):
    model, player = Model(), Player(operator, monkeypatch)
    operator.today = model.today
    operator.settings |= {
        "sensors": list(FLEET), "dt_deadline_days": DEADLINE, "retention_days": RETENTION,
        "chl_algorithm": model.algorithm,
    }  # fmt: skip
    for action, *arguments in scenario(model, seed, steps):
        getattr(player, action)(*arguments)
        status = archive_status(load_settings(store=operator.store, **operator.settings))
        assert {
            day.date: (day.mode, set(day.sensors), day.granules, day.complete, set(day.lacks), day.stale)
            for day in status.days
        } == {
            day: (held.mode, held.sensors, len(held.read), held.complete, held.lacks, model.is_stale(held))
            for day, held in model.held.items()
        }, (action, arguments)
        assert set(status.expired) == model.expired

    for day, held in model.held.items():
        published = plain_day(operator.store, day)
        whole = {sensor for (sensor, _), delivery in held.read.items() if not delivery.damaged}
        masks = published.SENSORMASK.fillna(0).values.astype(int).ravel()
        assert np.bitwise_or.reduce(masks) == sum(SENSORS[sensor].bit for sensor in held.sensors)
        assert np.bitwise_and.reduce(masks) == sum(SENSORS[sensor].bit for sensor in whole)
        np.testing.assert_array_equal(
            medoc.open_archive(operator.store).CHL.sel(time=str(day)), published.CHL
        )
    assert HeldDays(operator.store).expired
    assert model.met >= EVERY_RULE, EVERY_RULE - model.met
