import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck

import medoc
from medoc.access.published_files import export_published
from medoc.errors import MedocError, UsageError
from medoc.grid import MEDITERRANEAN
from medoc.records import DayRecord
from medoc.settings import load_settings
from medoc.storage.store import Store
from medoc.variables import CORE_VARIABLES, RRS_VARIABLES
from support.access import known_maps, put_known, put_maps

DAY = date(2024, 5, 25)
CONTENTS = {
    "plankton": {"CHL", "WTM"},
    "reflectance": set(RRS_VARIABLES),
    "transp": {"KD490"},
    "optics": {"APH443", "ADG443", "BBP443"},
}
GROUPS = {"MICRO", "NANO", "PICO", "DIATO", "DINO", "CRYPTO", "HAPTO", "GREEN", "PROKAR"}
PUBLISHER = {
    f"{role}_{part}": text
    for role in ("creator", "publisher")
    for part, text in (("name", "Example"), ("url", "https://example.org"), ("email", "data@example.org"))
} | {"institution": "Example", "license": "CC-BY-4.0", "acknowledgement": "NASA OBPG"}


def name_of(dataset, day=DAY, series="nrt"):
    return f"{day:%Y%m%d}_medoc_obs-oc_med_bgc-{dataset}_{series}_l3-multi-1km_P1D.nc"


def test_a_day_is_four_files_that_hold_all_of_it(here, cli):
    result = cli("export", "--start", DAY, "-o", "out")
    assert result.out.split() == [f"out/{name_of(dataset)}" for dataset in CONTENTS]
    maps = known_maps(DAY)
    assert np.nanmin(maps["RRS670"]) < 0
    for dataset, names in CONTENTS.items():
        # netCDF4 masks what lies outside a valid range, as Panoply does.
        with netCDF4.Dataset(here / "out" / name_of(dataset)) as file:
            derived = GROUPS if dataset == "plankton" else set()
            assert set(file.variables) - names == derived | {
                "SENSORMASK",
                "mode",
                "crs",
                "time",
                "latitude",
                "longitude",
            }
            for name in names | {"SENSORMASK"}:
                assert file[name].dimensions == ("time", "latitude", "longitude")
                filled = file[name][0].filled(np.nan if maps[name].dtype.kind == "f" else 0)
                np.testing.assert_array_equal(filled, maps[name])
            record = DayRecord.model_validate_json(file.provenance)
            assert (file.mode, record.date, file.processing_fingerprint) == ("DT", DAY, "f00d")
            assert file.source_granules == "AQUA_MODIS.20240525T123000.L2.OC.nc"


def test_a_range_names_rep_days_my_and_tells_its_gaps(here, cli):
    result = cli("export", "--start", "2024-05-24", "--end", "2024-05-28", "--series", "all")
    days = [(DAY, "my"), (date(2024, 5, 26), "nrt"), (date(2024, 5, 27), "nrt")]
    assert sorted(p.name for p in here.glob("*transp*")) == [name_of("transp", *day) for day in days]
    assert re.search("Expired.*05-24.*\n.*Absent.*05-28.*\n.*cloudy.*05-27", result.err)
    assert xr.load_dataset(name_of("transp", *days[-1]), engine="netcdf4").KD490.count() == 0


def test_one_file_in_the_way_stops_the_export_before_it_begins(here, cli):
    (here / name_of("optics")).write_text("mine")
    assert cli("export", "--start", DAY).status == 2
    assert len(cli("export", "--start", DAY, "--dry-run", "--overwrite").out.split()) == 4
    assert len(list(here.iterdir())) == 1
    assert len(cli("export", "--start", DAY, "--skip-existing").out.split()) == 3
    assert (here / name_of("optics")).read_text() == "mine"


def test_the_files_pass_cf_and_acdd(tmp_path, findings, monkeypatch):
    monkeypatch.setenv("MEDOC_EXPORT_ATTRIBUTES", ",".join(f"{k}={v}" for k, v in PUBLISHER.items()))
    put_known(tmp_path / "store", DAY, names=[*CORE_VARIABLES, "QI_CHL", "CHL_OC4V4"], simulated=True)
    unnamed = set()
    for path in medoc.export(DAY, store=tmp_path / "store", output_directory=tmp_path):
        assert findings(path, "cf:1.11") == set()
        for priority, subject, message in findings(path, "acdd:1.3"):
            # The product has no vertical axis, whose extent ACDD recommends that one gives.
            if priority == BaseCheck.HIGH or (priority == BaseCheck.MEDIUM and "vertical" not in message):
                assert message == "standard_name", subject
                unnamed.add(subject.split('"')[1])
    # ACDD asks every variable for a standard name, and CF has none for these.
    assert unnamed == {"APH443", "ADG443", "BBP443", "QI_CHL", "DINO", "CRYPTO", "HAPTO", "GREEN", "PROKAR"}


def test_without_a_publishers_details_acdd_finds_no_error(here, findings):
    path = medoc.export(DAY)[1]  # reflectance, whose variables all have a standard name
    assert {finding for finding in findings(path, "acdd:1.3") if finding[0] == BaseCheck.HIGH} == set()


def test_subsets_and_composites_pass_cf_and_a_broken_file_does_not(here, findings):
    assert findings(medoc.composite(period="8day", variables=["CHL", "KD490"]).file_path, "cf:1.11") == set()
    path = medoc.subset(variables=["CHL", "WTM"]).file_path
    assert findings(path, "cf:1.11") == set()
    with netCDF4.Dataset(path, "a") as file:
        file["CHL"].standard_name = "greenness"
    assert any("greenness" in message for *_, message in findings(path, "cf:1.11"))


# Where we mean to differ from the official header, which xarray printed from a toolbox session
# (github.com/Kissyfur/pigment-retrieval-from-olci, commit 88c8e62).
OWN_ATTRIBUTES = {
    # Our time has no fixed extent, Rrs may be negative, and SENSORMASK has more sensors and CF's flags.
    *("valid_min", "valid_max", "units"),
    # Our own words, and our own granules.
    *("long_name", "comment", "history", "references", "title", "Conventions"),
    *("start_time", "stop_time", "sensor_name"),
    # These name the producer.
    *("software_name", "software_version", "naming_authority", "creation_date", "creation_time"),
    *("cmems_product_id", "cmems_production_unit", "contact", "institution", "citation"),
    *("distribution_statement", "product_version", "file_quality_index"),
    # Left out.
    *("platform", "sensor", "parameter_code", "site_name", "grid_mapping"),
}


def test_the_header_differs_from_the_official_one_only_where_we_mean_it_to(shared, tmp_path):
    day, names = date(2023, 4, 29), [*RRS_VARIABLES, *(f"QI_{name}" for name in RRS_VARIABLES), "SENSORMASK"]
    empty = np.broadcast_to(np.float32("nan"), MEDITERRANEAN.shape)
    put_maps(tmp_path / "store", day, "NRT", dict.fromkeys(["CHL", *names], empty), MEDITERRANEAN)
    for dataset in CONTENTS.keys() - {"reflectance"}:
        (tmp_path / name_of(dataset, day)).touch()
    [path] = medoc.export(day, store=tmp_path / "store", output_directory=tmp_path, skip_existing=True)
    ours = xr.open_dataset(path)
    header = (shared / "data/copernicus/multi1km_reflectance_header.txt").read_text()

    declared = re.findall(r"^\t(\S+) (\w+)\((.*)\) ;", header, re.M)
    assert {name for *_, name, _ in declared} == set(ours.variables) - {"mode", "crs"}
    for dtype, name, dimensions in declared:
        assert (str(ours[name].dtype), ", ".join(ours[name].dims)) == (dtype, dimensions)
    # The header's first time is that day's.
    with netCDF4.Dataset(path) as file:
        assert f"time:valid_min = {file['time'][0]:.0f} ;" in header

    lines = re.findall(r"^\t\t(\w*):(\w+) = (.*) ;$", header, re.M)
    differing = []
    for name, attribute, official in lines:
        own = (ours[name] if name else ours).attrs.get(attribute)
        same = own == np.float32(official) if isinstance(own, np.number) else own == official.strip()
        if not same:
            differing.append(attribute)
            assert attribute in OWN_ATTRIBUTES, f"{name}:{attribute} is {own!r}, and officially {official!r}"
    assert (len(lines) - len(differing), len(lines)) == (73, 129)
    ours.close()


def test_the_setting_exports_each_day_and_dt_replaces_nrt(tmp_path):
    store, folder = Store(tmp_path / "store"), tmp_path / "files"
    settings = load_settings(export_directory=folder, export_attributes={"license": "CC0", "mode": "mine"})

    def files():
        return {path.name: path.stat().st_ino for path in folder.glob("*.nc")}

    for mode in ("NRT", "DT"):
        put_known(store, DAY, mode)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda _: export_published(store, DAY, "rolling", settings), range(2)))
        assert set(files()) == {name_of(dataset) for dataset in CONTENTS}
        found = xr.load_dataset(folder / name_of("plankton"))
        np.testing.assert_array_equal(found.CHL[0], known_maps(DAY, mode)["CHL"])
        assert (found.attrs["mode"], found.license) == (mode, "CC0")

    (folder / name_of("optics")).write_text("damaged")
    before = files()
    export_published(store, DAY, "rolling", settings)
    assert {name for name, inode in files().items() if inode != before[name]} == {name_of("optics")}


def test_a_bad_export_setting_is_named(known_store, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(MedocError, match="Check the setting export_directory"):
        export_published(
            Store(known_store), DAY, "rolling", load_settings(export_directory=tmp_path / "file")
        )
    with pytest.raises(UsageError, match="folder on disk"):
        load_settings(export_directory="s3://bucket/files")
    with pytest.raises(UsageError, match="--export-attributes"):
        load_settings(export_attributes={"a/b": "c"})


def test_what_every_run_imports_is_light():
    code = (
        "import sys, medoc.access.published_files, medoc.plots.maps;"
        "print(*{'h5py', 'netCDF4', 'xarray', 'matplotlib', 'icechunk'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
