"""The manual's examples, run as they stand. The store is like the demo's, but of a corner of the Adriatic."""

import io
import os
import shutil
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.cli import main
from medoc.grid import Box
from medoc.simulator.granules import write_granule
from medoc.simulator.occci_file import write_occci
from medoc.simulator.provider import LocalProvider
from medoc.simulator.scene import Scene
from support.manual import DOCS, PAGES, examples_on, name_of
from support.released import released_store

pytestmark = pytest.mark.system

BOX = Box(13.9, 43.7, 14.2, 43.95)
SENSORS = ("MODIS-Aqua", "VIIRS-NOAA20")
# These pages have tests of their own, which also check what their examples give.
TESTED_ELSEWHERE = {
    DOCS / page
    for page in (
        "data/access.md",
        "data/assess.md",
        "data/explorer.md",
        "data/figures.md",
        "data/regions.md",
        "reference/archive.md",
        "science/algorithms.md",
    )
}
# The public measurements that a page's examples read, by their names in `shared`.
REAL_FILES = {
    "validation.md": {"nomad.txt.gz": "nomad*", "SeaWiFS_rrs_seabass.csv": "SeaWiFS_rrs*"},
    "profiles.md": {"cops_cast.csv": "cops*"},
}


def runnable(page):
    return [one for one in examples_on(page) if one.is_run and one.language in ("sh", "python")]


def write_measurements(folder):
    """Made-up bottles and casts, under the names that the examples use."""
    steps, depth = np.arange(5), np.linspace(0.2, 40, 200)
    where = {"date": "20240525", "time": "12:00:00", "lat": 43.8, "lon": 14.0}
    bottles = where | {"lon": 14 + steps / 30, "depth": 1, "chl": 0.2 + steps / 20}
    spectrum = {412: 0.007, 443: 0.006, 490: 0.005, 510: 0.0035, 555: 0.002, 670: 0.0002}
    cast = where | {"depth": depth, "tilt": 1}
    for band, rrs in spectrum.items():
        light = 100 * np.exp(-0.08 * depth)
        cast |= {f"Es{band}": 100, f"Ed{band}": light, f"Lu{band}": light * rrs / 0.543}
    pigment = where | {"station": "A", "depth": depth, "chl": 0.2 + depth / 100}
    tables = {
        "bottles.csv": bottles,
        "places.csv": where | {"lon": bottles["lon"]},
        "cruise.sb": bottles | {f"Rrs{band}": rrs for band, rrs in spectrum.items()},
        **dict.fromkeys(["cast.csv", "down1.sb", "down2.sb", "down3.sb"], cast),
        "hplc.sb": pigment,
        "ctd.csv": where | {"station": "A", "depth": depth, "fluorescence": 2 * pigment["chl"]},
    }
    for name, columns in tables.items():
        is_seabass = name.endswith(".sb")
        header = f"/begin_header\n/delimiter=comma\n/fields={','.join(columns)}\n/end_header\n"
        rows = pd.DataFrame(columns).to_csv(index=False, header=not is_seabass)
        (folder / name).write_text(header + rows if is_seabass else rows)


@pytest.fixture(scope="module")
def files(tmp_path_factory, prefect_api):
    """All that the examples expect to find in their folder."""
    folder = tmp_path_factory.mktemp("examples")
    granules, store = folder / "demo/granules", folder / "demo/store"
    for sensor in SENSORS:
        write_granule(granules, sensor, date(2024, 5, 25), BOX)
        for day in (25, 26):
            write_granule(granules, sensor, date(2024, 5, day), BOX, Scene(cloud=0.2), near_real_time=True)
        for day in range(21, 27):
            write_granule(folder / "offered", sensor, date(2024, 5, day), BOX)
    write_granule(folder / "offered", "OLCI-A", date(2024, 5, 25), BOX, full_resolution=True)
    write_occci(folder / "offered", date(2020, 1, 15), BOX)
    (folder / "granules").mkdir()
    for path in granules.glob("*.OC.nc"):
        shutil.copy(path, folder / "granules")

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MEDOC_WORKERS", "1")
        for line in ("nrt", "dt"):
            with pytest.raises(SystemExit, match="0"):
                main(["run", line, "--source", str(granules), f"--bbox={BOX}", "--store", str(store)])
    medoc.open_archive(store).CHL.rename("chlor_a").to_netcdf(folder / "daily_chlorophyll.nc")
    write_measurements(folder)
    shutil.copytree(store, folder / "demo/coast")
    (folder / "demo/sites.csv").write_text(
        f"name,latitude,longitude\nFish farm,{(BOX.south + BOX.north) / 2},{(BOX.west + BOX.east) / 2}\n"
    )
    return folder


@pytest.fixture
def follow(files, tmp_path, monkeypatch, cli):
    """Run a page's examples in order, and give all that its commands printed."""
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def follow(page):
        names, printed = {}, ""
        for example in runnable(page):
            if example.language == "python":
                exec(example.code, names)
                continue
            for program, *arguments in example.commands:
                if program == "export":
                    monkeypatch.setenv(*arguments[0].split("=", 1))
                elif program not in ("make", "source"):  # which install medoc
                    result = cli(*arguments)
                    assert (program, result.status) == ("medoc", 0), f"{arguments}: {result.err}"
                    printed += result.out
                    # For the next command of a pipe.
                    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(result.out.encode())))
        return printed

    with LocalProvider() as provider:
        for path in sorted(Path("offered").iterdir()):
            provider.add(path)
        for name, value in provider.environment().items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("MEDOC_WORKERS", "1")
        monkeypatch.setenv("MEDOC_STORE", "demo/store")
        yield follow


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page) and page not in TESTED_ELSEWHERE], ids=name_of
)
def test_the_examples_run(page, follow, monkeypatch, request):
    for name, pattern in REAL_FILES.get(page.name, {}).items():
        shutil.copy(next(request.getfixturevalue("shared").glob(f"data/insitu/**/{pattern}")), name)
    if page.name == "CHANGELOG.md":
        monkeypatch.setenv("MEDOC_STORE", str(released_store(Path.cwd())))
    printed = follow(page)
    # A run that finds no granule succeeds too, and would show nothing.
    runs = [
        words for one in runnable(page) if one.language == "sh" for words in one.commands if "run" in words
    ]
    assert not runs or "published" in printed


@pytest.mark.parametrize(
    "example",
    ["```sh\nmedoc plot --date 1999-01-01 -o a.png\n```", "```python\nimport medoc\nmedoc.plto()\n```"],
)
def test_an_example_that_no_longer_works_fails(example, follow, tmp_path):
    (tmp_path / "page.md").write_text(example)
    with pytest.raises((AssertionError, AttributeError)):
        follow(tmp_path / "page.md")
