"""The sea bed, sediment and bright blooms, in the rows of a table."""

import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.errors import UsageError
from medoc.grid import Box
from medoc.quality import Quality
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from support.depths import chart

BANDS = ["Rrs412", "Rrs443", "Rrs490", "Rrs510", "Rrs555", "Rrs670"]
CLEAR = [0.0062, 0.0057, 0.0048, 0.0031, 0.0016, 0.00015]  # Kd490 is 0.04 m-1


def rows(**columns):
    return pd.DataFrame(dict(zip(BANDS, CLEAR, strict=True)) | {"lat": 34.3, "lon": 18.0} | columns)


def test_no_modelled_bed_passes_for_chlorophyll(shared):
    found = medoc.retrieve(
        shared / "data/field-cases/0.2/shallow_bottom.csv", variables="CHL,ZSD,SPM,QUALITY"
    )
    deep = found.depth_to_bed > 30
    assert found.loc[~deep, ["CHL", "ZSD", "SPM"]].isna().all(axis=None)
    assert set(found.QUALITY[~deep]) == {Quality.SHALLOW_BED_SEEN} and set(found.QUALITY[deep]) == {0}
    assert found.CHL[deep].between(0.08, 0.2).all()


@pytest.mark.parametrize(
    ("name", "factor", "option"),
    [("Bot. Depth [m]", 1, None), ("water_depth (ft)", 1 / 0.3048, None), ("gebco", -1, "gebco")],
)
def test_the_bed_is_seen_then_possible_then_out_of_sight(name, factor, option):
    found = medoc.retrieve(rows(**{name: np.array([10, 50, 200, np.nan]) * factor}), bed_depth=option)
    assert found.QUALITY.tolist() == [Quality.SHALLOW_BED_SEEN, Quality.SHALLOW_BED_POSSIBLE, 0, 0]
    assert found.CHL.isna().tolist() == found.KD490.isna().tolist() == [True, False, False, False]
    seen, possible, deep, unknown = found.CHL_UNCERTAINTY
    assert np.isnan(seen) and possible == pytest.approx(np.hypot(deep, 0.1)) and unknown == deep


def test_a_samples_depth_is_not_the_beds():
    found = medoc.retrieve(rows(depth=[1.0]))
    assert found.CHL.notna().all() and "QUALITY" not in found
    with pytest.raises(UsageError, match="both signs"):
        medoc.retrieve(rows(bottom_depth=[10, -20]))


def test_the_depth_file_serves_the_rows_without_a_depth(tmp_path, monkeypatch):
    chart(Box(17.9, 34.2, 18.1, 34.4), lambda latitude, longitude: 10).to_netcdf(tmp_path / "bed.nc")
    monkeypatch.setenv("MEDOC_DEPTH_FILE", str(tmp_path / "bed.nc"))
    found = medoc.retrieve(rows(bottom_depth=[np.nan, 200]), "MedOC4")
    assert found.MedOC4.isna().tolist() == [True, False]


def test_sediment_and_bright_water_are_found_where_nasa_flags_them(shared):
    path = shared / "data/l2/A2007145181500.L2_LAC_OC.x.nc"
    swath = read_swath(path, identify(path), Box(-89, 24, -79, 31))
    whole = (swath.rrs[:5] > 0).all(axis=0) & ~swath.flagged("HIGLINT", "HISATZEN", "STRAYLIGHT")
    table = pd.DataFrame(swath.rrs[:, whole].T, columns=[f"Rrs{nm:g}" for nm in swath.wavelengths])
    flags = medoc.retrieve(table, variables="QUALITY").QUALITY.to_numpy()
    for ours, theirs in ((Quality.SEDIMENT, "TURBIDW"), (Quality.BRIGHT_BLOOM, "COCCOLITH")):
        found, flagged = ours.among(flags), swath.flagged(theirs)[whole]
        assert found[flagged].mean() > 0.9 and found[~flagged].mean() < 0.03
