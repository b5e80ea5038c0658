"""The choice between parts and the whole file, on lines of known speed and delay."""

from dataclasses import replace
from uuid import uuid4

import pytest

from medoc.granules import parse_name
from medoc.grid import MEDITERRANEAN, Box
from medoc.providers import http
from medoc.providers.parts_or_whole import IN_VAIN, WHOLE, Effort, note_effort, note_speed, parts_are_sooner

BASIN, BAY = MEDITERRANEAN.box, Box(3.0, 42.3, 5.5, 43.6)
# With the mean size of real granules, in megabytes.
MODIS, VIIRS = ("AQUA_MODIS.20240525T120001.L2.OC.nc", 34), ("JPSS1_VIIRS.20240525T120001.L2.OC.nc", 80)
PACE = "PACE_OCI.20240525T120001.L2.OC_AOP.V3_2.nc", 215


def listed(name, megabytes):
    """At a host of its own, of which nothing is known yet. It is never contacted."""
    return replace(parse_name(name), size=megabytes * 10**6, location=f"https://{uuid4().hex}.invalid")


@pytest.mark.parametrize(
    ("kind", "box", "in_parts"),
    [
        (MODIS, BASIN, False),
        (MODIS, BAY, False),
        (VIIRS, BASIN, False),
        (VIIRS, BAY, True),
        (PACE, BASIN, True),
    ],
)
def test_at_nasas_latency(kind, box, in_parts):
    assert parts_are_sooner(listed(*kind), box, others_wait=True) == in_parts


@pytest.mark.parametrize(
    ("kind", "megabytes_a_second", "latency", "in_parts"),
    [(PACE, 100, 0.4, False), (PACE, 25, 0.01, True), (MODIS, 1, 0.4, True)],
)
def test_on_another_line(monkeypatch, kind, megabytes_a_second, latency, in_parts):
    granule = listed(*kind)
    monkeypatch.setitem(http.latencies, granule.location, latency)
    note_speed(granule, WHOLE, 2 * latency + kind[1] / megabytes_a_second)
    assert parts_are_sooner(granule, BASIN, others_wait=True) == in_parts


@pytest.mark.parametrize("effort", [Effort(share=0.4, rounds=24), IN_VAIN])
def test_parts_that_did_not_pay_are_given_up(effort):
    note_effort(granule := listed(*VIIRS), BAY, effort)
    assert not parts_are_sooner(granule, BAY, others_wait=True)


def test_a_small_saving_is_not_worth_starting_the_process_that_reads_parts():
    granule = listed(VIIRS[0], 55)
    assert not parts_are_sooner(granule, BAY, others_wait=True)
    note_effort(replace(granule, sensor="PACE"), BAY, Effort(share=0.1, rounds=8))
    assert parts_are_sooner(granule, BAY, others_wait=True)


def test_a_lone_granule_comes_in_parts_only_where_a_real_files_rounds_would_pay():
    """VIIRS takes 8 s whole. In 23 rounds its parts would take 9.2 s before any byte is counted."""
    granule = listed(*VIIRS)
    assert not parts_are_sooner(granule, BAY, others_wait=False)
    assert parts_are_sooner(listed(*PACE), BAY, others_wait=False)
    note_effort(granule, BAY, Effort(share=0.4, rounds=5))
    assert parts_are_sooner(granule, BAY, others_wait=False)


def test_a_long_run_tries_parts_although_no_download_waits():
    granule, choices = listed(*VIIRS), []
    for _ in range(8):
        note_speed(granule, WHOLE, 0.8 + 8)
        choices.append(parts_are_sooner(granule, BAY, others_wait=False))
    assert choices == [False] * 7 + [True]
