import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import medoc
from medoc.insitu.fields.spectra import solar_irradiance
from medoc.validation.profiles.self_shading import shading_error
from medoc.validation.profiles.sun import sun_zenith
from support.insitu import ARGO, printed, refusal, written

DEPTH = np.linspace(0, 8, 321)
TRUTH = {"Kd": 0.10, "Kl": 0.12, "Ku": 0.15, "Rrs": 0.543 * 1.2 / 150, "Qn": 4.0}
REAL_CAST = ["--ed-offset", -0.09, "--lu-offset", 0.25, "--radius", 0.035, "--sun-zenith", 37.9]


def cast(sky=1.0, lu_offset=0.0, depth=DEPTH):
    lights = {
        "Es490": 150 + 0 * depth,
        "Ed490": 144 * np.exp(-0.10 * depth),
        "Lu490": 1.2 * np.exp(-0.12 * (depth + lu_offset)),
        "Eu490": 4.8 * np.exp(-0.15 * depth),
    }
    return pd.DataFrame({"depth": depth, "tilt": 2.0} | {name: sky * light for name, light in lights.items()})


def assert_true(results, rel=1e-6):
    assert results.iloc[0][list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=rel)
    assert results.status[0] == "ok"


def test_a_clean_cast_gives_back_what_made_it(tmp_path, cli):
    path = written(tmp_path, cast().to_csv(index=False))
    results = printed(cli("profile", path, "--plot", tmp_path / "fit.png"))
    assert_true(results)
    assert results.Lwn[0] == pytest.approx(TRUTH["Rrs"] * solar_irradiance(490))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_passing_cloud_is_normalised_away():
    results = medoc.profile(cast(sky=np.where(DEPTH < 1.5, 0.5, 1)))
    assert_true(results)
    assert results.n_Lu[0] == ((DEPTH >= 0.3) & (DEPTH <= 3)).sum()


def test_a_shadow_on_the_reference_alone_is_dropped():
    table = cast()
    table.loc[table.depth.between(2, 2.9), "Es490"] *= 0.3
    assert_true(medoc.profile(table))


@pytest.mark.parametrize("tilt", [{"tilt": 5.0}, {"pitch": 4.0, "roll": -4.0}])
def test_tilted_samples_and_those_outside_the_layer_do_not_count(tilt):
    table, tilted = cast().drop(columns="tilt"), np.arange(len(DEPTH)) % 2 == 0
    table = table.assign(**{name: angle * tilted for name, angle in tilt.items()})
    table.loc[tilted | (DEPTH < 0.3) | (DEPTH > 3), ["Ed490", "Lu490", "Eu490"]] *= 0.5
    assert_true(medoc.profile(table))


def test_flashes_of_wave_focusing_are_rejected_at_two_sigma():
    table = cast()
    table.loc[[15, 20, 25], "Ed490"] *= 3
    assert_true(medoc.profile(table))
    assert medoc.profile(table, sigma=99).Kd[0] > 1.5 * TRUTH["Kd"]


def test_a_sensor_below_the_pressure_sensor():
    assert_true(medoc.profile(cast(lu_offset=0.25), lu_offset=0.25))


def test_casts_of_a_station_are_pooled_and_stations_are_not():
    parts = [cast(sky, depth=np.array(depths)) for sky, depths in ((1, [0.5, 1, 2]), (0.7, [0.7, 1.5, 2.8]))]
    assert "only 3 usable samples" in medoc.profile(parts[0]).status[0]
    assert_true(medoc.profile(parts))
    murky = cast().assign(station="B", Ed490=144 * np.exp(-0.5 * DEPTH))
    results = medoc.profile(pd.concat([cast().assign(station="A"), murky]), wide=True)
    assert dict(zip(results.station, results.Kd490, strict=True)) == pytest.approx({"A": 0.1, "B": 0.5})


def test_a_wide_result_is_a_table_for_the_other_commands():
    table = cast().assign(time="2024-05-25T10:00", lat=43.4, lon=7.9)
    frame = medoc.read_insitu(medoc.profile(table, wide=True))
    assert (frame.Rrs490[0], frame.latitude[0]) == pytest.approx((TRUTH["Rrs"], 43.4))
    assert frame.attrs["brdf"] == "uncorrected"


def test_self_shading_follows_gordon_and_dings_table(shared):
    table = pd.read_csv(shared / "reference/tables/self_shading_gordon_ding.csv", comment="#")
    for zenith, *coefficients in table.values:
        tangent = math.tan(math.asin(math.sin(math.radians(zenith)) / 1.34))
        for light, coefficient in zip(("Lu", "Eu"), coefficients, strict=True):
            assert shading_error(light, 0.5, 0.04, zenith, 0) == pytest.approx(
                1 - math.exp(-coefficient / tangent * 0.02)
            )


def test_self_shading_raises_the_upward_light_alone():
    # At 30° the sun is 21.91° from the vertical in water; a R = 0.01, and a third of the light is the sky's.
    lost = (2 * (1 - math.exp(-0.0223 / 0.4022)) + 1 - math.exp(-0.0461)) / 3
    options = {"radius": 0.05, "absorption": {480: 0.1, 500: 0.3}, "diffuse_ratio": 0.5}
    results = medoc.profile(cast(), sun_zenith=30, **options).iloc[0]
    assert (results.Rrs, results.Kl, results.Ed0) == pytest.approx(
        (TRUTH["Rrs"] / (1 - lost), 0.12, 144), rel=1e-4
    )
    assert_true(medoc.profile(cast(), sun_zenith=80, **options))


def test_the_suns_zenith_agrees_with_aeronets_and_hypercps(shared):
    assert sun_zenith("2016-04-21T10:39:08", 55.146399, -1.420859) == pytest.approx(46.05, abs=0.15)
    frame = medoc.read_insitu(shared / "data/insitu/hypersas_rrs.sb")
    zenith = sun_zenith(frame.time.dt.tz_convert(None), frame.latitude, frame.longitude)
    np.testing.assert_allclose(zenith, frame.SZA, atol=0.3)


def test_the_real_cast_tilts_too_much_for_the_protocol_and_the_message_says_what_would_do(shared, cli):
    result = cli("profile", shared / "data/insitu/cops_cast.csv", *REAL_CAST)
    assert printed(result)[["Kd", "Rrs"]].isna().all(axis=None)
    limit = result.err.split("give --max-tilt ")[1].split()[0]
    again = cli("profile", shared / "data/insitu/cops_cast.csv", *REAL_CAST, "--max-tilt", limit)
    assert set(printed(again).status) == {"ok"}


def test_the_real_cast_obeys_the_physics(shared, cli):
    result = cli("profile", shared / "data/insitu/cops_cast.csv", *REAL_CAST, "--max-tilt", 15)
    results = printed(result).set_index("wavelength")
    water = pd.read_csv(shared / "reference/tables/pure_water_1nm.csv", comment="#", index_col=0).iloc[:, 0]
    assert "shadow fell on the Es sensor" in result.err
    assert (results.Kd > water[results.index]).all()
    # Two separate sensors see one water, which is green and rich in dissolved matter.
    np.testing.assert_allclose(results.Kd, results.Kl, atol=0.2)
    assert (results.Rrs.idxmax(), results.Kd.idxmin(), results.Kd.idxmax()) == (555, 555, 412)


def test_an_argo_float_is_fitted_over_its_first_optical_depth(shared):
    path = shared / "data/insitu" / ARGO
    assert medoc.profile(path, wide=True).Kd490[0] == pytest.approx(medoc.read_insitu(path).Kd490[0])
    # Argo flags every chlorophyll value of this profile as bad.
    assert medoc.profile(path, pigment=True).status[0] == "no usable chlorophyll"


def bloom(z):
    return 0.1 + 0.9 * np.exp(-(((z - 20) / 8) ** 2))


def weighted(k):
    return quad(lambda z: bloom(z) * math.exp(-2 * k * z), 0, 1 / k)[0] * 2 * k / (1 - math.exp(-2))


def test_the_weighted_pigment_is_the_papers_integral():
    z = np.arange(60, -0.1, -0.1)
    table = pd.DataFrame({"depth": z, "chl": bloom(z)})
    assert medoc.profile(table, kd=0.05).OWP[0] == pytest.approx(weighted(0.05), rel=1e-4)
    measured = medoc.profile(table.assign(Ed490=np.exp(-0.04 * z)), pigment=True).iloc[0]
    assert (measured.OWP, measured.k_from) == (pytest.approx(weighted(0.04), rel=1e-4), "Ed490")
    modelled = medoc.profile(table).iloc[0]
    assert modelled.k == pytest.approx(0.01657 + 0.07242 * weighted(modelled.k) ** 0.68955, rel=1e-3)


def test_a_profile_that_is_too_shallow_has_no_weighted_pigment():
    result = medoc.profile(pd.DataFrame({"depth": [0, 5, 10], "chl": 0.1}), kd=0.05).iloc[0]
    assert math.isnan(result.OWP)
    assert result.status == "the profile ends above the penetration depth"


@pytest.mark.parametrize(
    ("hour", "water", "top_bottle", "owp", "done"),
    [
        (12, "temperature", 20, 0.2, "corrected"), (12, "sigmat", 2, 0.2, "corrected"),
        (None, "temperature", 20, 0.2, "corrected"), (0, None, 20, 0.2, "none"),
        (12, "salinity", 2, 0.2, "left out"), (12, None, 2, 0.2, "left out"),
        (12, None, 20, np.nan, "left out"),
    ],
)  # fmt: skip
def test_daylight_does_not_lower_the_pigment(hour, water, top_bottle, owp, done):
    """The sea is mixed down to 25 m, over a deep maximum. By day the surface's fluorescence is halved."""
    z = np.arange(0, 100, 0.5)
    chl = 0.2 + np.interp(z, [25, 50, 70, 100], [0, 0.6, 0, -0.15])
    fluorescence = 7 * chl * (1 if hour == 0 else np.interp(z, [0, 18], [0.5, 1]))
    fluorescence[20] *= 1 if hour == 0 else 3  # a particle
    place = {"latitude": 43, "longitude": 7, "time": f"2020-06-01T{hour:02}:05"} if hour is not None else {}
    cast = pd.DataFrame({"depth": z, "fluorescence": fluorescence} | place)
    cast = cast.assign(**{water: 22 - 0.3 * (z - 24).clip(0)} if water else {})
    bottles = pd.DataFrame({"depth": z, "chl": chl})[np.isin(z, [top_bottle, 24, 50, 60, 80])]
    [row] = medoc.profile(cast, bottles=bottles, kd=0.06).itertuples()
    assert (row.OWP, row.quenching) == (pytest.approx(owp, rel=0.01, nan_ok=True), done)
    assert row.calibration_slope == pytest.approx(1, abs=0.01) and ("temperature" in row.status) == np.isnan(
        owp
    )


@pytest.mark.parametrize("water", [None, "salinity", "temperature"])
def test_a_maximum_under_a_shallow_mixed_layer_is_not_carried_to_the_surface(water):
    """The sea is mixed down to 4 m. Its salinity does not show that."""
    z = np.arange(0, 60, 0.5)
    chl = np.interp(z, [4, 8, 14, 60], [0.4, 1.6, 0.5, 0.1])
    columns = {"salinity": 38.2 + z / 3000, "temperature": np.interp(z, [4, 7, 60], [25, 19, 18.9])}
    cast = pd.DataFrame({"depth": z, "fluorescence": 7 * chl * np.interp(z, [0, 6], [0.5, 1]), "sza": 30})
    cast, bottles = (
        cast.assign(**{water: columns[water]} if water else {}),
        pd.DataFrame({"depth": z, "chl": chl}),
    )
    [row] = medoc.profile(cast, bottles=bottles[np.isin(z, [1, 4, 10, 20, 40])], kd=0.08).itertuples()
    seen = (z + 0.25)[z < 12.5]
    owp = np.average(np.interp(seen, z, chl), weights=np.exp(-0.16 * seen))
    assert (row.OWP, row.quenching) == (pytest.approx(owp, rel=0.02), "left out")
    [row] = medoc.profile(cast, bottles=bottles[np.isin(z, [10, 20, 40])], kd=0.08).itertuples()
    assert np.isnan(row.OWP) and "surface bottle" in row.status


def test_fluorescence_is_calibrated_cruise_by_cruise(tmp_path, cli):
    z, bottles = np.arange(0, 60, 0.25), np.array([2.0, 15, 20])
    places = (("A", 1, 3, bottles[:2]), ("A", 2, 3, bottles[2:]), ("B", 1, 40, bottles))
    casts = pd.concat(
        pd.DataFrame(
            {"cruise": cruise, "station": station, "depth": z, "fluorescence": gain * bloom(z) ** 1.25}
        )
        for cruise, station, gain, _ in places
    )
    samples = pd.concat(
        pd.DataFrame({"cruise": cruise, "station": station, "depth": depths, "Tot_Chl_a": bloom(depths)})
        for cruise, station, _, depths in places
    )
    paths = [
        written(tmp_path, table.to_csv(index=False), f"{n}.csv") for n, table in enumerate((casts, samples))
    ]
    results = printed(
        cli("profile", paths[0], "--bottles", paths[1], "--kd", 0.05, "--plot", tmp_path / "a.png")
    )
    np.testing.assert_allclose(results.OWP, [weighted(0.05)] * 3, rtol=1e-3)
    np.testing.assert_allclose(results.calibration_slope, 0.8, rtol=1e-6)
    assert "--bottles" in refusal(cli("profile", paths[0]))


@pytest.mark.parametrize(
    ("renamed", "arguments", "cause"),
    [
        ({"depth": "dpeth"}, [], "The nearest is 'dpeth'"),
        ({"Ed490": "a", "Lu490": "b", "Eu490": "c"}, [], "no column like 'Ed490'"),
        ({}, ["--layer", "3,0.3"], "the top one first"),
        ({}, ["--radius", 3.5], "in metres"),
        ({}, ["--radius", 0.035], "--sun-zenith"),
        ({}, ["--max-tilt", "nan"], "above zero"),
        ({}, ["--absorption", "412:1"], "412=0.5"),
    ],
)
def test_wrong_usage_names_the_remedy(tmp_path, cli, renamed, arguments, cause):
    path = written(tmp_path, cast().rename(columns=renamed).to_csv(index=False))
    assert cause in refusal(cli("profile", path, *arguments))
