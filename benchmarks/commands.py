"""Everything that reads a store or a user's table, beside what a user would otherwise run.

python benchmarks/commands.py [ROW ...]       a row's name, or how it begins

A command or function runs once in a new process, with its imports. A route is asked of a running server,
for a day that it has not read, and its rival has imported and opened all that it needs; both are the mean of
five days. A route that names no day is asked again, so it is timed with what the server has kept; the sites are
looked at beforehand, which full_day.py times. A short pair of commands that has a limit runs three times, and
gives the run of the median ratio. The simulated stores, which stores.py makes once, are:

basin    six days of the Mediterranean with every variable, 100,000 measurements and 1,000 sites
season   two months of its chlorophyll, without summaries, and 1,000 of each
years    three years of its chlorophyll, the least for a trend, from eleven maps, with summaries: 7.5 GB
bay      ten years of 47 × 89 cells' chlorophyll, with summaries, 1,000 measurements and 20 sites
raw      two years of that bay with every variable, one of them in both series, without summaries
"""

# ruff: noqa: E501 - a row is a line

import argparse
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

HERE = Path(__file__).resolve().parent
DAYS = [f"2024-05-{day}" for day in range(25, 31)]
ALL_STORED, A_MAP = "to_netcdf(days(lazy=True))", "warm: held.CHL.sel(time=day).load()"
ITS_BANDS = "warm: held[[name for name in held if name.startswith('RRS')]].sel(time=day).load()"
POINT, MONTHS = "-x 17.2 -X 17.2 -y 40.2 -Y 40.2", "monthly(days().CHL.load())"
STRIP_MEANS = "by_strip(lambda values: np.exp(np.nanmean(np.log(values), axis=1)))"
BOX_MEDIANS = "to_csv(at('table.csv', 3).median(['along_latitude', 'along_longitude']))"
STRIP_P90 = "by_strip(lambda values: np.nanpercentile(values, 90))"
MODES, WITHDRAW = "warm: days()['mode'].load()", f"medoc withdraw --start {DAYS[0]} --why test"
SITE_MEDIANS = "at('sites.csv', 7, 61).median(['time', 'along_latitude', 'along_longitude'])"
# Years of the basin fit in no memory. An answer that has no short rival is set beside the part that these do.
BY_MONTH, DAILY_MEANS = "to_netcdf(monthly(days(True).CHL))", "strips_by_day()"


def screen(path: str, zoom: int, across: range, down: range) -> str:
    return "GET " + " ".join(path.format(f"{zoom}/{x}/{y}@2x") for y in down for x in across)


CHL_TILES, ZSD_TILES = (f"/tiles/rolling/{name}/DAY/{{}}.png" for name in ("CHL", "ZSD"))
LARGE_SCREEN = 5, range(15, 20), range(11, 14)  # 1920 × 960 pixels, filled by the basin

# The store, our work, the other way, and the most that their ratio on the clock may be.
# fmt: off
ROWS = {
    "subset-all":         ("basin", "medoc subset -o out", ALL_STORED, 0.35),
    "export":             ("basin", "medoc export --start 2024-05 -o out", ALL_STORED, 0.7),
    "subset-derived":     ("basin", "medoc subset -v ZSD -o out", "medoc subset -v KD490 -o out", 2.5),
    "zonal-derived":      ("basin", "medoc zonal -v ZSD", "medoc zonal -v KD490", 2.5),
    "tiles-large":        ("basin", screen(CHL_TILES, *LARGE_SCREEN), A_MAP, 2),
    "tiles-close":        ("basin", screen(CHL_TILES, 7, range(68, 72), range(49, 51)), A_MAP),
    "tiles-derived":      ("basin", screen(ZSD_TILES, *LARGE_SCREEN), ITS_BANDS, 2),
    "tiles-coast":        ("basin", screen("/explore/coast/{}.png", *LARGE_SCREEN), A_MAP),
    "help":               ("bay", "medoc --help", "import pandas"),
    "variables":          ("bay", "medoc variables", "import pandas"),
    "status":             ("bay", "medoc status", "days()['mode'].load()"),
    "verify-basin":       ("basin", "medoc verify", "days(lazy=True).count().load()"),
    "verify-bay":         ("bay", "medoc verify", "days(lazy=True).count().load()"),
    "subset-zarr":        ("basin", f"medoc subset -T {DAYS[0]} -o out/a.zarr", "days(True).isel(time=[0]).drop_encoding().to_zarr('out/a.zarr', zarr_format=2)"),
    "subset-tiff":        ("basin", "medoc subset -v CHL -o out/a.tif", "to_netcdf(days(True).CHL)"),
    "subset-csv":         ("basin", f"medoc subset -v CHL -T {DAYS[0]} -o out/a.csv", "to_csv(days().CHL[0])"),
    "subset-point":       ("bay", f"medoc subset -v CHL {POINT} -o out/a.csv", "to_csv(point(days()))"),
    "subset-bay":         ("raw", "medoc subset -o out", ALL_STORED),
    "subset-bay-derived": ("raw", "medoc subset -v ZSD -o out", "medoc subset -v KD490 -o out"),
    "export-bay":         ("raw", "medoc export --start 2024-05 -o out", "held = days()\nfor day in range(-30, 0): to_netcdf(held.isel(time=[day]))"),
    "composite-bay":      ("bay", "medoc composite -v CHL -o out", f"to_netcdf({MONTHS})"),
    "composite-basin":    ("season", "medoc composite -v CHL -o out", BY_MONTH),
    "composite-p90":      ("bay", "medoc composite -v CHL --period range --statistic p90 -o out", "to_netcdf(days().CHL.load().quantile(0.9, 'time'))"),
    "plot-map":           ("basin", "medoc plot -o out/a.png", "draw(days().CHL[-1])"),
    "plot-point":         ("bay", "medoc plot -x 17.2 -y 40.2 -o out/a.png", "draw(point(days()))"),
    "zonal-basin":        ("season", "medoc zonal strips.geojson", STRIP_MEANS),
    "zonal-bay":          ("bay", "medoc zonal strips.geojson", STRIP_MEANS),
    "zonal-years":        ("bay", "medoc zonal strips.geojson --period year --statistic p90", STRIP_P90),
    "trend-table":        ("bay", "medoc trend strips.geojson", STRIP_MEANS),
    "trend-map":          ("bay", "medoc trend -o out/a.nc", f"to_netcdf(np.log({MONTHS}).polyfit('time', 1))"),
    "assess":             ("bay", "medoc assess strips.geojson", STRIP_P90),
    "compare":            ("raw", "medoc compare -v CHL", "import xarray as xr; xr.corr(days().CHL.load(), xr.open_zarr('store/rep.zarr', chunks=None).CHL[-365:].load())"),
    "watch-basin":        ("season", "medoc watch sites.csv", SITE_MEDIANS),
    "watch-bay":          ("bay", "medoc watch sites.csv -t 2023", "at('sites.csv', 7, 600).rolling(time=60, min_periods=1).mean()"),
    "matchup-basin":      ("basin", "medoc matchup table.csv -v CHL", BOX_MEDIANS),
    "matchup-bay":        ("bay", "medoc matchup table.csv -v CHL", BOX_MEDIANS),
    "stats":              ("basin", "medoc stats table.csv --x chl --y estimate --log", "regression()"),
    "retrieve":           ("basin", "medoc retrieve table.csv", "band_ratio().to_csv('out/a.csv')"),
    "tune":               ("bay", "medoc tune table.csv", "band_ratio()"),
    "profile":            ("bay", "medoc profile casts.csv", "attenuation()"),
    "read_insitu":        ("basin", "import medoc; medoc.read_insitu('table.csv')", "pd.read_csv('table.csv', parse_dates=['time'])"),
    "open_archive-basin": ("basin", "import medoc; medoc.open_archive('store').load()", "days().load()"),
    "open_archive-bay":   ("raw", "import medoc; medoc.open_archive('store').CHL.load()", "days().CHL.load()"),
    "open_calibration":   ("raw", "import medoc; medoc.open_calibration('calibrated').CHL_median.load()", "days().CHL.load()"),
    "api-days":           ("bay", "GET /api/days", MODES),
    "api-point":          ("bay", "GET /api/point.json?latitude=40.2&longitude=17.2&start=2023&end=DAY", "warm: point(held)[-516:].load()"),
    "api-subset":         ("basin", "GET /api/subset?variables=CHL&start=DAY&end=DAY", "warm: to_netcdf(held.CHL.sel(time=[day]))"),
    "api-sites":          ("season", "GET /api/sites /sites", A_MAP),
    "wmts":               ("bay", "GET /wmts/1.0.0/WMTSCapabilities.xml", MODES),
    "dashboard":          ("bay", "GET / /metrics /rep/DAY", MODES),
    "dashboard-map":      ("basin", "GET /day/DAY/CHL.png", "warm: draw(held.CHL.sel(time=day))"),
    "freshness":          ("bay", "GET /freshness /healthz", MODES),
    "api-point-csv":      ("bay", "GET /api/point.csv?latitude=40.2&longitude=17.2&start=2023&end=DAY", "warm: to_csv(point(held)[-516:])"),
    "site-page":          ("bay", "GET SITE SITE/map.png", "warm: draw(held.CHL.sel(time=day))"),
    "pages":              ("bay", "GET /explore /runbook /rep/DAY/provenance.json /static/style.css /explore/static/main.js /explore/leaflet/leaflet.js", MODES),
    "algorithms":         ("bay", "medoc algorithms", "import pandas"),
    "doctor":             ("bay", "medoc doctor --source .", "medoc status"),
    "fill_gaps":          ("raw", "import medoc; medoc.fill_gaps(medoc.open_archive('store').CHL.load())", "days().CHL.load().interpolate_na('time')"),
    "summarise":          ("raw", "medoc summarise --series rolling", "days().load()"),
    "withdraw":           ("raw", WITHDRAW, "medoc status"),
    "restore":            ("raw", f"{WITHDRAW} && medoc restore --start {DAYS[0]}", "medoc status"),
    "dismiss":            ("raw", f"medoc dismiss rep --start {DAYS[0]}", "medoc status"),
    "migrate-nothing":    ("raw", "medoc migrate", "medoc status"),
    "years-status":       ("years", "medoc status", "days()['mode'].load()"),
    "years-doctor":       ("years", "medoc doctor --source .", "medoc status"),
    "years-retention":    ("years", "medoc retention --dry-run", "medoc status"),
    "years-reprocess":    ("years", "medoc reprocess --derive-only --dry-run", "medoc status"),
    "years-gapfill":      ("years", "medoc gapfill --dry-run", "medoc status"),
    "years-point":        ("years", f"medoc subset -v CHL {POINT} -o out/a.csv", "to_csv(point(days()))"),
    "years-subset":       ("years", "medoc subset -x 16.6 -X 17.8 -y 40.1 -Y 40.6 -o out", "to_netcdf(days().CHL.sel(longitude=slice(16.6, 17.8), latitude=slice(40.1, 40.6)))"),
    "years-plot":         ("years", "medoc plot -x 17.2 -y 40.2 -o out/a.png", "draw(point(days()))"),
    "years-composite":    ("years", "medoc composite -v CHL -o out", BY_MONTH),
    "years-anomaly":      ("years", "medoc plot --statistic anomaly -t 2024-05 -T 2024-05 -o out/a.png", "draw(anomaly_of_may())"),
    "years-trend-map":    ("years", "medoc trend -o out/a.nc", BY_MONTH),
    "years-zonal":        ("years", "medoc zonal strips.geojson", DAILY_MEANS),
    "years-zonal-p90":    ("years", "medoc zonal strips.geojson --period year --statistic p90", DAILY_MEANS),
    "years-trend":        ("years", "medoc trend strips.geojson", DAILY_MEANS),
    "years-assess":       ("years", "medoc assess strips.geojson", DAILY_MEANS),
    "years-watch":        ("years", "medoc watch sites.csv", SITE_MEDIANS),
    "years-matchup":      ("years", "medoc matchup table.csv -v CHL", "row_by_row()"),
    "years-verify":       ("years", "medoc verify", "days(lazy=True).count().load()"),
    "years-open_archive": ("years", "import medoc; medoc.open_archive('store').CHL[-1].load()", "days().CHL[-1].load()"),
    "years-api-point":    ("years", "GET /api/point.json?latitude=40.2&longitude=17.2&start=2024-03&end=DAY", "warm: point(held)[-91:].load()"),
    "years-tiles":        ("years", screen(CHL_TILES.replace("rolling", "rep"), *LARGE_SCREEN), A_MAP, 2),
    "years-dashboard":    ("years", "GET / /metrics /freshness /api/days /rep/DAY", MODES),
}
# fmt: on
# These make days or ask a provider, and have benchmarks of their own.
ELSEWHERE = {
    "full_day.py": ("run", "setup", "serve"),
    "gap_filling.py": ("productivity",),
    "calibration.py": ("calibrate",),
}
WRITERS = ("summarise", "withdraw", "dismiss", "migrate")  # each runs on a copy of its store

SERVER = """
import socket, sys
from medoc.start_up import tune_for_a_command
tune_for_a_command()
from medoc.monitoring.observer import Observer
from medoc.service.dashboard.app import create_app
from medoc.service.serve import serving
from medoc.service.sites.lookout import Lookout
from medoc.settings import Settings
settings = Settings(store="store", state_dir="out", watch_sites="sites.csv")
with serving(create_app(Observer(settings), lookout=Lookout(settings)), socket.socket(fileno=int(sys.argv[1]))):
    sys.stdin.read()
"""
WARM = """
import time
held = days()
for place, day in enumerate({days}):
    if place == 1:
        clock, cpu = time.perf_counter(), time.process_time()
    {work}
print((time.perf_counter() - clock) / place, (time.process_time() - cpu) / place)
"""
SHORT_SECONDS = 5  # below this, a ratio varies by a tenth from run to run
Cost = tuple[float, float, float]  # seconds on the clock and of CPU, and peak MB


def start(folder: Path, *arguments: str, **options) -> subprocess.Popen:
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    own = {"PYTHONPATH": str(HERE), "MEDOC_STORE": "store"}
    own["PYTHONDONTWRITEBYTECODE"] = ""  # as an installed package has its own
    own["XDG_CACHE_HOME"] = str(folder.absolute() / "out" / "cache")  # so that each `watch` is a first run
    return subprocess.Popen([sys.executable, *arguments], cwd=folder, env=os.environ | own, **options)


def measure(folder: Path, work: str) -> Cost:
    kind, _, rest = work.partition(" ")
    if kind == "GET":
        return served(folder, rest.split())
    if kind == "medoc" and rest.startswith(WRITERS) and folder.name != "copy":
        with TemporaryDirectory(dir=folder.parent) as scratch:
            shutil.copytree(folder / "store", (copy := Path(scratch, "copy")) / "store")
            return [measure(copy, command) for command in work.split(" && ")][-1]
    code = WARM.format(days=DAYS, work=rest) if kind == "warm:" else work
    code = code if work.startswith("import medoc") else f"from usual import *\n{code}"
    began, arguments = time.perf_counter(), ["-m", *shlex.split(work)] if kind == "medoc" else ["-c", code]
    with (folder / "printed").open("w") as printed:
        _, status, usage = os.wait4(start(folder, *arguments, stdout=printed, stderr=printed).pid, 0)
    clock, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    if status:
        sys.exit(f"{work} failed:\n{(folder / 'printed').read_text()[-2000:]}")
    if kind == "warm:":
        clock, cpu = map(float, (folder / "printed").read_text().split()[-2:])
    return clock, cpu, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


measure_once = cache(measure)  # rows share their rivals


def served(folder: Path, paths: list[str]) -> Cost:
    """On six kept connections, as a browser asks. The client's CPU time is not counted."""

    def fetch(connection: HTTPConnection, paths: list[str]) -> None:
        for path in paths:
            connection.request("GET", path)
            response = connection.getresponse()
            # The stores' days are old, which /freshness says with 503.
            if (answer := response.read()) and response.status != 200 and b'"fresh"' not in answer:
                sys.exit(f"{path} failed: {answer[:2000].decode()}")

    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as stack:
        options = {"pass_fds": [listener.fileno()], "stdin": subprocess.PIPE}
        child = stack.enter_context(start(folder, "-c", SERVER, str(listener.fileno()), **options))
        server = psutil.Process(child.pid)
        connections = [HTTPConnection(*listener.getsockname()) for _ in range(6)]
        listener.close()  # so that a server which dies is an error, and no endless wait
        pool = stack.enter_context(ThreadPoolExecutor(6))
        if "SITE" in paths:
            connections[0].request("GET", "/api/sites")
            page = json.load(connections[0].getresponse())["sites"][0]["page"]
            paths = [path.replace("SITE", page) for path in paths]
        for place, day in enumerate(DAYS):
            if place == 1:
                clock, cpu = time.perf_counter(), sum(server.cpu_times()[:2])
            asked = [path.replace("DAY", day) for path in paths]
            list(pool.map(fetch, connections, (asked[first::6] for first in range(6))))
        clock, cpu = time.perf_counter() - clock, sum(server.cpu_times()[:2]) - cpu
        return clock / place, cpu / place, server.memory_info().rss / 1e6


def report(root: Path, name: str, store: str, ours: str, other: str, most: float | None = None) -> None:
    if not ((folder := root / store) / "strips.geojson").exists():  # which is written last
        shutil.rmtree(folder, ignore_errors=True)
        subprocess.run([sys.executable, HERE / "stores.py", folder], check=True)
    runs = [(measure_once(folder, ours), measure_once(folder, other))]
    if most and ours.startswith("medoc") and runs[0][0][0] + runs[0][1][0] < SHORT_SECONDS:
        runs += [(measure(folder, ours), measure(folder, other)) for _ in range(2)]
    (clock, cpu, memory), theirs = sorted(runs, key=lambda run: run[0][0] / run[1][0])[len(runs) // 2]
    ratio = clock / theirs[0]
    verdict = f" ({'within' if ratio <= most else 'OVER'} {most})" if most else ""
    ratios = f"{ratio:.2f}{verdict} | {cpu / theirs[1]:.2f} | {memory:.0f} / {theirs[2]:.0f}"
    print(f"| {name} | {store} | {clock:.3f} | {cpu:.3f} | {theirs[0]:.3f} | {ratios} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=" ".join(ROWS))
    parser.add_argument(
        "--folder", type=Path, default=HERE.parent / "build/bench/commands", help="of the stores"
    )
    given = parser.parse_args()
    if not (names := [name for name in ROWS if name.startswith(tuple(given.rows or [""]))]):
        parser.error("No row has such a name.")
    print("| Row | Store | Seconds | Of CPU | The other way | Ratio | Of CPU | MB, ours / the other |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in names:
        report(given.folder.resolve(), name, *ROWS[name])
