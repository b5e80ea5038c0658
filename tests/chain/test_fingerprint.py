"""A day is stale, and a fingerprint changes, only when the numbers would."""

import json
from datetime import date, timedelta

import pytest

from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.planning import revisions
from medoc.planning.job import current_processing
from medoc.planning.parameters import fingerprint_of
from medoc.planning.processing import Processing
from medoc.planning.revisions import Revision
from medoc.planning.staleness import Staleness
from medoc.records import DayRecord
from medoc.settings import Settings
from medoc.settings.merging import MergeSettings
from medoc.settings.swath import SwathSettings
from medoc.storage.store import Store
from support import released
from support.lines import AQUA, DAY, NOAA20

FLAGS = SwathSettings().nasa_flags
MINE = {"mine": {"blue": [443], "green": 555, "coefficients": [0.3, -2.0]}}


@pytest.fixture
def processing(tmp_path):
    return lambda series="rolling", **changes: current_processing(
        Settings(**changes), Store(tmp_path / "empty"), Grid(), series
    )


def have_revisions(monkeypatch, listed):
    for module in ("revisions", "job"):
        monkeypatch.setattr(f"medoc.planning.{module}.REVISIONS", listed)


class OneDay:
    """An archive of one day, as it comes back from the store."""

    def __init__(self, made_with, granules, producers=(), day=DAY):
        record = DayRecord(
            date=day, mode="DT", made_at="2024-06-01T00:00Z", sensors=list(granules),
            sensor_granules=granules, fingerprint=fingerprint_of(made_with), producers=list(producers),
            processing=json.loads(json.dumps(made_with.description)),
        )  # fmt: skip
        self.record = lambda day: record

    def step(self, processing, **changes):
        return Staleness(processing(**changes), Settings(**changes), self.record).step(
            self.record(DAY).summary()
        )


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"chl_algorithm": "medoc4"}, {"chl_algorithm": "MedOC4"}),
        ({"chl_algorithm": "oc4v4"}, {"chl_algorithm": "oc4v4", "case2_algorithm": "oc3m"}),
        ({}, {"custom_algorithms": MINE}),
        ({"further_algorithms": "oc3m,oc4v4"}, {"further_algorithms": "OC4v4,oc3m,oc3m"}),
        ({}, {"nasa_flags": [*map(str.lower, reversed(FLAGS)), "LAND"]}),
        ({"nasa_flags": "LAND,CLDICE"}, {"nasa_flags": "CLDICE,LAND"}),
        ({"destripe": False}, {"destripe": False, "destripe_columns": 8}),
        ({"merge_method": "mean"}, {"merge_method": "mean", "merge_scale_km": 50}),
        (
            {},
            {"bias_correction": False, "quality_index": False, "calibration": "none"},
        ),
        ({}, {"sensors": [AQUA, "MODIS-Terra"]}),
    ],
)
def test_settings_that_give_the_same_numbers_have_one_fingerprint(processing, one, other):
    assert fingerprint_of(processing(**one)) == fingerprint_of(processing(**other))


@pytest.mark.parametrize(
    ("change", "granules", "step"),
    [
        ({"nasa_flags": FLAGS[1:]}, {AQUA: 1}, "prepare"),
        ({"destripe_columns": 8}, {AQUA: 1}, "prepare"),
        ({"destripe_columns": 8}, {"OLCI-A": 1}, None),
        ({"eumetsat_flags": "CLOUD"}, {AQUA: 1, "OLCI-A": 1}, "prepare"),
        ({"eumetsat_flags": "CLOUD"}, {AQUA: 1}, None),
        ({"qaa_failure": "drop"}, {AQUA: 1}, "shift"),
        ({"merge_scale_km": 50}, {AQUA: 2}, "merge"),
        ({"merge_scale_km": 50}, {AQUA: 1}, None),
        ({"chl_algorithm": "oc4v4"}, {AQUA: 1}, "derive"),
        ({"chl_algorithm": "oc4v4", "merge_method": "mean"}, {AQUA: 1, NOAA20: 1}, "merge"),
    ],
)
def test_a_change_outdates_the_days_and_the_steps_that_it_touches(processing, change, granules, step):
    assert fingerprint_of(processing(**change)) != fingerprint_of(processing())
    assert OneDay(processing(), granules).step(processing, **change) == step


@pytest.mark.parametrize(
    ("change", "producer"),
    [
        ({"nasa_flags": "LAND"}, "nasa"),
        ({"eumetsat_flags": "CLOUD"}, "eumetsat"),
        ({"allow_unflagged": True}, "eumetsat"),
        ({"polymer_mask": 3}, "polymer"),
    ],
)
def test_one_producers_flags_outdate_no_day_of_another(processing, change, producer):
    days = {one: OneDay(processing(), {"OLCI-A": 1}, [one]) for one in ("nasa", "eumetsat", "polymer")}
    assert [one for one, day in days.items() if day.step(processing, **change)] == [producer]


@pytest.mark.parametrize(
    ("day", "producer", "step"),
    [(DAY, "eumetsat", "prepare"), (date(2026, 3, 1), "eumetsat", "derive"), (DAY, "nasa", "derive")],
)
def test_the_bidirectional_correction_outdates_only_early_olci(processing, day, producer, step):
    before = processing().model_copy(update={"version": 4})
    assert OneDay(before, {"OLCI-A": 1}, [producer], day).step(processing) == step


def test_a_setting_that_a_day_is_older_than_counts_as_its_default(processing):
    described = processing().description
    del described["swath"]["pixel_reach"]
    day = OneDay(Processing.of(described), {AQUA: 1})
    assert (day.step(processing), day.step(processing, pixel_reach=2)) == (None, "prepare")


def test_a_day_of_a_later_release_is_stale(processing):
    later = processing().model_copy(update={"version": processing().version + 1})
    assert OneDay(later, {AQUA: 1}).step(processing) == "prepare"


@pytest.mark.parametrize(
    "name", sorted({*SwathSettings.model_fields, *MergeSettings.model_fields} - {"calibration"})
)
def test_no_setting_of_the_swaths_or_the_merge_is_missing_from_the_parameters(processing, name):
    made = processing().model_copy(update={"calibration": "a", "bias_calibration": "a"})
    group = "swath" if name in SwathSettings.model_fields else "merge"
    value = getattr(getattr(made, group), name)
    other = value[1:] if isinstance(value, tuple | str) else not value
    changed = made.model_copy(update={group: getattr(made, group).model_copy(update={name: other})})
    assert fingerprint_of(changed) != fingerprint_of(made)


def test_a_revision_of_the_code_outdates_only_what_it_names(processing, monkeypatch):
    mean = {"merge_method": "mean"}
    single, several, averaged = (
        OneDay(processing(**changes), {AQUA: count}) for count, changes in ((1, {}), (2, {}), (2, mean))
    )
    unchanged = [fingerprint_of(processing("rep")), fingerprint_of(processing(), "shift")]
    revised = Revision(
        "merge", "", lambda made, day: made.merge.merge_method == "offset" and day.has_several_overpasses
    )
    have_revisions(monkeypatch, [*revisions.REVISIONS, revised])
    assert (single.step(processing), several.step(processing)) == (None, "merge")
    assert averaged.step(processing, **mean) is None
    assert [fingerprint_of(processing("rep")), fingerprint_of(processing(), "shift")] == unchanged


@pytest.mark.parametrize(
    ("settings", "granules", "step"),
    [
        ({}, {AQUA: 1}, None),
        ({}, {AQUA: 2}, "merge"),
        ({}, {AQUA: 1, NOAA20: 1}, "merge"),
        ({"merge_method": "mean"}, {AQUA: 1, NOAA20: 1}, None),
        ({"merge_method": "mean"}, {AQUA: 2}, "merge"),
        ({"reject_negative": False}, {AQUA: 1}, "shift"),
    ],
)
def test_the_first_releases_merge_and_negative_spectra_are_outdated(
    processing, monkeypatch, settings, granules, step
):
    have_revisions(monkeypatch, revisions.REVISIONS[:3])
    first = processing(**settings).model_copy(update={"version": 1})
    assert OneDay(first, granules).step(processing, **settings) == step


def test_of_the_swaths_settings_only_reject_negative_touches_oc_cci(processing):
    assert fingerprint_of(processing("rep", destripe=False)) == fingerprint_of(processing("rep"))
    assert fingerprint_of(processing("rep", reject_negative=False)) != fingerprint_of(processing("rep"))


def test_days_of_the_first_release_are_stale_by_a_revision_alone(tmp_path, monkeypatch):
    held = HeldDays(released.released_store(tmp_path))
    have_revisions(monkeypatch, [])

    def steps(**changes):
        settings = Settings(**({"chl_algorithm": "blend", "kd_algorithm": "KD2S"} | changes))
        staleness = Staleness(
            current_processing(settings, held.store, released.GRID, "rolling"), settings, held.provenance
        )
        return {staleness.step(day) for day in held.summaries.values()}

    assert steps() == steps(calibration=released.CALIBRATION) == {None}
    assert (steps(bias_correction=False), steps(quality_index=False)) == ({"merge"}, {"derive"})


def test_a_sensor_outdates_only_the_days_that_it_is_in(operator, command):
    following = DAY + timedelta(1)
    for sensor, day in ((AQUA, DAY), (NOAA20, DAY), (AQUA, following)):
        operator.deliver(sensor, day, nrt=True)
    command("run", "nrt")

    def stale():
        return [day["stale"] for day in json.loads(command("status", "--json").out)["days"]]

    assert operator.held().producers == ["nasa"]
    operator.settings["sensors"] = [AQUA]
    assert stale() == [True, False]
    assert "1 day published (" in command("reprocess").out
    assert (operator.held().sensors, stale()) == ([AQUA], [False, False])

    # One that is added is a new input, which `reprocess` fetches for days past the look-back.
    operator.settings["sensors"] = [AQUA, NOAA20, "MODIS-Terra"]
    assert stale() == [False, False]
    assert "1 day published (" in command("reprocess").out
    assert operator.held().sensors == [AQUA, NOAA20]
