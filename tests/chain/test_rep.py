from datetime import date, timedelta

import numpy as np
import pytest

import medoc
from medoc.grid import Grid
from medoc.monitoring.status import archive_status
from medoc.settings import load_settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from support.lines import granule, plain_day

FIRST, SECOND = date(2005, 5, 1), date(2005, 5, 2)


@pytest.mark.parametrize(("version", "resolution"), [("4.2", "4km"), ("6.0", "1km")])
def test_oc_cci_from_the_server_is_shifted_to_our_bands(operator, version, resolution):
    operator.provider.add(
        write_occci(operator.folder, FIRST, SMALL_BOX, Scene(), version=version, resolution=resolution)
    )
    report = operator.run("rep", FIRST, SECOND, settings={"occci_version": version})
    assert [day.outcome for day in report.days] == ["published", "not delivered"]
    day, truth = plain_day(operator.store, FIRST, "rep.zarr"), Scene().truth(Grid.covering(SMALL_BOX), FIRST)
    # Unshifted, 560 nm would be some 5 % below 555 nm.
    assert np.median(np.abs(day.RRS555 / truth[4] - 1)) < 0.015
    assert day.CHL.notnull().all()
    assert medoc.open_archive(operator.store, "rolling").sizes["time"] == 0


def test_a_series_of_two_editions_says_so_until_it_is_reprocessed(operator):
    folder = operator.settings["source"] = operator.folder / "cci"
    folder.mkdir()
    write_occci(folder, FIRST, SMALL_BOX, Scene(), version="5.0", resolution="4km")
    write_occci(folder, SECOND, SMALL_BOX, Scene(), version="6.0", resolution="4km")
    (warning,) = operator.run("rep").warnings
    assert "NOT HOMOGENEOUS" in warning
    assert archive_status(load_settings(store=operator.store)).warnings == [warning]
    write_occci(folder, FIRST, SMALL_BOX, Scene(), version="6.0", resolution="4km")
    report = operator.run("reprocess")
    assert ([day.outcome for day in report.days], report.warnings) == (["published", "unchanged"], [])


def test_rep_can_run_our_own_chain_and_retention_leaves_it_alone(operator):
    folder = operator.folder / "l2"
    operator.settings |= {"source": folder, "sensors": ["SeaWiFS", "MERIS"], "retention_days": 1}
    for day in (FIRST, FIRST + timedelta(9)):
        granule(folder, "SeaWiFS", day)
        granule(folder, "MERIS", day)
    assert "MEDOC_REP_INPUT=level2" in operator.run("rep").days[0].message
    operator.run("rep", settings={"rep_input": "level2"})
    operator.run("retention")
    series = medoc.open_archive(operator.store, "rep")
    assert (series.sizes["time"], set(np.unique(series.SENSORMASK))) == (2, {1 + 4})
