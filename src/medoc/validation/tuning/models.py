"""The three things that `tune` can fit, behind one interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.optics.constants import Array
from medoc.optics.declarations import CLASS_BANDS, Algorithm, BandRatio, Blend, Gsm
from medoc.optics.empirical import log_ratio
from medoc.optics.fits import fit_band_ratio, fit_gsm, rising_ratios
from medoc.optics.water_type import fit_classes

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class TrainingSet:
    rrs: dict[float, Array]
    measured: Array  # chlorophyll or Kd490; NaN where there is none
    case2: Mask  # which rows are of Case II water, when classes are fitted

    def take(self, rows: NDArray[Any]) -> "TrainingSet":
        return TrainingSet(
            {band: rrs[rows] for band, rrs in self.rrs.items()}, self.measured[rows], self.case2[rows]
        )

    def class_bands(self) -> Array:
        return np.array([self.rrs[band] for band in CLASS_BANDS])


class Model(ABC):
    like: Algorithm  # lends its form, and is the one to beat
    parameters: int

    def faults(self, sample: TrainingSet) -> dict[str, Mask]:
        """The rows that cannot be used, by reason."""
        return {
            "with a missing or negative band": np.isnan(sum(sample.rrs[b] for b in self.like.required_bands)),
            f"without a positive measured {self.like.product}": ~(sample.measured > 0),
        }

    @abstractmethod
    def fit(self, sample: TrainingSet) -> Algorithm:
        """Raises UsageError, with the cause alone, for a sample that cannot fix the parameters."""

    def warnings(self, fitted: Any) -> list[str]:
        return []

    def settings(self, fitted: Any, sample: TrainingSet, name: str, source: str) -> dict[str, Any]:
        fitted_range = [float(f"{end:.3g}") for end in (sample.measured.min(), sample.measured.max())]
        declared = fitted.model_dump(mode="json", exclude={*Algorithm.model_fields} - {"product"})
        declared |= {"fitted_range": fitted_range, "status": "fitted", "source": source}
        if fitted.uncertainty:
            declared["uncertainty"] = fitted.uncertainty.model_dump(exclude_defaults=True)
        setting = "chl_algorithm" if fitted.product == "CHL" else "kd_algorithm"
        return {setting: name, "custom_algorithms": {name: declared}}


class RatioModel(Model):
    like: BandRatio

    def __init__(self, like: BandRatio, degree: int) -> None:
        # Kd keeps that of pure water as its floor. A chlorophyll's offset is a leftover of its own fit.
        self.like = like
        self.form = like.model_copy(update={"offset": max(like.offset, 0.0)})
        self.parameters = degree + 1

    def faults(self, sample: TrainingSet) -> dict[str, Mask]:
        with np.errstate(all="ignore"):
            no_ratio = np.isnan(log_ratio(self.form, sample.rrs))
        return super().faults(sample) | {
            "with a band ratio out of range": no_ratio,
            f"measured at or under the offset of {self.form.offset:g}": sample.measured <= self.form.offset,
        }

    def fit(self, sample: TrainingSet) -> BandRatio:
        if len(np.unique(log_ratio(self.form, sample.rrs).round(3))) <= self.parameters:
            raise UsageError(
                f"too few different band ratios for a polynomial of degree {self.parameters - 1}"
            )
        return fit_band_ratio(self.form, sample.rrs, sample.measured, self.parameters - 1)

    def warnings(self, fitted: BandRatio) -> list[str]:
        if (rising := rising_ratios(fitted)) is None:
            return []
        return [
            f"The curve is not monotonic: {fitted.product} rises with the band ratio between {rising[0]:.2f} "
            f"and {rising[1]:.2f}. Try a lower --degree."
        ]


@dataclass
class GsmModel(Model):
    like: Gsm
    parameters = 8

    def fit(self, sample: TrainingSet) -> Gsm:
        if len(sample.measured) <= self.parameters:
            raise UsageError(f"too few rows for {self.parameters} parameters")
        return fit_gsm(self.like, sample.rrs, sample.measured)


@dataclass
class ClassesModel(Model):
    like: Blend
    parameters = 9  # of each class: three means and six covariances

    def faults(self, sample: TrainingSet) -> dict[str, Mask]:
        return {"without positive Rrs at 443, 490 and 555 nm": ~(sample.class_bands().min(axis=0) > 0)}

    def fit(self, sample: TrainingSet) -> Blend:
        rrs = sample.class_bands()
        classes = {"Case I": rrs[:, ~sample.case2], "Case II": rrs[:, sample.case2]}
        for name, members in classes.items():
            if members.shape[1] <= self.parameters:
                raise UsageError(
                    f"{members.shape[1]} rows of {name}, where over {self.parameters} are needed"
                )
            if np.linalg.eigvalsh(np.cov(np.log10(members)))[0] < 1e-8:
                raise UsageError(f"{name} spectra that do not vary in all three bands")
        return self.like.model_copy(
            update={"classes": fit_classes(classes["Case I"], classes["Case II"], "")}
        )

    def warnings(self, fitted: Blend) -> list[str]:
        case1, case2 = (
            water.mean[1] - water.mean[2] for water in (fitted.classes.case1, fitted.classes.case2)
        )
        return (
            ["Case II is bluer than Case I: the labels may be the wrong way round."] if case2 > case1 else []
        )

    def settings(self, fitted: Blend, sample: TrainingSet, name: str, source: str) -> dict[str, Any]:
        return {
            "water_classes": fitted.classes.model_dump(mode="json", exclude_none=True) | {"source": source}
        }
