"""Draw a real MODIS scene before and after destriping, and print how much of its stripes is left.

python scripts/swath_picture.py A2007145181500.L2_LAC_OC.x.nc docs/images/destriping.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from medoc.grid import Box
from medoc.readers.cutout import bounds
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from medoc.sensors import SENSORS
from medoc.settings.swath import SwathSettings
from medoc.steps.swath import destriping_of
from medoc.swath.destriping import destripe
from medoc.swath.pixels import CLEAR, MISSING

SHOWN_LINES = 130


def roughness(image):
    """How far each pixel lies from the mean of those above and below it."""
    return np.pad(-np.diff(image, 2, axis=0) / 2, ((1, 1), (0, 0)), constant_values=np.nan)


def stripe_size(image):
    """The root mean square, over well-filled lines, of a line's median roughness. Noise adds a floor."""
    rough = roughness(image)
    return np.sqrt(np.mean(np.nanmedian(rough[np.isfinite(rough).sum(axis=1) >= 30], axis=1) ** 2))


def draw(title, label, old, new):
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    figure.suptitle(title)
    low, high = np.nanpercentile(old, (3, 97))
    limit = np.nanpercentile(abs(roughness(old)), 97)
    panels = (
        ((old, new), label, {"vmin": low, "vmax": high}),
        (
            map(roughness, (old, new)),
            "less the mean of the lines beside it",
            {"vmin": -limit, "vmax": limit, "cmap": "RdBu_r"},
        ),
    )
    for panel, (images, caption, colours) in zip(figure.subfigures(1, 2), panels, strict=True):
        axes = panel.subplots(1, 2)
        for axis, image, name in zip(axes, images, ("before", "after"), strict=True):
            shown = axis.imshow(image, interpolation="nearest", **colours)
            axis.set(title=name, xticks=[], yticks=[], facecolor="0.8")
        panel.colorbar(shown, ax=axes, location="bottom", label=caption, pad=0.02, aspect=30, shrink=0.85)
    return figure


def main(granule_path, picture):
    granule = identify(granule_path)
    swath = read_swath(granule_path, granule, Box(-180, -90, 180, 90))
    valid, after = swath.valid(), swath.rrs.copy()
    state = np.where(valid, CLEAR, MISSING).astype(np.uint8)
    destripe(state, after, SENSORS[granule.sensor].detectors, destriping_of(SwathSettings()))
    before, after = np.where(valid, swath.rrs, np.nan), np.where(valid, after, np.nan)
    print("band  stripes before  after (1e-6 sr-1)  along-scan gradient kept  change of the mean")
    for band, old, new in zip(swath.wavelengths, before, after, strict=True):
        kept = 1 - np.nansum(abs(np.diff(new - old))) / np.nansum(abs(np.diff(old)))
        sizes = f"{1e6 * stripe_size(old):14.0f}  {1e6 * stripe_size(new):17.0f}"
        print(f"{band:4.0f}  {sizes}  {kept:24.1%}  {np.nanmean(new) / np.nanmean(old) - 1:18.3%}")
    top = np.convolve(valid.sum(axis=1), np.ones(SHOWN_LINES), "valid").argmax()
    lines = slice(top, top + SHOWN_LINES)
    shown = (0, lines, bounds(valid[lines])[1])
    title = f"{granule.sensor}, {granule.start:%Y-%m-%d %H:%M} UTC: valid pixels in swath geometry"
    label = f"Rrs({swath.wavelengths[0]:.0f}), 0.001 sr⁻¹"
    draw(title, label, 1000 * before[shown], 1000 * after[shown]).savefig(picture, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
