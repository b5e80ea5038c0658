"""The kinds of algorithm, as typed declarations. The catalogue and a user's settings both use them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, NonNegativeFloat, model_validator

from medoc.optics.bands import QAA_BANDS
from medoc.optics.constants import LONGEST, RED_FROM, SHORTEST
from medoc.sensors import COMMON_BANDS

Band = Annotated[float, Field(ge=SHORTEST, le=LONGEST)]  # nm
Product = Annotated[Literal["CHL", "KD490", "CLASS"], BeforeValidator(lambda name: str(name).upper())]
# How sure the coefficients are. verified: two sources agree, or they reproduce published numbers.
# unconfirmed: no source was at hand. fitted: to data. substitute: other values replace unpublished ones.
Standing = Literal["verified", "one source", "unconfirmed", "fitted", "substitute", "user's own"]
Triple = tuple[float, float, float]

# The limits that NASA OBPG puts on its own products, in mg m-3 and m-1.
LIMITS = {"CHL": (0.001, 1000.0), "KD490": (0.0, 6.4)}
CLASS_BANDS = (443.0, 490.0, 555.0)


class Declaration(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class WaterClass(Declaration):
    """A normal distribution of log10 Rrs at 443, 490 and 555 nm."""

    mean: Triple
    covariance: tuple[Triple, Triple, Triple]

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        (a, b, c), (d, e, f), (g, h, i) = self.covariance
        determinant = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
        if (b, c, f) != (d, g, h) or min(a, a * e - b * d, determinant) <= 0:
            raise ValueError("a covariance must be symmetric and positive definite")
        return self


class Uncertainty(Declaration):
    """One standard deviation of log10 of an algorithm's result: `least`, plus three optional terms."""

    least: float = Field(gt=0)
    green: NonNegativeFloat = 0.0  # added in full in green water
    bright: NonNegativeFloat = 0.0  # added in full in bright water
    familiar: WaterClass | None = None  # the spectra on which the errors were measured
    reach: NonNegativeFloat = 0.0  # the Mahalanobis distance within which 99 % of those lie
    unfamiliar: NonNegativeFloat = 0.0  # added for each unit of distance beyond it
    source: str = "the settings"  # what it was measured against

    @property
    def bands(self) -> tuple[float, ...]:
        return (443.0, 490.0, 510.0, 555.0) if self.green or self.bright or self.familiar else ()


class Algorithm(Declaration):
    needs_red: ClassVar[bool] = True  # if it has a red band at all
    own_bands: ClassVar[tuple[float, ...]] = COMMON_BANDS  # that it reads besides those of its parts

    name: str
    product: Product = "CHL"
    source: str = "the settings"
    status: Standing = "user's own"
    fitted_range: tuple[float, float] | None = None  # of the measurements behind the coefficients
    aliases: tuple[str, ...] = ()
    uncertainty: Uncertainty | None = None

    @property
    def bands(self) -> tuple[float, ...]:
        """The wavelengths (nm) at which it needs Rrs."""
        return tuple(sorted({*self.own_bands, *(band for part in self.parts for band in part.bands)}))

    @property
    def required_bands(self) -> tuple[float, ...]:
        return tuple(band for band in self.bands if self.needs_red or band < RED_FROM)

    @property
    def has_uncertainty(self) -> bool:
        return self.uncertainty is not None

    @property
    def uses_place(self) -> bool:
        return any(part.uses_place for part in self.parts)

    @property
    def parts(self) -> tuple["Algorithm", ...]:
        """The algorithms that it is made of."""
        return tuple(value for _, value in self if isinstance(value, Algorithm))


class BandRatio(Algorithm):
    """offset + 10^(a0 + a1 X + a2 X² + …), with X = log10(largest blue Rrs / green Rrs)."""

    kind: Literal["band_ratio"] = "band_ratio"
    blue: tuple[Band, ...] = Field(min_length=1)
    green: Band
    coefficients: tuple[float, ...] = Field(min_length=2, max_length=7)
    offset: float = 0.0
    x_range: tuple[float, float] | None = None  # beyond it the curve follows its tangent

    @property
    def bands(self) -> tuple[float, ...]:
        return (*self.blue, self.green)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.product == "CLASS":
            raise ValueError("a band ratio gives CHL or KD490")
        if self.green in self.blue:
            raise ValueError("the green band is one of the blue ones")
        if self.x_range and self.x_range[0] >= self.x_range[1]:
            raise ValueError("x_range must rise")
        if self.uncertainty and not set(self.uncertainty.bands) <= set(self.bands):
            raise ValueError("an uncertainty beyond `least` needs the bands 443, 490, 510 and 555")
        return self


class BrightnessRatio(Algorithm):
    """10^(a0 + a1 X + a2 G + a3 R), with X as for a band ratio.

    G is tanh((log10 of the green Rrs - centre) / width), and R rises from 0 to 1 as the water turns green.
    Both are thus bounded, however far a spectrum lies from those of the fit.
    """

    blue: tuple[Band, ...]
    green: Band
    coefficients: tuple[float, float, float, float]
    brightness: tuple[float, float]  # centre and width
    rich: tuple[float, float]  # the X at which R starts, and the lower one at which it is 1

    @property
    def bands(self) -> tuple[float, ...]:
        return (*self.blue, self.green)


class TurbidKd(Algorithm):
    """A band ratio in clear water, and the Kd of Lee et al. 2013 in turbid water, where a ratio saturates."""

    own_bands = QAA_BANDS

    product: Literal["KD490"] = "KD490"
    clear: BandRatio
    transition: tuple[float, float]  # m-1, of the larger of the two
    turbid_uncertainty: Uncertainty

    @property
    def required_bands(self) -> tuple[float, ...]:
        return self.clear.bands

    @property
    def has_uncertainty(self) -> bool:
        return self.clear.has_uncertainty


class ByRegion(Algorithm):
    """One algorithm in the Mediterranean, or where the place is not known, and another in all other water."""

    needs_red = False
    own_bands = ()

    mediterranean: Algorithm
    elsewhere: Algorithm

    @property
    def has_uncertainty(self) -> bool:
        return all(part.has_uncertainty for part in self.parts)

    @property
    def uses_place(self) -> bool:
        return True


class Switch(Algorithm):
    """`low` where `high` gives less than the threshold, and `high` elsewhere."""

    own_bands = ()

    low: BandRatio
    high: BandRatio
    threshold: float


class ColourIndex(Algorithm):
    """The colour index of Hu et al. 2012 in clear water, which a band ratio takes over from."""

    ratio: BandRatio
    red: Band
    coefficients: tuple[float, float]
    transition: tuple[float, float]  # mg m-3
    # s, p, q, m, n: the green Rrs at 555 nm is 10^(p log10 Rrs - q) below s, and m Rrs - n from there on.
    green_to_555: tuple[float, float, float, float, float] | None = None

    @property
    def bands(self) -> tuple[float, ...]:
        return tuple(sorted({*self.ratio.bands, self.red}))


class WaterClasses(Declaration):
    case1: WaterClass
    case2: WaterClass
    clear: tuple[float, float]  # over this range of log10(Rrs490 / Rrs555) the Case II weight fades to zero
    green: tuple[float, float] | None = None  # and over this one it falls from 1 to what the distances say
    source: str = "the settings"

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name, limits in (("clear", self.clear), ("green", self.green)):
            if limits and limits[0] >= limits[1]:
                raise ValueError(f"{name} must rise")
        return self


class Blend(Algorithm):
    """Two algorithms, weighted by how well the spectrum fits two classes of water."""

    own_bands = CLASS_BANDS

    case1: Algorithm
    case2: Algorithm
    classes: WaterClasses


class Qaa(Algorithm):
    """QAA's properties, and the chlorophyll that explains its aph443 after Bricaud et al. 1995."""

    needs_red = False
    own_bands = QAA_BANDS


class Gsm(Algorithm):
    """A least-squares fit of chlorophyll, adg443 and bbp443, whose spectral shapes are fixed."""

    needs_red = False

    kind: Literal["gsm"] = "gsm"
    product: Literal["CHL"] = "CHL"
    aph_star: tuple[NonNegativeFloat, ...] = Field(min_length=6, max_length=6)  # m2 mg-1, common bands
    slope: float = Field(gt=0, lt=0.1)  # of adg, nm-1
    eta: float = Field(ge=-1, le=5)  # of bbp


class Giop(Algorithm):
    """The same fit, with the shapes of aph and bbp taken from each spectrum."""

    needs_red = False

    first_guess: BandRatio
    slope: float
    aph_star: float  # m2 mg-1
    aph_star_band: Band
    solver: Literal["nonlinear", "linear"] = "nonlinear"


class SpecificSpectra(Declaration):
    """Absorption and backscattering (m-1) by one unit of each constituent."""

    wavelength: tuple[Band, ...] = Field(min_length=5, max_length=40)
    aph: tuple[NonNegativeFloat, ...]
    anap: tuple[NonNegativeFloat, ...]
    acdom: tuple[NonNegativeFloat, ...]
    bbph: tuple[NonNegativeFloat, ...]
    bbnap: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _one_value_for_each_wavelength(self) -> Self:
        if any(len(values) != len(set(self.wavelength)) for _, values in self):
            raise ValueError("every spectrum needs one value for each wavelength, and none may repeat")
        if not min(self.acdom[self.wavelength.index(min(self.wavelength))], max(self.aph), max(self.anap)):
            raise ValueError("aph and anap must not be all zero, nor acdom zero in the bluest band")
        return self


class SpectralAngle(Algorithm):
    """The concentrations whose spectrum correlates best with the measured one (Pieri et al. 2015)."""

    # How the open-sea solution ties CDOM to chlorophyll; None has no open-sea solution.
    open_sea_cdom: Literal["linear", "power"] | None
    spectra: SpecificSpectra | None = None  # None until the settings supply them, as the next two
    spm_per_chl: float | None = None
    cdom_per_chl: float | None = None

    @property
    def bands(self) -> tuple[float, ...]:
        return self.spectra.wavelength if self.spectra else ()

    @property
    def lacking(self) -> list[str]:
        """The fields that it needs and that are not filled in."""
        needed = {None: 1, "power": 2, "linear": 3}[self.open_sea_cdom]
        return [
            name
            for name in ("spectra", "spm_per_chl", "cdom_per_chl")[:needed]
            if getattr(self, name) is None
        ]


class PeakClass(Algorithm):
    """A, B or C, by the band of the largest Rrs."""

    needs_red = False

    product: Literal["CLASS"] = "CLASS"
    classes: tuple[str, ...]  # one for each common band; empty where a peak fits no class
