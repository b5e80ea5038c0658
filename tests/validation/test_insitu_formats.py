"""The real files, against values read off them by eye or published with them."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.errors import UsageError
from medoc.insitu.fields.spectra import solar_irradiance
from medoc.insitu.tables import read_table
from support.insitu import AERONET, ARGO, NOMAD, SEAWIFS, written

FILES = {
    ARGO: ("BGC-Argo", 1, "2015-02-26 18:04:00", 26.21951, -79.79051, "6901494"),
    AERONET: ("AERONET-OC", 1, "2016-04-21 10:39:08", 55.146399, -1.420859, "Blyth_NOAH"),
    NOMAD: ("NOMAD", 4457, "2003-04-15 17:50:00", 38.3074, -76.44, "ace0301"),
    SEAWIFS: ("SeaBASS validation export", 3635, "2002-06-20 10:31:00", 45.3139, 12.5083, "j5"),
    "FICE22_pySAS_Ancillary.sb": ("SeaBASS", 144, "2022-07-19 00:00:00", 45.314, 12.508, "FICE22"),
    "VIIRS_2024_HPLC_NASA_R1.first_rows.sb": (
        "SeaBASS", 5, "2024-05-20 19:30:00", 29.9702, -87.1583, "NF2405_VIIRS",
    ),
    "chl-s170604w.sub": ("SeaBASS", 27, "2017-06-04 11:30:00", 43.7674, -66.2817, "s170604w"),
    "hypersas_rrs.sb": ("SeaBASS", 11, "2018-08-22 21:48:12", 50.1009, -145.5311, "sample_cruise"),
    "modis_hplc_matchups.csv": ("CSV", 2069, None, 56.96, -52.21, None),
    "GL_PR_PF_4903026.nc": ("OceanSITES", 74_058, "2022-02-05 00:07:28", 36.7526, -122.512, "4903026"),
    "cops_cast.csv": ("CSV", 2745, None, None, None, None),
}  # fmt: skip

SEABASS = """/begin_header
/start_date=20240525
/end_date={end_date}
/start_time=23:30:00[GMT]
/end_time={end_time}[GMT]
/north_latitude=43.367[DEG]
/south_latitude=43.367[DEG]
/east_longitude=7.9[DEG]
/west_longitude=7.9[DEG]
/! a comment, with a lone " in it
/missing=-99.99
/delimiter=space
{more}
/FIELDS={fields}
/end_header@
{rows}
"""


def seabass(folder, fields, rows, more="!", end_date=20240525, end_time="23:30:00"):
    text = SEABASS.format(fields=fields, rows=rows, more=more, end_date=end_date, end_time=end_time)
    return written(folder, text, "cast.sb")


@pytest.fixture(scope="module")
def insitu(shared):
    return shared / "data" / "insitu"


def test_no_real_file_is_left_out(insitu):
    assert {path.name for path in insitu.iterdir()} == set(FILES)


def test_somlit_and_copernicus_give_the_counts_that_their_sources_state(insitu):
    somlit = read_table(insitu.parent / "series" / "somlit_med_hydro_1995_2021.csv")
    assert np.isfinite(somlit.measured("CHL")).sum() == 6064
    levels = read_table(insitu / "GL_PR_PF_4903026.nc", levels=True)
    assert np.isfinite(levels.measured("CHL")).sum() + (levels.doubts("CPHL_ADJUSTED") != "").sum() == 11_357


@pytest.mark.parametrize("name", FILES)
def test_every_real_file_reads(insitu, name):
    format, rows, time, latitude, longitude, cruise = FILES[name]
    frame = medoc.read_insitu(insitu / name)
    first = frame.iloc[0]
    assert (frame.attrs["format"], len(frame)) == (format, rows)
    assert first.get("time") == (time and pd.Timestamp(time, tz="UTC"))
    assert (first.get("latitude"), first.get("longitude")) == pytest.approx((latitude, longitude), abs=1e-5)
    assert first.get("cruise") == cruise
    assert not frame.select_dtypes("number").isin([-999, -9999, -8888]).any(axis=None)


def test_nomad_has_rrs_as_lw_over_es_and_39_repeats(insitu):
    table, plain = read_table(insitu / NOMAD), pd.read_csv(insitu / NOMAD, comment="!", na_values=[-999])
    spectra = table.reflectance()
    assert {411, 489} <= set(spectra.wavelengths)
    np.testing.assert_allclose(spectra.rrs[spectra.wavelengths == 489][0], plain.lw489 / plain.es489)
    np.testing.assert_allclose(table.measured("CHL"), plain.chl_a.fillna(plain.chl))
    np.testing.assert_allclose(table.measured("KD490"), plain.kd489)
    assert table.repeats().sum() == 39


def test_the_validation_export_offers_both_sets_of_rrs(insitu):
    table = read_table(insitu / SEAWIFS)
    assert table.reflectance().rrs[1, 0] == 0.00531583
    assert table.reflectance("SeaWiFS").rrs[1, 0] == 0.004529
    with pytest.raises(UsageError, match="Did you mean 'seawifs'"):
        table.reflectance("seawif")


def test_decimal_wavelengths_are_bands_and_their_uncertainties_are_not(insitu):
    spectra = read_table(insitu / "hypersas_rrs.sb").reflectance()
    assert (len(spectra.wavelengths), spectra.wavelengths[0], spectra.rrs[0, -1]) == (121, 353.2, 0.005784)
    assert spectra.brdf == "unknown"


@pytest.mark.parametrize("lines_dropped", [0, 1, 2, 4, 7])
def test_aeronet_is_found_under_any_number_of_header_lines(insitu, tmp_path, lines_dropped):
    lines = (insitu / AERONET).read_text().splitlines(keepends=True)
    table = read_table(written(tmp_path, "".join(lines[lines_dropped:])))
    spectra = table.reflectance()
    assert (len(table), len(table.names), spectra.brdf) == (1, 553, "corrected")
    assert spectra.wavelengths.tolist() == [412, 443, 490, 532, 551, 667]
    assert spectra.rrs[1, 0] == pytest.approx(0.625412 / solar_irradiance(441.8))


def test_f0_agrees_with_nasas_for_modis(shared):
    with netCDF4.Dataset(next((shared / "data/l2").glob("A2007145181500*"))) as file:
        file.set_auto_mask(False)
        bands = file["sensor_band_parameters"]
        nm, f0 = bands["wavelength"][:10], bands["F0"][:10]
        f0 = f0 / 10 if f0.max() > 1000 else f0
    np.testing.assert_allclose(solar_irradiance(nm), f0, rtol=0.025)


def test_argo_kd490_is_the_inverse_of_the_depth_where_ed_falls_by_e(insitu):
    # Ed490 is 0.754 at 0.5 m, and 0.754 / e = 0.277 is reached at 23.9 m.
    assert medoc.read_insitu(insitu / ARGO).Kd490[0] == pytest.approx(1 / 23.4, rel=0.03)


def test_argo_prefers_adjusted_values_and_drops_bad_ones(insitu, tmp_path):
    path = written(tmp_path, (insitu / ARGO).read_bytes(), "float.nc")
    with netCDF4.Dataset(path, "a") as file:
        depth = file["PRES"][2]
        bad = np.arange(len(depth)) % 2 == 1
        file["DOWN_IRRADIANCE490_ADJUSTED"][2] = np.ma.where(bad, 1.0, np.exp(-0.1 * depth))
        file["DOWN_IRRADIANCE490_ADJUSTED_QC"][2] = np.where(bad, b"4", b"1")
    assert medoc.read_insitu(path).Kd490[0] == pytest.approx(0.1, rel=1e-4)


def test_seabass_with_runs_of_spaces_and_its_time_and_place_in_the_header(tmp_path):
    rows = "  0   0.21  0.005 0.0001\n! a remark\n 10\t-99.99 -9999 0.0002\n 20 -8888 0.004 0.0003\n30 0.5"
    frame = medoc.read_insitu(seabass(tmp_path, "Depth,CHL,RRS443,Rrs443_sd", rows))
    assert set(frame.time) == {pd.Timestamp("2024-05-25 23:30Z")}
    assert (set(frame.latitude), set(frame.longitude)) == ({43.367}, {7.9})
    np.testing.assert_array_equal(frame.CHL, [0.21, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(read_table(frame).reflectance().rrs, [[0.005, np.nan, 0.004, np.nan]])


def test_seabass_rows_after_midnight_are_on_the_next_day(tmp_path):
    path = seabass(tmp_path, "time,chl", "23:45:00 1\n00:15:00 2", end_date=20240526, end_time="00:15:00")
    assert read_table(path).times().astype(str).tolist() == ["2024-05-25T23:45:00", "2024-05-26T00:15:00"]


def test_a_header_that_spans_a_cruise_dates_no_row(tmp_path):
    assert not read_table(seabass(tmp_path, "depth,chl", "0 1", end_date=20240601)).has_times


@pytest.mark.parametrize(
    ("said", "status"),
    [("M02", "corrected"), ("noBRDF", "uncorrected"), ("none", "uncorrected"), ("NA", "unknown")],
)
def test_the_brdf_status_is_the_headers(tmp_path, said, status):
    frame = medoc.read_insitu(seabass(tmp_path, "depth,Rrs443", "0 0.005", f"/BRDF_correction={said}"))
    assert frame.attrs["brdf"] == read_table(frame).reflectance().brdf == status
