"""Which column, rows and flags give the chlorophyll, in the tables of laboratories and agencies."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.errors import UsageError
from medoc.insitu.tables import read_table
from support.insitu import written

NAN = np.nan


@pytest.fixture
def table(tmp_path):
    """From text with bars for its line ends."""
    return lambda text: read_table(written(tmp_path, text.replace("|", "\n")))


def assert_values(found, *values):
    np.testing.assert_allclose(found, values)


@pytest.mark.parametrize(
    "total",
    ["Total Chlorophyll a", "TChl a", "Tot_Chl_a", "chl_a_total", "Chl a (total)", "Clorofilla a totale"],
)
@pytest.mark.parametrize("part", ["Chlorophyll a", "Chla", "Chl a (HPLC)"])
def test_the_total_wins_and_the_monovinyl_part_never_stands_in(table, total, part):
    assert_values(table(f"DV Chl a,{part},{total}|0.04,0.06,0.1|0.05,0.07,").measured("CHL"), 0.1, NAN)


def test_each_pigment_has_its_own_flags(table):
    text = "Chlorophyll a,Chla-QA,Total Chlorophyll a,Tchla-QA|0.06,4,0.1,1|0.07,1,0.12,4"
    assert_values(table(text).measured("CHL"), 0.1, NAN)


def test_a_total_of_all_chlorophylls_is_not_chlorophyll_a(table):
    assert_values(table("Total chlorophyll,Chlorophyll a|0.9,0.6").measured("CHL"), 0.6)


@pytest.mark.parametrize(
    ("variable", "first", "second"),
    [
        ("CHL", "Chl a (surface)", "Chl a (bottom)"),
        ("CHL", "chl_a", "Chlorophyll"),
        ("CHL", "chl", "chl"),
        ("CHL", "Chlorophyll a", "Divinyl Chlorophyll a"),
        ("ZSD", "secchi", "ZSD"),
    ],
)
def test_where_nothing_decides_between_two_columns_the_user_does(table, variable, first, second):
    both = table(f"{first},{second}|0.5,0.9")
    with pytest.raises(UsageError, match="--column"):
        both.measured(variable)
    assert_values(both.measured(variable, first), 0.5)


def test_columns_that_never_disagree_fill_each_others_gaps(table):
    assert_values(table("chl,Chl a [ng/l]|0.5,501|,700|0.2,").measured("CHL"), 0.501, 0.7, 0.2)


def test_a_second_method_stands_in_for_the_first(table):
    names = "Chl trichroma CPHLSSP1,QV:ODV:Chl trichroma CPHLSSP1,Chl monochroma CPHLSXP1"
    rows = ("0.7,0,0.9", ",1,1.3", "5,8,1.5")
    text = f"Cruise,Station,{names}|" + "|".join(f"X,{n},{row}" for n, row in enumerate(rows))
    assert_values(table(text).measured("CHL"), 0.7, 1.3, 1.5)


@pytest.mark.parametrize(
    ("names", "chlorophyll"),
    [
        ("Résultat : Code paramètre;Résultat : Valeur de la mesure;Résultat : Symbole unité", "CHLOROA"),
        ("Parametro;Valore;Unità di misura", "Clorofilla a"),
        ("Parámetro;Valor;Unidad", "Clorofila-a"),
        ("observedPropertyDeterminandLabel;resultObservedValue;resultUom", "Chlorophyll a"),
        ("what;value;units", "Chl a (HPLC)"),
    ],
)
def test_one_parameter_a_row_gives_only_that_parameter_in_its_own_unit(table, tmp_path, names, chlorophyll):
    long = table(f"{names}|TEMP;19,5;°C|{chlorophyll};800;ng/l|Secchi;12;m")
    value = names.split(";")[1]
    frames = medoc.read_insitu(tmp_path / "table.csv"), pd.read_csv(tmp_path / "table.csv", sep=";")
    for source in (long, *map(read_table, frames)):
        assert_values(source.measured("CHL"), NAN, 0.8, NAN)
        assert_values(source.measured("CHL", value), NAN, 0.8, NAN)
        assert_values(source.measured("ZSD", value), NAN, NAN, 12)


def test_a_column_of_values_or_a_parameter_that_medoc_does_not_know_can_be_named(table):
    assert_values(table("code,reading|TEMP,19.5|CHLA,0.8").measured("CHL", "reading"), NAN, 0.8)
    coded = table("parameter,value|1301,19.5|1439,0.8")
    with pytest.raises(UsageError, match=r"one parameter a row.*'1301', '1439'"):
        coded.measured("CHL", "value")
    assert_values(coded.measured("CHL", "1439"), NAN, 0.8)


def test_quadrige_judges_the_visit_and_the_result(table):
    quadrige = table(
        "Passage : Date;Coordonnées passage : Coordonnées minx;Coordonnées passage : Coordonnées miny;"
        "Prélèvement : Unité d'immersion;Résultat : Code paramètre;Résultat : Valeur de la mesure;"
        "Résultat : Valeur qualitative;Résultat : Symbole unité de mesure associé au quadruplet;"
        "Passage : Niveau de qualité;Résultat : Niveau de qualité|"
        + "|".join(
            f"15/04/2008;3.6;43.4;Mètre;CHLOROA;1.1;;µg.l-1;{flags}"
            for flags in ("Non qualifié;Bon", "Douteux;Bon", "Bon;Faux")
        )
    )
    assert_values(quadrige.measured("CHL"), 1.1, NAN, NAN)
    assert (str(quadrige.times()[0])[:10], quadrige.positions()[1][0]) == ("2008-04-15", 3.6)


@pytest.mark.parametrize("names", ["n,CHLA,qCHLA", "id_site,chla,qchla", "Prof Num,Chl,Q Chla"])
def test_somlit_uses_its_good_flags_alone(table, names):
    somlit = table(f"{names}|" + "|".join(f"1,0.3,{flag}" for flag in range(10)))
    assert np.flatnonzero(somlit.measured("CHL") > 0).tolist() == [2, 6, 7]
    assert_values(table("chl,qchl|0.3,1|0.3,4").measured("CHL"), 0.3, NAN)


@pytest.mark.parametrize(
    "text",
    [
        "Date de prélèvement;Heure;gpsLat*;gpsLong*;Chlorophylle a|25/08/2024;8h10;44,4;-3,5;0,6",
        "Année;Mois;Jour;Heure;Minute;Latitude;Longitude (°O);Chl|2024;8;25;8;10;44,4;3,5;0,6",
        "Date;Heure locale (UTC+2);lat;lon;chl|25 août 2024;10:10;44,4;-3,5;0,6",
        "Fecha;Hora;Latitud;Longitud (Oeste);Clorofila|25 de agosto de 2024;08:10;44,4;3,5;0,6",
        "Año;Mes;Día;Hora;Latitud;Longitud;Clorofila a|2024;8;25;08:10;44,4;-3,5;0,6",
        "Data;Ora;Latitudine;Longitudine;Clorofilla|25-ago-2024;08:10;44,4;-3,5;0,6",
        "Data e ora;Latitudine;Longitudine;Clorofilla a (µg/l)|25/08/2024 08:10;44,4;-3,5;0,6",
    ],
)
def test_french_spanish_and_italian(table, text):
    row = table(text)
    assert str(row.times()[0]) == "2024-08-25T08:10:00"
    assert_values([*np.ravel(row.positions()), *row.measured("CHL")], 44.4, -3.5, 0.6)


def mooring(path, is_compact):
    """Copernicus's format 2 gives a mooring's depths and place once, where format 1 repeats them."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {"TIME": 4, "DEPTH": 3, "LATITUDE": 4, "LONGITUDE": 4}.items():
            file.createDimension(name, size)
        file.createVariable("TIME", "f8", "TIME")[:] = 27173.5 + np.arange(4)
        file["TIME"].units = "days since 1950-01-01T00:00:00Z"
        for name, degrees in {"LATITUDE": 44.7, "LONGITUDE": 12.9}.items():
            file.createVariable(name, "f4", () if is_compact else name)[:] = degrees
        file.createVariable("DEPH", "f4", "DEPTH" if is_compact else ("TIME", "DEPTH"))[:] = [30, 1, 3]
        values = [[900, 850, 400], [900, 580, 600], [900, 290, -1], [900, -1, -1]]
        file.createVariable("CPHL", "i4", ("TIME", "DEPTH"), fill_value=-1)[:] = values
        file["CPHL"].setncatts({"scale_factor": 0.001, "units": "mg m-3"})
        file.createVariable("CPHL_QC", "i1", ("TIME", "DEPTH"))[:] = [
            [1, 1, 1],
            [1, 4, 1],
            [1, 4, 9],
            [1, 9, 9],
        ]
    return path


@pytest.mark.parametrize("is_compact", [False, True])
def test_a_mooring_is_matched_at_its_surface_and_read_at_every_depth(tmp_path, is_compact):
    surface = read_table(mooring(tmp_path / "mooring.nc", is_compact))
    assert_values(surface.measured("CHL"), 0.85, 0.6, NAN, NAN)
    assert surface.doubts("CPHL").tolist() == ["", "", "flagged bad", "deeper than 10 m"]
    levels = medoc.read_insitu(tmp_path / "mooring.nc")
    assert (len(levels), levels.CPHL.count(), set(levels.latitude)) == (9, 7, {44.7})
    assert str(levels.time[0]) == "2024-05-25 12:00:00+00:00"


@pytest.mark.parametrize("unit", ["degrés", "degrés décimaux", "º", "grados", "degrés Nord"])
def test_an_accent_makes_no_hemisphere(table, unit):
    assert_values(table(f"Latitude ({unit});Longitude ({unit})|43,1;7,2").positions(), [43.1], [7.2])


@pytest.mark.parametrize("text", ["Latitud;Longitud|36,1 N;4°30' O", "lat;lon;lon_hem|36,1;4,5;Oeste"])
def test_o_is_west(table, text):
    assert_values(table(text).positions(), [36.1], [-4.5])


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("Data;Ora|25/05/2024;10.30", "2024-05-25T10:30"),
        ("Data;Ora|25/05/2024;10.75", "2024-05-25T10:45"),
        ("Data;Ora solare;lat;lon|25/05/2024;10:30;44;13", "2024-05-25T09:30"),
        ("Date;Heure|1er juin 2024;9h", "2024-06-01T09:00"),
        ("Date;Heure|1er juin 2024;9 h 05", "2024-06-01T09:05"),
    ],
)
def test_times_as_french_and_italians_write_them(table, text, utc):
    assert table(text).times()[0] == np.datetime64(utc)


@pytest.mark.parametrize(
    "text",
    [
        "parameter,value|Chlorophyll a,0.06|Divinyl chlorophyll a,0.04",
        "Chlorophylle a,Divinyl chlorophylle a|0.06,0.04",
        "Clorofila a,Divinil clorofila a|0.06,0.04",
    ],
)
def test_the_monovinyl_part_is_not_taken_for_the_whole(table, text):
    with pytest.raises(UsageError, match="only the monovinyl part"):
        table(text).measured("CHL")


@pytest.mark.parametrize("total", ["Chl a + DV Chl a", "Chlorophyll a + divinyl chlorophyll a"])
def test_a_sum_of_both_forms_is_the_total(table, total):
    assert_values(table(f"Chlorophyll a,{total}|0.06,0.1").measured("CHL"), 0.1)


def test_a_note_that_names_chlorophyll_makes_no_table_of_parameters(table):
    text = "chl,analysis,salinity value|0.5,Total chlorophyll a,38|0.6,nutrients,37"
    assert_values(table(text).measured("CHL"), 0.5, 0.6)


@pytest.mark.parametrize(("units", "value"), [("ISO,WGS84,WGS84,ng per litre", 0.06), (",,,ppb", 60)])
def test_a_row_of_odd_units_is_no_sample(table, units, value):
    assert_values(table(f"date,lat,lon,chl|{units}|2024-05-25,43,7,60").measured("CHL"), value)


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_a_row_added_in_another_encoding_garbles_no_other(tmp_path, mark):
    path = tmp_path / "a.csv"
    path.write_bytes(f"{mark}station,chl (µg/l)\nSète,1\n".encode() + "Côte,2\n".encode("cp1252"))
    assert read_table(path).frame().to_dict("list") == {"station": ["Sète", "Côte"], "chl (µg/l)": ["1", "2"]}
