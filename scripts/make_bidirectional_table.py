"""Assemble the table of the O25 bidirectional correction from HyperCP's tables, with their licence.

Usage: python scripts/make_bidirectional_table.py FOLDER

Take the tables from HyperCP alone, which is under the MIT licence. The method's own repository is GPL.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from medoc.sensors import SENSORS

TARGET = Path(__file__).parents[1] / "src/medoc/optics/data/o25.json"
SOURCE = (
    "Pitarch et al. 2025, doi:10.1016/j.rse.2025.114920, as tabulated in nasa/HyperCP 2a210a5 by EUMETSAT's "
    "study 'BRDF correction of S3 OLCI water reflectance products'. "
    "Made by scripts/make_bidirectional_table.py."
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds brdf_o25_g.csv, brdf_water.csv and brdf_LICENSE.txt")
    folder = parser.parse_args().folder
    g = pd.read_csv(folder / "brdf_o25_g.csv", index_col=["theta_s", "theta_v", "delta_phi"]).sort_index()
    water, bands = pd.read_csv(folder / "brdf_water.csv"), SENSORS["OLCI-A"].bands
    table = {
        "source": SOURCE,
        "licence": " ".join((folder / "brdf_LICENSE.txt").read_text(encoding="utf-8").split()),
        "bands": bands,
        **{name: np.interp(bands, water.IOP_wl, water[name]).round(10).tolist() for name in ("aw", "bbw")},
        "sun_view_azimuth": [level.tolist() for level in g.index.levels],
        **{name: g[name].tolist() for name in ("Gw0", "Gw1", "Gp0", "Gp1")},
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=',:')}" for key, value in table.items())
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
