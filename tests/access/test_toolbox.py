"""Scripts that were written for the Copernicus Marine toolbox's `open_dataset`."""

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.errors import UsageError

DAILY = "cmems_obs-oc_med_bgc-plankton_nrt_l3-multi-1km_P1D"
BOX = {
    "minimum_longitude": -2.8, "maximum_longitude": -2.6, "minimum_latitude": 36.5, "maximum_latitude": 36.6,
}  # fmt: skip


def test_a_box_and_dates_give_what_xarray_selects(here, known_store):
    whole = medoc.open_archive(known_store)
    dates = {"start_datetime": "2024-05-25T00:00:00", "end_datetime": "2024-05-26"}
    cut = medoc.open_archive(dataset_id=DAILY, variables=["CHL"], username="ana", **BOX, **dates)
    expected = whole[["CHL"]].sel(
        longitude=slice(-2.8, -2.6), latitude=slice(36.5, 36.6), time=slice("2024-05-25", "2024-05-26")
    )
    assert 0 < cut.CHL.count() < whole.CHL.count()
    xr.testing.assert_identical(cut, expected)


def test_the_name_may_come_first_and_chooses_the_variables(here):
    names = set(medoc.open_archive(DAILY.replace("plankton", "transp")).data_vars)
    assert "KD490" in names and "CHL" not in names


def test_monthly_means_are_those_of_the_days(here):
    monthly = medoc.open_archive(dataset_id=DAILY.replace("l3", "l4").replace("P1D", "P1M"), **BOX)
    days = medoc.open_archive(**BOX).CHL.sel(time="2024-05")
    np.testing.assert_allclose(monthly.CHL.sel(time="2024-05-01"), days.mean("time"), rtol=1e-5)
    assert not list(here.iterdir())


@pytest.mark.parametrize("function", ["open_archive", "subset"])
@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"variables": ["CHL", "QI_CHL"]}, "QI_CHL needs a climatology"),
        ({"variables": "thetao"}, "Known: "),
        ({"variables": "CHL_count"}, "monthly means"),
        ({"request_file": "a.json"}, "Leave it out"),
        ({"dataset_id": "cmems_mod_med_phy-tem_anfc_4.2km_P1D-m"}, "ocean colour alone"),
    ],
)
def test_what_is_lacking_is_not_taken_for_a_misspelling(here, function, arguments, told):
    with pytest.raises(UsageError, match=told) as refusal:
        getattr(medoc, function)(**arguments)
    assert "you mean" not in str(refusal.value)
