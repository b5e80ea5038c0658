"""The pictures of docs/science/validation.md and docs/science/profiles.md.

Usage: make_validation_pictures.py FOLDER, which holds NOMAD v2 and the C-OPS cast under the names below.
"""

import sys
from pathlib import Path

from PIL import Image

import medoc

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
ALGORITHMS = ["MedOC4", "OC4v4", "GSM"]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    scatter, cast = IMAGES / "validation-scatter.png", IMAGES / "validation-cast.png"
    estimates = medoc.retrieve(folder / "nomad_seabass_v2.a_2008200.txt.gz", ALGORITHMS)
    medoc.stats(estimates, "chl_a", ALGORITHMS, log=True, common=True, plot=scatter, overwrite=True)
    instrument = {"ed_offset": -0.09, "lu_offset": 0.25, "radius": 0.035, "sun_zenith": 37.9}
    print(
        medoc.profile(
            folder / "cops_cast.csv", max_tilt=15, plot=cast, overwrite=True, **instrument
        ).to_string()
    )
    for path in (scatter, cast):
        Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
