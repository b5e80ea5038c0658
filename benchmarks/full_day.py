"""Time full-size simulated days against netCDF4, pyresample and the network. Run it on an idle machine."""

import argparse
import platform
import tempfile
from pathlib import Path

from speed import (
    backfill,
    basin_history,
    bay_history,
    bytes_read,
    first_fill,
    fleet_day,
    latency,
    one_day,
    rep_days,
    sites,
    ten_days,
    two_cores,
)
from speed.bench import Bench
from speed.measuring import CORES

USUAL_PARTS = {"day": one_day, "range": ten_days, "fleet": fleet_day, "latency": latency, "rep": rep_days}
PARTS = USUAL_PARTS | {
    "backfill": backfill,
    "cores": two_cores,
    "bytes": bytes_read,
    "sites": sites,
    "bay": bay_history,
    "basin": basin_history,
    "first": first_fill,
}


def main():
    listing = "\n".join(f"  {name:10}{part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"parts:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default {', '.join(USUAL_PARTS)}")
    parser.add_argument(
        "--granules", type=Path, default=Path("build/bench/granules"), help="the day's folder"
    )
    parser.add_argument("--fleet", type=Path, help="the fleet's folder; by default `fleet` beside the day's")
    parser.add_argument("--years", type=int, help="of the history: by default 3 for bay, and 25 for first")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    print(f"Simulated granules; {len(CORES)} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as work:
        fleet = arguments.fleet or arguments.granules.with_name("fleet")
        bench = Bench(arguments.granules, fleet, Path(work), arguments.years)
        for name, part in PARTS.items():  # in this order, so that the first run is the one that compiles
            if name in (arguments.parts or USUAL_PARTS):
                part.run(bench)


if __name__ == "__main__":
    main()
