"""The chain from end to end on simulated granules: two NRT days, of which DT supersedes the first.

A bloom drifts onto a fish farm meanwhile. A second, small store has the weeks before, which `watch` needs.
"""

import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from medoc.grid import Box
from medoc.simulator.granules import write_day, write_granule
from medoc.simulator.scene import REALISTIC
from medoc.simulator.sea import Bloom

FIRST, SECOND = date(2024, 5, 25), date(2024, 5, 26)
COAST, COAST_DAYS = Box(-0.9, 37.65, 0.1, 38.45), 46
SITES = """name,latitude,longitude,limit
Fish farm,38.08,-0.55,0.9
Desalination plant,38.29,-0.47,
Beach,37.82,-0.72,
"""
BLOOMING = replace(REALISTIC, sea=Bloom((38.08, -0.55), SECOND, factor=14))
# Near-real-time processing has only forecast weather, so its values are a little further off.
PRELIMINARY = replace(BLOOMING, noise=REALISTIC.noise * 1.5)


def medoc(*arguments: object) -> None:
    words = [str(argument) for argument in arguments]
    print(f"\n$ medoc {shlex.join(words)}", flush=True)
    if status := subprocess.run([sys.executable, "-m", "medoc", *words]).returncode:
        sys.exit(status)


def watch_a_coast(folder: Path) -> None:
    granules, store, sites = folder / "coast-granules", folder / "coast", folder / "sites.csv"
    for made_before in (granules, store):
        shutil.rmtree(made_before, ignore_errors=True)
    granules.mkdir(parents=True)
    print(f"\nSimulating {COAST_DAYS} days off Alicante, where a bloom drifts towards the shore.", flush=True)
    for back in range(COAST_DAYS):
        write_granule(granules, "VIIRS-SNPP", SECOND - timedelta(back), COAST, replace(BLOOMING, cloud=0.15))
    medoc("run", "dt", "--source", granules, f"--bbox={COAST}", "--store", store)
    sites.write_text(SITES)
    medoc("watch", sites, "--start", SECOND - timedelta(5), "--end", SECOND, "--store", store)


def main(folder: Path) -> None:
    granules, store, picture = folder / "granules", folder / "store", folder / "chlorophyll.png"
    for made_before in (granules, store):
        shutil.rmtree(made_before, ignore_errors=True)
    granules.mkdir(parents=True)

    print("Simulating near-real-time granules of MODIS-Aqua and two VIIRS for two days.", flush=True)
    for day in (FIRST, SECOND):
        write_day(granules, day, scene=PRELIMINARY, near_real_time=True)
    medoc("run", "nrt", "--source", granules, "--store", store)

    print(f"\nSimulating the refined granules of {FIRST}.", flush=True)
    write_day(granules, FIRST, scene=BLOOMING)
    medoc("run", "dt", "--source", granules, "--store", store)

    medoc("gapfill", "--store", store)

    medoc("status", "--store", store)
    medoc("plot", "--store", store, "--date", FIRST, "-v", "CHL", "-o", picture, "--overwrite")
    filled = folder / "chlorophyll-gapfree.png"
    medoc("plot", "--store", store, "--series", "gapfree", "--date", FIRST, "-o", filled, "--overwrite")
    watch_a_coast(folder)

    print(f"\nThe map is {picture}, and without its gaps {filled}.")
    print(f"The archive is {store}/l3.zarr, and the gap-free one l4.zarr. All of it is simulated.")
    serve = f"{Path(sys.executable).with_name('medoc')} serve --store"
    print(f"For its dashboard: {serve} {store}")
    print(f"For the coast's /sites: MEDOC_WATCH_SITES={folder / 'sites.csv'} {serve} {folder / 'coast'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
