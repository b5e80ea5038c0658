import json
from datetime import date

import pytest

from medoc.errors import UsageError
from medoc.settings import Settings, load_settings


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "medoc.toml").write_text(text, encoding)
        return tmp_path / "medoc.toml"

    return write


def test_a_flag_beats_a_variable_beats_the_file_beats_the_default(config, monkeypatch):
    path = config('store = "file"\nworkers = 3\nbatch_days = 7')
    monkeypatch.setenv("MEDOC_STORE", "variable")
    monkeypatch.setenv("MEDOC_WORKERS", "5")
    settings = load_settings(path, store="flag", source=None)
    assert (settings.store, settings.workers, settings.batch_days) == ("flag", 5, 7)
    assert (settings.retention_days, settings.destripe) == (730, True)


def test_a_path_may_begin_at_the_home_folder(config, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fields = Settings.model_json_schema()["properties"]
    paths = [name for name, field in fields.items() if '"format": "path"' in json.dumps(field)]
    assert {"source", "depth_file"} < set(paths)
    (tmp_path / "spectra.csv").write_text(
        "wavelength,aph,anap,acdom,bbph,bbnap\n" + "".join(f"{nm},1,1,1,1,1\n" for nm in range(400, 700, 60))
    )
    config('sam_spectra = "~/spectra.csv"\n' + "".join(f'{name} = "~/{name}"\n' for name in paths))
    monkeypatch.setenv("MEDOC_CONFIG", "~/medoc.toml")
    settings = load_settings()
    assert [getattr(settings, name) for name in paths] == [tmp_path / name for name in paths]
    assert settings.sam_spectra.aph == (1,) * 5
    assert str(load_settings(depth_file="~draft.nc").depth_file) == "~draft.nc"


def test_unknown_names_get_the_nearest(config, monkeypatch):
    with pytest.raises(UsageError, match=r"medoc\.toml.*'retension_days'.*retention_days"):
        load_settings(config("retension_days = 3"))
    monkeypatch.setenv("MEDOC_DESTRIP", "false")
    with pytest.raises(UsageError, match=r"MEDOC_DESTRIP\..*MEDOC_DESTRIPE"):
        load_settings()


@pytest.mark.parametrize(
    ("name", "value", "told"),
    [
        ("MEDOC_WORKERS", "many", "integer"),
        ("MEDOC_RETENTION_DAYS", "-1", "greater than or equal to 0"),
        ("MEDOC_SENSORS", "MODIS-Aqua,VIIRS-NOA20", "did you mean VIIRS-NOAA20"),
        ("MEDOC_EXCLUDE", "MODIS-Aqua:2014-12-31:2014-01-01", "reversed"),
        ("MEDOC_EXCLUDE", "MODIS-Aqua:2014-02-30:", "not a date"),
        ("MEDOC_BBOX", "20,30,10,40", "reversed"),
        ("MEDOC_BBOX", "177,-20,-178,-15", "crosses the 180° meridian"),
        ("MEDOC_BBOX", "177,-20,182,-15", "crosses the 180° meridian"),
        ("MEDOC_BBOX", "-183,-20,-178,-15", "crosses the 180° meridian"),
        ("MEDOC_BBOX", "36,30,-6,46", "reversed"),
        ("MEDOC_PORT", "http", "integer"),
        ("MEDOC_BBOX", "nan,30,10,40", "off the globe"),
        ("MEDOC_BBOX", "-180,-90,180,90", "limit"),
    ],
)
def test_a_bad_value_names_where_it_came_from(monkeypatch, name, value, told):
    monkeypatch.setenv(name, value)
    with pytest.raises(UsageError, match=f"^{name}.*{told}"):
        load_settings()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(config, encoding):
    assert load_settings(config('Store = "é"\r\nRETENTION-DAYS = 9\r\n', encoding)) == load_settings(
        store="é", retention_days=9
    )


def test_lists_read_from_text_and_from_toml(config, monkeypatch):
    from_file = load_settings(config('exclude = ["modis_aqua:2014-01-01:", "PACE"]'))
    monkeypatch.setenv("MEDOC_EXCLUDE", "MODIS-Aqua:2014-01-01:, pace")
    assert load_settings() == from_file
    assert from_file.exclude == (("MODIS-Aqua", date(2014, 1, 1), None), ("PACE", None, None))
    assert Settings(**from_file.model_dump(mode="json")) == from_file


@pytest.mark.parametrize("service", ["MEDOC", "MEDOC_DASHBOARD", "MEDOC_DASK"])
def test_the_variables_that_kubernetes_sets_for_a_service_are_passed_over(monkeypatch, service):
    monkeypatch.setenv("MEDOC_DASK_ADDRESS", "tcp://127.0.0.1:8786")
    expected = load_settings()
    for name, value in {
        "SERVICE_HOST": "127.0.0.1", "SERVICE_PORT": "80", "SERVICE_PORT_HTTP": "80",
        "PORT": "tcp://127.0.0.1:80", "PORT_80_TCP": "tcp://127.0.0.1:80", "PORT_80_TCP_PROTO": "tcp",
        "PORT_80_TCP_PORT": "80", "PORT_80_TCP_ADDR": "127.0.0.1",
    }.items():  # fmt: skip
        monkeypatch.setenv(f"{service}_{name}", value)
    assert load_settings() == expected
    assert expected.dask_address


def test_no_two_groups_declare_one_name():
    assert sum(len(group.model_fields) for group in Settings.__bases__) == len(Settings.model_fields)
