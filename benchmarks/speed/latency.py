"""A bay at NASA's latency, for one granule and one day: the default download against whole files."""

from speed.backfill import SENSORS, compare
from speed.bench import DAY, repeated
from speed.bytes_read import BOXES

BAY = "The Gulf of Lion"
CASES = {"one granule": "JPSS1_VIIRS.*T123601.*.nc", "one day": "*.nc"}


def run(bench):
    bench.warm_up(bench.fleet)
    for title, pattern in CASES.items():
        folder = repeated(bench.fleet, bench.work / title, [DAY], pattern)
        compare(bench, f"{BAY}: {title}", folder, BOXES[BAY], [DAY], SENSORS)
