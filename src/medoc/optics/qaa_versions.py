"""The constants in which the published implementations of QAA differ."""

from typing import Literal, NamedTuple


class QaaVersion(NamedTuple):
    g0: float = 0.08945  # rrs = g0 u + g1 u²
    g1: float = 0.1247
    h0: float = -1.146  # a(green) = aw + 10^(h0 + h1 χ + h2 χ²)
    h1: float = -1.366
    h2: float = -0.469
    chi_above_water: bool = False  # χ is taken from Rrs, not rrs
    turbid_red: float = 0.0015  # from this Rrs(red) on, the red band is the reference
    red_scale: float = 0.39  # a(red) = aw + scale [red / (443 + weight × 490)]^power
    red_power: float = 1.14
    red_weight: float = 1.0
    red_below_water: bool = False  # that ratio is taken from rrs, not Rrs
    blue_gap: float = 0.0  # nm between the two blue bands; 0 takes the sensor's own
    bound_aph: bool = True  # keep aph443 / a443 within 0.15 to 0.6


QaaVersionName = Literal["v6-nasa", "v6-cnr", "v6-early", "v5"]

QAA_VERSIONS: dict[QaaVersionName, QaaVersion] = {
    # Lee et al. 2002 with the update of 2014, as NASA OBPG runs it.
    "v6-nasa": QaaVersion(),
    # As CNR-ISMAR runs it, which does better on the IOCCG spectra. We depart from its routine in four ways:
    # - the range check of aph443 is NASA's, since CNR's lacks two pairs of brackets;
    # - the measured red is shifted, even where QAA replaced it for the inversion;
    # - NOAA-20's absorption is taken at 445 nm, where it was measured, which moves its spectra by 0.4 %;
    # - water's backscattering is Zhang's, as in Mélin & Sclep, and its absorption is from a finer table.
    "v6-cnr": QaaVersion(0.089, 0.1245, -1.1459, -1.3658, -0.4693, red_below_water=True, blue_gap=27.0),
    # These two as in the ESA OC-CCI processors.
    "v6-early": QaaVersion(
        chi_above_water=True, red_scale=0.07, red_power=1.1, red_weight=0.0, bound_aph=False
    ),
    "v5": QaaVersion(0.089, 0.125, turbid_red=1.0, bound_aph=False),
}
