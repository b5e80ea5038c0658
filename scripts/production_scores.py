"""Score both models of production against Mattei & Scardi's measurements (2021, CC BY 4.0).

    curl -O https://download.pangaea.de/dataset/932417/files/Global_marine_phytoplankton_production_dataset.txt
    python scripts/production_scores.py Global_marine_phytoplankton_production_dataset.txt

The models get each profile's own chlorophyll, temperature and light, so this scores them, and not the
satellite's chlorophyll. It follows a description of the table, and has not met the table itself.
"""

import argparse
import re

import numpy as np
import pandas as pd

from medoc.optics.production import day_length, primary_production
from medoc.optics.regions import Places, in_basin

# By how their names begin, since the units after them hold signs that depend on the encoding.
COLUMNS = {
    "profile": "Profile number", "latitude": "Latitude", "longitude": "Longitude", "date": "Date",
    "sst": "SST (", "par": "surface PAR (", "depth": "Sampling depth (", "chl": "Depth-resolved chl a (",
    "measured": "Depth-integrated primary production (",
}  # fmt: skip


def profiles(path):
    """The shallowest sample of each profile that has all that the models need."""
    table = pd.read_csv(path, sep="\t", encoding="utf-8-sig", encoding_errors="replace", dtype=str)
    columns = {}
    for name, start in COLUMNS.items():
        found = [column for column in table if re.sub(r"\s+", " ", column).strip().startswith(start)]
        if not found:
            raise SystemExit(f"{path} has no column that begins {start!r}. Is it Mattei & Scardi's table?")
        columns[name] = table[min(found, key=len)]
    days = pd.to_datetime(columns.pop("date"), dayfirst=True, format="mixed", errors="coerce")
    rows = pd.DataFrame(columns).apply(pd.to_numeric, errors="coerce").assign(day=days.dt.day_of_year)
    rows = rows.sort_values("depth").drop_duplicates("profile").dropna()
    return rows[(rows.chl > 0) & (rows.par > 0) & (rows.measured > 0)]


def scores(rows):
    """`ratio` is the median of model over measurement. `bias` and `rmse` are in log10."""
    basin = in_basin(Places(rows.latitude.to_numpy(), (rows.longitude.to_numpy() + 180) % 360 - 180))
    inputs = *rows[["chl", "sst", "par"]].to_numpy().T, day_length(rows.latitude, rows.day)
    for model in ("VGPM", "Eppley"):
        errors = np.log10(primary_production(*inputs, model) / rows.measured.to_numpy())
        for sea, own in {"World": errors, "Mediterranean": errors[basin]}.items():
            if len(own):
                yield {
                    "model": model, "sea": sea, "profiles": len(own), "ratio": 10 ** np.median(own),
                    "bias": own.mean(), "rmse": np.sqrt(np.mean(own**2)),
                }  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table")
    print(pd.DataFrame(scores(profiles(parser.parse_args().table))).round(3).to_string(index=False))
