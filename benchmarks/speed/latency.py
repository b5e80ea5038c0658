"""A bay from one VIIRS granule a day at NASA's latency: the default download against whole files."""

from speed.backfill import compare
from speed.bench import TEN_DAYS, repeated
from speed.bytes_read import BOXES

GRANULE, SENSOR, BAY = "JPSS1_VIIRS.*T123601.*.nc", "VIIRS-NOAA20", "The Gulf of Lion"


def run(bench):
    bench.warm_up(bench.fleet)
    folder = repeated(bench.fleet, bench.work / "viirs-days", pattern=GRANULE)
    for title, days in {"one granule": TEN_DAYS[:1], "ten days": TEN_DAYS}.items():
        compare(bench, f"{BAY}: {title}", folder, BOXES[BAY], days, [SENSOR])
