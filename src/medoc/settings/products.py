"""How spectra are shifted and turned into products. A change makes the days that it touches stale."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, field_validator, model_validator

from medoc.errors import UsageError, nearest
from medoc.optics.bands import sources_of
from medoc.optics.catalogue import (
    BLEND,
    CATALOGUE,
    CLEAR_AND_TURBID,
    REGIONAL,
    by_spelling,
    classes_with_blooms,
    mediterranean_classes,
    spelling,
)
from medoc.optics.declarations import (
    Algorithm,
    BandRatio,
    Blend,
    BrightnessRatio,
    ByRegion,
    Gsm,
    SpecificSpectra,
    SpectralAngle,
    WaterClasses,
)
from medoc.optics.methods import Methods, ShiftOptions
from medoc.optics.qaa_versions import QaaVersionName
from medoc.sensors import COMMON_BANDS
from medoc.settings.base import Group, ListOf, TableOf
from medoc.settings.spectra_file import from_json, spectra_from_file
from medoc.variables import VARIABLES, further_name

# Users could take these names before the catalogue had them. Where one has, it means the user's algorithm.
_NOT_RESERVED = {spelling("MedChl"), spelling("MedChl-spectral")}
_RESERVED = {*by_spelling(CATALOGUE), BLEND, "chl", "kd490"} - _NOT_RESERVED


def check_new_name(name: str) -> None:
    """Raise UsageError unless a user's algorithm may have this name."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]{0,39}", name):
        raise UsageError(
            f"{name!r} cannot name an algorithm; use a letter, then up to 39 letters, digits or any of _.-"
        )
    if spelling(name) in _RESERVED:
        raise UsageError(f"The name {name!r} belongs to the catalogue; choose another for your algorithm.")


class ProductSettings(Group):
    band_shift: bool = True
    """Shift each sensor's bands to the common ones. Off: take the nearest band, or interpolate linearly."""
    qaa_version: QaaVersionName = "v6-cnr"
    """The version of QAA behind the band shift, APH443, ADG443 and BBP443."""
    qaa_failure: Literal["keep", "drop"] = "keep"
    """Where QAA is unphysical: `keep` shifts with the nearest physical properties, `drop` loses the cell."""
    chl_algorithm: str = REGIONAL
    """The algorithm of CHL: any that `medoc algorithms` lists. `MedChl+OCI` is the one in the
    Mediterranean and the other elsewhere. `blend` mixes the next two by water type, and is chosen by setting
    any of the next three alone."""
    case1_algorithm: str = "MedOC4"
    """The blend's chlorophyll algorithm for the open sea."""
    case2_algorithm: str = "AD4"
    """The blend's chlorophyll algorithm for coastal water."""
    water_classes: Annotated[WaterClasses | None, BeforeValidator(from_json)] = None
    """The Case I and Case II classes, as `medoc tune --fit classes` writes them. Unset: the built-in ones."""
    kd_algorithm: str = CLEAR_AND_TURBID
    """The algorithm of KD490. `KD2S+Lee` is the one in clear water and the other in turbid."""
    further_algorithms: ListOf[str] = ()
    """Algorithms that each add a variable, named `CHL_<ALGORITHM>` or `KD490_<ALGORITHM>`."""
    stored_variables: ListOf[str] = ()
    """Derived variables to write into the store as well, for readers of the plain Zarr."""
    custom_algorithms: TableOf[str, Annotated[BandRatio | Gsm, Field(discriminator="kind")]] = Field({})
    """Your own band ratios and GSM parameters by name, as `medoc tune` writes them."""
    sam_spectra: Annotated[SpecificSpectra | None, BeforeValidator(spectra_from_file)] = None
    """A CSV file of specific spectra for SAM, with columns wavelength, aph, anap, acdom, bbph and bbnap."""
    sam_spm_per_chl: NonNegativeFloat | None = None
    """Suspended matter for each mg m-3 of chlorophyll in the open sea, for SAM_LT and SAM_LTmod."""
    sam_cdom_per_chl: NonNegativeFloat | None = None
    """CDOM for each mg m-3 of chlorophyll in the open sea, for SAM_LT."""

    @model_validator(mode="before")
    @classmethod
    def _parts_of_the_blend_select_it(cls, given: Any) -> Any:
        parts = ("case1_algorithm", "case2_algorithm", "water_classes")
        if isinstance(given, dict) and any(given.get(part) is not None for part in parts):
            return {"chl_algorithm": BLEND} | given
        return given

    @field_validator("stored_variables")
    @classmethod
    def _declared_variables(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name.upper() not in VARIABLES:
                raise ValueError(
                    f"{name!r} is no variable; did you mean {nearest(name, VARIABLES)}? See `medoc variables`"
                )
        # One that is stored anyway must not look like a change.
        return tuple(
            name for name, entry in VARIABLES.items() if entry.derived_from and name in map(str.upper, names)
        )

    @field_validator("custom_algorithms", mode="before")
    @classmethod
    def _named_by_their_keys(cls, value: Any) -> Any:
        entries = from_json(value)
        if not isinstance(entries, dict):
            raise ValueError("give a table of algorithms by name")
        for name in entries:
            check_new_name(name)
        if len({spelling(name) for name in entries}) < len(entries):
            raise ValueError("two names differ only in case or punctuation")
        return {
            name: {"kind": "band_ratio", **entry, "name": name, "aliases": ()}
            if isinstance(entry, dict)
            else entry
            for name, entry in entries.items()
        }

    @model_validator(mode="after")
    def _chain_can_run_them(self) -> Self:
        for algorithm in self.chain_algorithms().values():
            if beyond := [band for band in algorithm.bands if not sources_of(band, COMMON_BANDS)]:
                raise ValueError(
                    f"{algorithm.name} needs {beyond[0]:g} nm, which is too far from the product's bands"
                )
        return self

    @property
    def classes(self) -> WaterClasses:
        """The classes behind WTM."""
        is_our_fit = isinstance(self.algorithm(self.chl_algorithm), ByRegion | BrightnessRatio)
        return self.water_classes or (classes_with_blooms() if is_our_fit else mediterranean_classes())

    @property
    def shift_options(self) -> ShiftOptions:
        return ShiftOptions(self.band_shift, self.qaa_version, self.qaa_failure)

    @property
    def methods(self) -> Methods:
        """These settings as the optics take them."""
        return Methods(self.shift_options, self.chain_algorithms(), self.classes)

    def known_algorithms(self) -> list[Algorithm]:
        """The blend, the catalogue and the user's own."""
        own = by_spelling(self.custom_algorithms.values())
        catalogue = (self._with_spectra(entry) for entry in CATALOGUE if spelling(entry.name) not in own)
        return [self.algorithm(BLEND), *catalogue, *self.custom_algorithms.values()]

    def algorithm(self, name: str) -> Algorithm:
        """The algorithm of that name, whatever its case and punctuation, ready to run."""
        if spelling(name) == BLEND:
            return self._blend()
        known = by_spelling((*CATALOGUE, *self.custom_algorithms.values()))
        if spelling(name) not in known:
            guess = nearest(name, [BLEND, *(entry.name for entry in known.values())])
            raise UsageError(
                f"Unknown algorithm {name!r}; `medoc algorithms` lists them. Did you mean {guess}?"
            )
        declared = self._with_spectra(known[spelling(name)])
        if isinstance(declared, SpectralAngle) and declared.lacking:
            unset = " and ".join(f"sam_{field}" for field in declared.lacking)
            raise UsageError(
                f"{declared.name} needs values that were never published. Set {unset}, or use AngleFit, "
                "which has substitutes."
            )
        return declared

    def chain_algorithms(self) -> dict[str, Algorithm]:
        """The algorithms that the chain runs, by the name of their variable."""
        further = [
            self._giving("further_algorithms", name, "CHL", "KD490") for name in self.further_algorithms
        ]
        for algorithm in further:
            if (name := further_name(algorithm.product, algorithm.name)) in VARIABLES:
                raise UsageError(f"{algorithm.name} would take the place of the variable {name}; rename it")
        return {
            "CHL": self._giving("chl_algorithm", self.chl_algorithm, "CHL"),
            "KD490": self._giving("kd_algorithm", self.kd_algorithm, "KD490"),
            **{further_name(algorithm.product, algorithm.name): algorithm for algorithm in further},
        }

    def _giving(self, setting: str, name: str, *products: str) -> Algorithm:
        algorithm = self.algorithm(name)
        if algorithm.product not in products:
            raise UsageError(
                f"{setting} needs an algorithm of {' or '.join(products)}, which {algorithm.name} is not"
            )
        return algorithm

    def _blend(self) -> Blend:
        if BLEND in (spelling(self.case1_algorithm), spelling(self.case2_algorithm)):
            raise UsageError("The blend cannot be part of itself; change case1_algorithm or case2_algorithm")
        case1 = self._giving("case1_algorithm", self.case1_algorithm, "CHL")
        case2 = self._giving("case2_algorithm", self.case2_algorithm, "CHL")
        return Blend(
            name=BLEND, case1=case1, case2=case2, status="fitted",
            classes=self.water_classes or mediterranean_classes(),
            source=f"{case1.name} and {case2.name} by water type, after Volpe et al. 2019",
        )  # fmt: skip

    def _with_spectra(self, algorithm: Algorithm) -> Algorithm:
        if not isinstance(algorithm, SpectralAngle) or algorithm.spectra:
            return algorithm
        given = {name: getattr(self, f"sam_{name}") for name in algorithm.lacking}
        return algorithm.model_copy(update=given)
