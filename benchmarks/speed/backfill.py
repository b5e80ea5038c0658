"""Two days of NASA's sensors at NASA's latency: the default download against that of whole files."""

from medoc.simulator.fleet import FLEET
from medoc.simulator.provider import LocalProvider
from speed.bench import TEN_DAYS, days_made, repeated
from speed.bytes_read import BOXES
from speed.measuring import heading, row

BYTES_A_SECOND, LATENCY_SECONDS = 10e6, 0.4
DAYS = TEN_DAYS[:2]
SENSORS = [sensor for sensor in FLEET if not sensor.startswith("OLCI")]


def backfill(bench, folder, box, days, sensors, **variables):
    """The run's seconds, and the bytes that it was sent. Each run has a provider and a cache of its own."""
    with LocalProvider(BYTES_A_SECOND, LATENCY_SECONDS) as provider:
        for path in folder.iterdir():
            provider.add(path, copy=False)
        store = bench.new_store()
        measured = bench.medoc(
            *("run", "dt", "--start", days[0], "--end", days[-1], "--store", store, f"--bbox={box}"),
            **provider.environment(),
            **variables,
            MEDOC_SENSORS=",".join(sensors),
        )
    days_made(store, len(days))
    return measured.seconds, provider.bytes_sent


def compare(bench, title, *case):
    heading(f"{title} at 10 MB/s and 0.4 s a request")
    whole, whole_bytes = backfill(bench, *case, MEDOC_DOWNLOAD_PARTS_ABOVE_MB="10000")
    default, default_bytes = backfill(bench, *case)
    row("Whole files", f"{whole:.0f} s, {whole_bytes / 1e6:.0f} MB")
    row("The default", f"{default:.0f} s, {default_bytes / 1e6:.0f} MB")
    row("**The default over whole files**", f"**{default / whole:.2f}**")
    row("The default over the line's time for its bytes", f"{default * BYTES_A_SECOND / default_bytes:.2f}")


def run(bench):
    bench.warm_up(bench.fleet)
    folder = repeated(bench.fleet, bench.work / "nasa-days", DAYS)
    for title, box in BOXES.items():
        compare(bench, f"{title}: two days", folder, box, DAYS, SENSORS)
