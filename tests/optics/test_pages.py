"""The docs on algorithms stay true."""

import gzip
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from medoc.settings import Settings

ROOT = Path(__file__).parents[2]


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.usefixtures("prefect_api")
def test_the_way_from_a_seabass_file_to_a_tuned_chain(cli, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    Path("insitu.sb").write_bytes(gzip.decompress(next(shared.glob("data/insitu/nomad*")).read_bytes()))
    Path("granules").symlink_to(shared / "data/l2")
    results = [
        cli(*shlex.split(line)[1:])
        for line in "".join(code_blocks("science/algorithms.md", "sh")).splitlines()
    ]
    assert [result.status for result in results] == [0] * 4, [result.err for result in results]
    assert "oc4v4" in Path("retrieved.html").read_text("utf-8")
    assert "warning" not in results[2].err

    fitted = tomllib.loads(Path("gulf.toml").read_text("utf-8"))["custom_algorithms"]["Gulf"]
    day = xr.open_zarr("out/l3.zarr").sel(time="2007-05-25")
    x = np.log10(np.max([day.RRS443, day.RRS490, day.RRS510], axis=0) / day.RRS555.to_numpy())
    seen = (x > fitted["x_range"][0]) & (x < fitted["x_range"][1])
    assert seen.sum() > 5000
    expected = 10 ** np.polyval(fitted["coefficients"][::-1], x[seen])
    np.testing.assert_allclose(day.CHL.to_numpy()[seen], expected, rtol=0.005)


def test_the_settings_on_the_page_of_algorithms_are_accepted():
    chain, own, _ = map(tomllib.loads, code_blocks("science/algorithms.md", "toml"))
    assert list(Settings(**chain).chain_algorithms()) == ["CHL", "KD490", "CHL_GSM", "CHL_OC4V4"]
    assert Settings(**own, chl_algorithm="mygsm").algorithm("mybay").coefficients == (0.3, -2.5)


def test_the_page_of_evidence_is_what_its_script_writes(shared, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    runpy.run_path(str(ROOT / "scripts/make_evidence.py"))["make"](shared / "data", tmp_path)
    made, kept = (
        re.split(r"(\d+(?:\.\d+)?)", (docs / "science/evidence.md").read_text("utf-8"))
        for docs in (tmp_path, ROOT / "docs")
    )
    assert made[::2] == kept[::2]
    # Another processor may round a last digit the other way.
    for new, old in zip(made[1::2], kept[1::2], strict=True):
        assert float(new) == pytest.approx(float(old), abs=1.01 / 10 ** len(old.partition(".")[2]))
