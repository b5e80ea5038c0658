"""Units, quality flags and the archives' names, in any table and in every command."""

import numpy as np
import pandas as pd
import pytest
from cf_units import Unit

import medoc
from medoc.errors import UsageError
from medoc.insitu.tables import read_table
from medoc.insitu.units import ratio
from support.insitu import printed, refusal, written

NAN = np.nan


def chlorophyll(columns):
    return read_table(pd.DataFrame(columns)).measured("CHL")


@pytest.mark.parametrize(
    ("wanted", "units"),
    [
        ("mg m-3", ["ng/l", "ug L-1", "g/m^3", "kg.m-3", "milligram/meter3", "ng/ml", "mg dm-3", "1e-3 g/l"]),
        ("uW cm-2 nm-1", ["W m-2 nm-1", "mW/cm^2/um", "W/m2/um", "mW m-2 nm-1 sr-1"]),
        ("m", ["cm", "feet", "kilometers"]),
        ("m-1", ["1/cm", "km^-1"]),
    ],
)
def test_conversions_agree_with_udunits(wanted, units):
    for unit in units:
        assert ratio(unit, wanted) == pytest.approx(Unit(unit).convert(1, wanted)), unit


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Chl (ng/L)", 250), ("chl_ng_l", 250), ("Chla_ugL", 0.25), ("Chl a ng/l", 250),
        ("CHL [MG/M3]", 0.25), ("Chl [µg·L⁻¹]", 0.25), ("Chl [Nanograms per litre]", 250),
        ("Chl (mg Chl a/m³)", 0.25), ("Chl [milligrams per cubic meter]", 0.25),
        ("Chl (HPLC) [mg/l]", 0.00025), ("Chl (GF/F)", 0.25), ("Chl (at 5 m)", 0.25), ("Chl [HPLC]", 0.25),
        ("Chl [ng/kg]", 250 / 1.025), ("CPHL (milligram m-3)", 0.25), ("CPHLFLP1", 0.25), ("chl_a_tot", 0.25),
        ("Total Chlorophyll a", 0.25), ("CHLA_ADJUSTED", 0.25),
        ("mass_concentration_of_chlorophyll_a_in_sea_water", 0.25),
    ],
)  # fmt: skip
def test_chlorophyll_is_known_by_its_name_and_converted(name, value):
    assert chlorophyll({"chl_b": [9.0], "Chl a std dev": 9.0, name: value}) == pytest.approx([0.25])


@pytest.mark.parametrize(
    "name", ["chl [RFU]", "chl (mg/m2)", "chl_mg_m2", "Chl (nmol/l)", "Chl [jars]", "chl (V)"]
)
def test_an_unknown_unit_is_refused_by_name(name):
    with pytest.raises(
        UsageError, match=r"is in '(RFU|mg.m2|nmol/l|jars|V)', which is no unit of chlorophyll"
    ):
        chlorophyll({name: [1.0]})


NAMES = "time,depth,sal,chl,chl_QC,Rrs443\n"
STATED = {
    "notes": "# Cruise: M1\n# depth in cm\n# Chl units = ng/l\n# Rrs443: 1e-3 sr-1\n" + NAMES,
    "a note": "# Units: UTC, cm, psu, ng/l, none, 1e-3/sr\n" + NAMES,
    "two rows": "time,depth,PSAL,chl,chl_QC,Rrs443\nUTC,cm,,,1.0,1e-3/sr\n,,psu,(ng/l),,\n",
    "a row": "time,depth,PSAL,chl,chl_QC,Rrs443\nUTC,cm,1e-3,nanograms per liter,1,10^-3 sr-1\n",
    "the header": "/fields=time,depth,sal,chl,chl_qc,Rrs443\n/units=none,cm,psu,ng/L,none,1e-3/sr\n",
}


@pytest.mark.parametrize("where", STATED)
def test_units_apart_from_the_names_hold_in_what_is_passed_on(tmp_path, where):
    path = written(tmp_path, STATED[where] + "2020-01-01,200,38,300,1,5\n2020-01-01,9000,38,300,1,5\n")
    frame = medoc.read_insitu(path)
    passed_on = written(tmp_path, read_table(path).frame().to_csv(index=False), "next.csv")
    for source in (path, frame, passed_on):
        assert read_table(source).reflectance().rrs.tolist() == [[0.005, 0.005]]
        assert medoc.profile(source).OWP.tolist() == pytest.approx([0.3])
    assert (frame.chl[0], frame.attrs["units"]["chl"]) == (0.3, "mg m-3")


def test_lights_in_different_units_give_the_same_rrs():
    z = np.linspace(0.3, 3, 30)
    lights = {"Es490 [W/m^2/nm]": 1.5, "Lu490 [uW/cm^2/nm/sr]": 1.2 * np.exp(-0.1 * z)}
    assert medoc.profile(pd.DataFrame({"depth": z} | lights)).Rrs[0] == pytest.approx(0.543 * 1.2 / 150)
    above = pd.DataFrame({"Lw490 (mW/m2/nm/sr)": [6.0], "Es490 (W/m2/nm)": 1.5})
    assert read_table(above).reflectance().rrs[0, 0] == pytest.approx(0.004)
    counts = pd.DataFrame({"depth": z, "Ed490 [counts]": np.exp(-0.1 * z)})
    assert medoc.profile(counts).Kd[0] == pytest.approx(0.1)
    with pytest.raises(UsageError, match="is in 'counts'"):
        medoc.profile(counts.assign(**lights))


@pytest.mark.parametrize(
    ("text", "warns"),
    [("410", True), ("0.0004", True), ("-9", True), ("0.41", False), ("-0.01", False), ("0", False)],
)
def test_values_that_are_implausible_for_the_sea_get_a_warning(tmp_path, cli, text, warns):
    result = cli("profile", written(tmp_path, f"depth,chl [ug/l]\n0,{text}\n90,{text}\n"))
    assert (result.status, "implausible for the sea" in result.err) == (0, warns)


@pytest.mark.parametrize("level", [410, 0.0004])
@pytest.mark.parametrize("command", ["profile", "stats --x chl --y model", "tune --like AD4 --degree 1"])
def test_a_column_that_seems_to_be_in_another_unit_must_state_its_own(tmp_path, cli, command, level):
    ratios = np.linspace(1, 2, 40)
    table = pd.DataFrame({"depth": 3 * np.arange(40), "chl": level * ratios, "model": level * ratios})
    table = table.assign(Rrs490=0.002 / ratios, Rrs555=0.002)
    command, *options = command.split()
    refused = cli(command, written(tmp_path, table.to_csv(index=False)), *options)
    assert refused.status == 2 and "'chl [mg m-3]'" in refused.err
    stated = table.rename(columns={name: f"{name} [mg m-3]" for name in ("chl", "model")})
    assert cli(command, written(tmp_path, stated.to_csv(index=False)), *options).status == 0


def test_odd_rows_a_fluorometers_counts_and_another_quantity_need_no_unit():
    table = pd.DataFrame({"depth": [0, 200, 400, 600, 800], "chl": [0.2, 0.2, 0.2, 300, 400]})
    assert medoc.profile(table).OWP[0] == pytest.approx(0.2)
    assert medoc.stats(table, "chl", "depth", resamples=0).n[0] == 5
    counts = table.assign(chl=1000 * table.chl)
    assert medoc.profile(counts, bottles=table).OWP[0] == pytest.approx(0.2)


def test_stats_compares_in_one_unit_and_without_flagged_values():
    truth = np.array([0.1, 0.2, 0.4, 0.8, 1.6])
    table = pd.DataFrame({"TChl a [ng/l]": 1000 * truth, "TChl a_QC": [1, 1, 4, 1, 1], "model": 1.1 * truth})
    row = medoc.stats(table, "TChl a", "model", resamples=0).iloc[0]
    assert (row.n, row.rpd, row.bias) == (4, pytest.approx(10), pytest.approx(0.0675))
    table = pd.DataFrame({"a [m]": truth, "b [cm]": 110 * truth, "sd": 3.0})
    row = medoc.stats(table, "a", "b", uncertainty="sd", resamples=0).iloc[0]
    assert (row.rpd, row.coverage) == (pytest.approx(10), 40)


@pytest.mark.parametrize("measured", [None, "CPHL"])
def test_tune_fits_the_converted_good_values(measured):
    band_ratio = np.linspace(0.8, 4, 40)
    bad = np.arange(40) % 5 == 0
    table = pd.DataFrame({"Rrs490": 0.002 * band_ratio, "Rrs555": 0.002, "CPHL_QC": np.where(bad, 4, 1)})
    table["CPHL (ng/l)"] = np.where(bad, 9000, 2000 / band_ratio**2)
    tuning = medoc.tune(table, like="AD4", degree=1, name="Bay", measured=measured)
    assert tuning.settings["custom_algorithms"]["Bay"]["coefficients"] == [0.30103, -2.0]


def test_retrieve_gives_nothing_from_a_flagged_spectrum(tmp_path, cli):
    rows = "".join(f"0.004,0.004,0.004,0.004,{flag}\n" for flag in (1, 4))
    result = cli("retrieve", written(tmp_path, "Rrs443,Rrs490,Rrs510,Rrs555,Rrs_QC\n" + rows), "-a", "MedOC4")
    assert printed(result).MedOC4.notna().tolist() == [True, False]


@pytest.mark.parametrize(
    "flags",
    [
        "CPHL_QC",
        "CPHLQC",
        "cphl_qc (1)",
        "CPHL_flag",
        "QF CPHL",
        "CPHL_FLAG_W",
        "CPHL_quality_control",
        "QC",
        "sample_QC",
    ],
)
def test_flags_are_found_by_their_names(flags):
    chl = chlorophyll({"TEMP_QC": 4, "CPHL": [1.0, 2, 3, 4, 5], flags: [2, 3, 4, 9, NAN], "TEMP": 15.0})
    np.testing.assert_array_equal(chl, [1, NAN, NAN, NAN, 5])


def test_a_flag_is_the_same_however_its_number_is_written():
    chl = chlorophyll({"chl": 1.0, "chl_qc": ["4.0", "4,0", "4.00E+00", "04", "b'4'", "1.0"]})
    np.testing.assert_array_equal(chl, [NAN] * 5 + [1])


def test_flags_in_words_and_flags_that_cannot_be_understood(tmp_path, cli):
    rows = "0,1,good,7,4\n5,9,Bad data,7,1\n10,1,rerun,7,1\n90,1,,7,1\n"
    result = cli("profile", written(tmp_path, "depth,chl,chl_flag,temp,QC\n" + rows))
    assert printed(result).OWP.tolist() == [1]
    assert "the meaning of 'rerun' in 'chl_flag' is not known" in result.err


def test_a_flag_that_names_no_column_judges_the_measurements_without_one_of_their_own():
    table = {"chl": [1.0, 2, 3], "station": "A", "QC": [1, 4, 1]}
    np.testing.assert_array_equal(chlorophyll(table), [1, NAN, 3])
    np.testing.assert_array_equal(chlorophyll(table | {"chl_QC": [4, 1, 1]}), [NAN, 2, 3])


def test_a_flag_that_names_no_column_says_what_it_leaves_in_doubt(caplog):
    table = {"chl": [1.0, 2, 3], "station": "A"}
    np.testing.assert_array_equal(chlorophyll(table | {"QC": ["1", "4", "rerun"]}), [1, NAN, 3])
    np.testing.assert_array_equal(chlorophyll(table | {"QC": [0, 1, 0]}), [1, 2, 3])
    assert "the meaning of 'rerun' in 'QC'" in caplog.text and "the meaning of '1' in 'QC'" in caplog.text


def test_the_flags_that_follow_other_columns_leave_the_chlorophyll_alone(tmp_path):
    rows = "depth,QF,temp,QF,sal,QF,chl\n1,1,10,4,38,1,0.1\n2,1,10,1,,9,0.2\n"
    assert read_table(written(tmp_path, rows)).measured("CHL").tolist() == [0.1, 0.2]


@pytest.mark.parametrize("how", ["GF/C 1.2 µm", "0,7 µm", "prefiltered 200 µm", "< 200 µm", "0.7-200 µm"])
def test_the_usual_filters_give_all_the_chlorophyll(how):
    assert chlorophyll({f"chl ({how})": [0.5]}).tolist() == [0.5]


@pytest.mark.parametrize("how", ["<1.2 µm", "2,7 µm", "> 200 µm", "2-200 µm", ">20 µm, prefiltered 200 µm"])
def test_other_filters_give_a_fraction(how):
    with pytest.raises(medoc.MedocError, match="size fraction"):
        chlorophyll({f"chl ({how})": [0.5]})


def test_an_adjusted_value_wins_and_a_raw_one_cannot_stand_in_for_a_bad_one():
    raw = {"chla": [2.0, 2, 2, 2], "chla_qc": [3, 1, 1, 3]}
    adjusted = {"chla_adjusted": [1, NAN, NAN, NAN], "chla_adjusted_qc": [1, 4, NAN, NAN]}
    np.testing.assert_array_equal(chlorophyll(raw | adjusted), [1, NAN, 2, NAN])


def test_only_another_measurement_stands_in_for_hplc():
    hplc = {"chla_hplc": [1, NAN]}
    assert chlorophyll({"chla_fluor": [5.0, 2]} | hplc).tolist() == [1, 2]
    np.testing.assert_array_equal(chlorophyll({"CHL": [5.0, 2]} | hplc), [1, NAN])
    assert chlorophyll({"CPHL": [NAN], "FLU2": 3.0}).tolist() == [3]


def test_copernicus_rows_of_several_variables(tmp_path):
    rows = "variable,depth,value,value_qc\nTEMP,1,15,1\nCPHL,1,0.2,1\nCPHL,2,7,4\n"
    np.testing.assert_array_equal(read_table(written(tmp_path, rows)).measured("CHL"), [NAN, 0.2, NAN])


def test_a_column_that_is_nothing_like_the_wanted_one_is_not_suggested(tmp_path, cli):
    path = written(tmp_path, "Cruise,Discipline,depth,longitude\nA,Biology,1,2\n")
    for command in (["profile"], ["retrieve"], ["stats", "--x", "chl", "--y", "depth"]):
        message = refusal(cli(command[0], path, *command[1:]))
        assert not any(word in message for word in ("nearest", "Did you mean", "Cruise", "Discipline"))


def test_visits_to_a_station_and_unnamed_stations_are_not_pooled():
    def casts(**places):
        return pd.DataFrame({"depth": [0, 90, 0, 90], "chl": [0.1, 0.1, 0.8, 0.8]} | places)

    months, hours = (
        np.repeat(["2020-03-01T09:00", then], 2) for then in ("2020-04-01T09:00", "2020-03-01T10:00")
    )
    assert medoc.profile(casts(station="A", time=months)).OWP.tolist() == pytest.approx([0.1, 0.8])
    assert medoc.profile(casts(lat=[40, 40, 41, 41], lon=5)).OWP.tolist() == pytest.approx([0.1, 0.8])
    assert medoc.profile(casts(station="A", time=hours)).OWP.tolist() == pytest.approx([0.45])
    assert medoc.profile(casts(station="A", time=months), by="station").OWP.tolist() == pytest.approx([0.45])


def test_bottles_calibrate_the_cast_of_their_own_day():
    days, chl = ["2020-03-01", "2020-04-01", "2020-05-01"], np.array([0.1, 0.4, 1.6])
    casts = pd.DataFrame({"station": "A", "time": [f"{day}T13:00" for day in days], "fluorescence": 7 * chl})
    casts = pd.concat([casts.assign(depth=0), casts.assign(depth=90)])
    bottles = pd.DataFrame({"station": "A", "date": days, "depth": 5, "chl": chl})
    assert medoc.profile(casts, bottles=bottles).OWP.tolist() == pytest.approx(chl)


@pytest.mark.parametrize(
    ("told", "value"),
    [
        ("HPLC, ng/L", 250), ("in ng/l", 250), ("ng/l at 5 m", 250), ("ng per liter of seawater", 250),
        ("nanograms per liter (ng/L)", 250), ("mg/m3 or ug/L", 0.25), ("ug/L - CTD", 0.25), ("mg/cu m", 0.25),
        ("\ufffdg/l", 0.25), ("ng/dm<sup>3</sup>", 250),
    ],
)  # fmt: skip
def test_a_unit_is_found_among_remarks(tmp_path, told, value):
    for text in (f'id,"Chl ({told})"', f'id,"Chl [{told}]"', f'depth,Chl\nm,"{told}"'):
        assert read_table(written(tmp_path, f"{text}\n1,{value}")).measured("CHL") == pytest.approx([0.25])


@pytest.mark.parametrize(
    "told", ["log10", "ln mg/m3", "x1000", "ug/L x 1000", "mg/m2, 0-100 m", "ug/100 mL", "RFUs", "ug/g"]
)
def test_what_changes_the_numbers_is_no_remark(told):
    with pytest.raises(UsageError, match="no unit of chlorophyll"):
        chlorophyll({f"Chl ({told})": [1.0]})


@pytest.mark.parametrize("name", ["Chl (1 m)", "Chl [mean]", "Chl [bottle]", "Chl [0-10m]", "Chla_microg_L"])
def test_remarks_are_no_units_and_tell_the_measurement_from_its_neighbours(name):
    others = {"Chl (SD)": [9.0], "Chl (satellite)": 9.0, "Chl (nano)": 9.0}
    assert chlorophyll(others | {name: 0.25}).tolist() == [0.25]


@pytest.mark.parametrize(
    "text",
    [
        "chl,unit\n250,ng/l",
        "chl_units,id,chl\nng/L,1,250",
        "station,cast,chl\nname,number,ng/l\nA,1,250",
        "variable,value,value_qc,unit\nCPHL,250,1,ng/l\nTEMP,15,1,degrees_C",
    ],
)
def test_units_in_a_column_or_among_other_words(tmp_path, text):
    path = written(tmp_path, text)
    assert [read_table(source).measured("CHL")[0] for source in (path, medoc.read_insitu(path))] == [0.25] * 2


def test_rows_in_different_units_are_refused():
    with pytest.raises(UsageError, match="ng/l or ug/l"):
        chlorophyll({"chl": [250, 0.25], "unit": ["ng/l", "ug/l"]})


def test_undeclared_missing_marks_are_no_values_where_the_sea_cannot_hold_them():
    marks = [-99, -9.99, 9999, 99999, -999.99, -9.99e-29]
    np.testing.assert_array_equal(chlorophyll({"chl": [*marks, 99]}), [NAN] * 6 + [99])
    assert chlorophyll({"chl [ng/l]": [999]}).tolist() == [0.999]


@pytest.mark.parametrize(
    "flags",
    ["QF (chl)", "chl quality", "chl_Q", "chl_QAQC", "chl_qartod_rollup_flag", "qartod_chl_primary_flag"],
)
def test_flags_under_looser_names(flags):
    chl = chlorophyll({"chl": [1.0, 2, 3, 4], "QF (temp)": 4, "temp": 15.0, flags: [1, 4, 49, 52]})
    np.testing.assert_array_equal(chl, [1, NAN, 3, NAN])


def test_sums_of_bits_and_an_unnamed_8_are_used_with_a_warning(caplog):
    assert chlorophyll({"chl": 1.0, "flags": [4, 512]}).tolist() == [1, 1]
    assert chlorophyll({"chl": 1.0, "chl_QF": [0, 8]}).tolist() == [1, 1]
    assert "sums of bits" in caplog.text and "the meaning of '8'" in caplog.text


def test_a_flag_on_the_time_holds_for_any_name_of_the_date():
    table = pd.DataFrame({"datetime": "2020-03-01T09:00", "time_qc": [1, 4]})
    assert np.isnat(read_table(table).times()).tolist() == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name},depth,chl|A,0,.1|A,90,.1|B,0,.8|B,90,.8" for name in ("Stn", "Station_No", "site")),
        "station,lat,lon,depth,chl|1,42,4,0,.1|1,42.1,4,90,.1|1,36,14,0,.8|1,36,14,90,.8",
        "cruise,station,lat,lon,depth,chl|X,A,42,4,0,.1|,,,,90,.1|,B,43,4,0,.8|,,43,4,90,.8",
        "station,lat,lon,depth,chl|A,42,4,0,.1|A,42,4,90,.1|,42.2,4,0,.8|,42.2,4,90,.8",
        "STNNBR,DEPTH,CTDPRS,CHLORA|1,2000,0,.1|1,2000,90,.1|2,900,0,.8|2,900,90,.8|END_DATA",
        "station,PRES,DEPH,CPHL|A,0,,.1|A,90,,.1|B,,0,.8|B,,90,.8",
        "# Missing value: -1|station,depth,chl|A,0,.1|A,5,-1|A,90,.1|B,0,.8|B,90,.8",
        "chl,units,ng/l|*END_METADATA*|station,z,depth,chl|A,0,0,100|A,0,90,100|B,0,0,800|B,0,90,800|*END_DATA*",
    ],
)  # fmt: skip
def test_two_stations_are_two_profiles_however_they_are_laid_out(tmp_path, text):
    assert medoc.profile(written(tmp_path, text.replace("|", "\n"))).OWP.tolist() == pytest.approx([0.1, 0.8])


def test_the_unit_of_a_wavelength_is_not_that_of_its_band():
    assert read_table(pd.DataFrame({"Rrs443 (nm)": [0.005]})).reflectance().rrs.tolist() == [[0.005]]
