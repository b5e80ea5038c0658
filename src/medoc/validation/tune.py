"""Fit an algorithm to a table of measurements, and judge it on rows that the fit has not seen."""

import logging
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError, nearest
from medoc.grid import Box
from medoc.insitu.tables import Reading, Source, Table, read_table
from medoc.optics.catalogue import BLEND, spelling
from medoc.optics.declarations import Algorithm, BandRatio, Blend, Gsm, Uncertainty
from medoc.optics.fits import greener_cluster
from medoc.optics.retrieval import evaluate_in_blocks
from medoc.optics.semi_analytical import Retrieval
from medoc.output_files import FileName, OutputFile
from medoc.settings import load_settings
from medoc.settings.products import ProductSettings, check_new_name
from medoc.text import printable
from medoc.validation.metrics import compare
from medoc.validation.output import leave_out, log_unused, tally
from medoc.validation.table_variables import table_at_bands
from medoc.validation.tuning.folds import Folds, split_rows
from medoc.validation.tuning.models import ClassesModel, GsmModel, Mask, Model, RatioModel, TrainingSet
from medoc.validation.tuning.report import Tuning

log = logging.getLogger(__name__)

_ROWS_PER_PARAMETER = 3


def tune(
    table: Source,
    fit: str = "band-ratio",
    *,
    variable: str | None = None,
    measured: str | None = None,
    like: str | None = None,
    degree: int = 4,
    case2: str | None = None,
    split: str | None = None,
    bbox: str | Sequence[float] | None = None,
    name: str = "Tuned",
    prefix: str | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    config: str | Path | None = None,
    **reading: Unpack[Reading],
) -> Tuning:
    """Fit a regional algorithm, and report its error on held-out rows.

    Args:
        table: A file in any format that medoc reads, or a DataFrame, with Rrs and the measured variable.
        fit: `band-ratio` (a polynomial), `classes` (Case I and Case II water) or `gsm` (its parameters).
        variable: `CHL`, or `KD490` for a band ratio. Unset: that of `like`, or else CHL.
        measured: The column of the measurements. Unset: the one that is named for the variable.
        like: The algorithm that lends its bands, or GSM's starting values. Unset: MedOC4, KD2S or GSM.
        degree: Of the polynomial, 1 to 6.
        case2: Which rows are Case II water, as `COLUMN=VALUE,VALUE`, where `*` matches any text. Unset:
            the greener of two k-means clusters.
        split: What is held out together: `cruise`, `date`, `place` (1° squares), `rows` (runs of the file)
            or a column. Unset: the first of these of which there are three.
        bbox: Use only the rows within west, south, east and north.
        name: Of the new algorithm.
        prefix: Which set of Rrs columns to use, such as `seawifs` for `seawifs_rrs443`.
        output, overwrite: Write the settings file here, and replace one that exists.
        config: A TOML file of settings.
        **reading: `date_order`, `decimal`, `encoding` or `sheet`, where the file leaves them in doubt.

    Returns:
        The fit to all usable rows, with `.report()`, `.scores`, `.warnings` and `.toml()`, the text of a
        settings file that puts it into the chain.

    Example:
        >>> ratio = np.linspace(0.8, 4, 40)
        >>> samples = pd.DataFrame({"Rrs490": 0.002 * ratio, "Rrs555": 0.002, "chl": 2 / ratio**2})
        >>> tuning = medoc.tune(samples, like="AD4", degree=1, name="Bay")
        >>> tuning.settings["custom_algorithms"]["Bay"]["coefficients"]
        [0.30103, -2.0]
    """
    file = OutputFile.asked(output, overwrite, inputs=[table])
    settings = load_settings(config)
    check_new_name(name)
    model = _model(fit, variable, like, degree, settings)
    if case2 and not isinstance(model, ClassesModel):
        raise UsageError("--case2 labels the rows for --fit classes. Add that, or leave --case2 out.")
    boxes = [] if bbox is None or not len(bbox) else Box.parts(bbox)
    source = read_table(table, **reading)
    everything = TrainingSet(
        table_at_bands(source, prefix, [model.like], settings),
        _measurements(source, model, measured),
        _labelled(source, case2) if case2 else np.zeros(len(source), np.bool_),
    )
    rows = _usable_rows(source, everything, model, boxes)
    sample = everything.take(rows)
    warnings = []
    if isinstance(model, ClassesModel) and not case2:
        sample.case2[:] = greener_cluster(sample.class_bands())
        warnings.append("The labels are k-means clusters, so agreeing with them is no test. Give --case2.")
    try:
        fitted = model.fit(sample)
    except UsageError as cause:
        raise UsageError(f"{source.source} has {cause}. Add measurements, or fit less.") from None

    folds = split_rows(source, rows, split)
    retrievals = {
        "held out": _held_out(model, sample, folds, settings, source.source),
        "in sample": evaluate_in_blocks(fitted, sample.rrs, settings.shift_options),
        model.like.name: evaluate_in_blocks(model.like, sample.rrs, settings.shift_options),
    }
    scores = _scores(retrievals, sample)
    warnings += [*model.warnings(fitted), *_doubts(retrievals, scores, folds, model.like)]
    for warning in warnings:
        log.warning("%s", warning)
    origin = printable(f"medoc tune on {len(rows):,} rows of {Path(source.source).name}")
    uncertainty = _uncertainty(retrievals["held out"]["value"], sample.measured, folds)
    chosen = model.settings(fitted.model_copy(update={"uncertainty": uncertainty}), sample, name, origin)
    tuning = Tuning(chosen, len(rows), folds.way, folds.groups, folds.count, scores, warnings)
    file.write_text([tuning.toml()])
    return tuning


def _model(fit: str, variable: str | None, like: str | None, degree: int, settings: ProductSettings) -> Model:
    product = (variable or "CHL").upper()
    usual = {"bandratio": "KD2S" if product == "KD490" else "MedOC4", "classes": BLEND, "gsm": "GSM"}
    if (kind := spelling(fit)) not in usual:
        raise UsageError(f"--fit {fit!r} is unknown. Give band-ratio, classes or gsm.")
    if not 1 <= degree <= 6:
        raise UsageError(f"--degree {degree} is out of range. Give 1 to 6.")
    form = settings.algorithm(like or usual[kind])
    if variable and product != form.product:
        raise UsageError(
            f"{form.name} gives {form.product}, not {variable}. Tune CHL, or KD490 by a band ratio."
        )
    match kind, form:
        case "bandratio", BandRatio():
            return RatioModel(form, degree)
        case "gsm", Gsm():
            return GsmModel(form)
        case "classes", Blend():
            return ClassesModel(form)
    raise UsageError(f"--like {form.name} does not suit --fit {fit}. Name one such as {usual[kind]}.")


def _measurements(table: Table, model: Model, column: str | None) -> NDArray[np.float64]:
    values = table.measured(model.like.product, column)
    if values is not None:
        return values
    if isinstance(model, ClassesModel):
        return np.full(len(table), np.nan)
    hint = table.hint(model.like.product, "; the nearest is {!r}")
    raise UsageError(
        f"{table.source} has no column of measured {model.like.product}{hint}. Name it with --measured."
    )


def _labelled(table: Table, rule: str) -> Mask:
    column, equals, patterns = rule.partition("=")
    if not equals:
        raise UsageError(f"--case2 {rule!r} names no value. Write it as COLUMN=VALUE, such as site=AAOT.")
    labels, of_row = np.unique(table.text(table.column(column.strip())), return_inverse=True)
    wanted = [pattern.strip().lower() for pattern in patterns.split(",")]
    matches = [any(fnmatchcase(label.lower(), pattern) for pattern in wanted) for label in labels.tolist()]
    if not any(matches):
        guess = nearest(patterns, labels[:1000].tolist())
        raise UsageError(f"No row of {table.source} has {rule}. Did you mean {column}={guess}?")
    return np.array(matches)[of_row]


def _usable_rows(table: Table, sample: TrainingSet, model: Model, boxes: list[Box]) -> NDArray[np.intp]:
    faults = {}
    if boxes:
        lat, lon = table.positions()
        inside = [
            (lat >= box.south) & (lat <= box.north) & (lon >= box.west) & (lon <= box.east) for box in boxes
        ]
        faults["outside the box"] = ~np.logical_or.reduce(inside)
    left_out, counts = leave_out(faults | model.faults(sample))
    rows = np.flatnonzero(~left_out)
    # A repeat on the other side of a split would be held out in name only.
    repeats = pd.DataFrame(np.array([*sample.rrs.values(), sample.measured]).T[rows]).duplicated().to_numpy()
    counts["repeating another"], rows = int(repeats.sum()), rows[~repeats]
    if len(rows) < (needed := _ROWS_PER_PARAMETER * model.parameters):
        why = f" ({tally(counts)})" if any(counts.values()) else ""
        raise UsageError(
            f"{table.source} has {len(rows)} usable rows{why}, and this fit needs {needed}. "
            "Add measurements, or fit a band ratio of lower --degree."
        )
    log_unused(table.source, counts, len(table))
    return np.asarray(rows)


def _held_out(
    model: Model, sample: TrainingSet, folds: Folds, settings: ProductSettings, source: str
) -> Retrieval:
    """What each row gets from a fit to the other folds."""
    retrieval: Retrieval = {}
    for fold in range(folds.count):
        held = folds.of_row == fold
        try:
            fitted = model.fit(sample.take(~held))
        except UsageError as cause:
            raise UsageError(
                f"Holding out by {folds.way} leaves a part of {source} with {cause}. Choose another --split."
            ) from None
        for key, values in evaluate_in_blocks(fitted, sample.take(held).rrs, settings.shift_options).items():
            retrieval.setdefault(key, np.empty(len(held), values.dtype))[held] = values
    return retrieval


def _scores(retrievals: dict[str, Retrieval], sample: TrainingSet) -> dict[str, dict[str, float]]:
    """Figures on the rows where all have a value, so that none gains by failing on the hard ones."""
    estimates = [retrieval["value"] for retrieval in retrievals.values()]
    shared = np.isfinite([sample.measured, *estimates]).all(axis=0)
    scores: dict[str, dict[str, float]] = {}
    for name, retrieval in retrievals.items():
        is_blend = "case2_weight" in retrieval
        scores[name] = {"n": len(sample.measured)}
        if shared.any() or not is_blend:
            scores[name] = compare(sample.measured[shared], retrieval["value"][shared], log=True)
        if is_blend:
            is_case2 = retrieval["case2_weight"] > 0.5
            scores[name]["agreement"] = 100 * float(np.mean(is_case2 == sample.case2))
    return scores


def _uncertainty(
    held_out: NDArray[np.float64], measured: NDArray[np.float64], folds: Folds
) -> Uncertainty | None:
    """The error, in log10, within which 68 % of the held-out rows lie."""
    with np.errstate(all="ignore"):
        errors = np.abs(np.log10(held_out / measured))
    errors = errors[np.isfinite(errors)]
    if not errors.size:
        return None
    # Exact data would give none at all, and an uncertainty must be positive.
    least = max(float(f"{np.quantile(errors, 0.683):.3g}"), 1e-4)
    return Uncertainty(least=least, source=printable(f"{errors.size:,} rows, held out by {folds.way}"))


def _doubts(
    retrievals: dict[str, Retrieval], scores: dict[str, dict[str, float]], folds: Folds, like: Algorithm
) -> list[str]:
    doubts = []
    if folds.way.lower() == "rows":
        doubts.append("Runs of rows were held out, so neighbours may leak. Add a column of cruises or dates.")
    if (largest := np.bincount(folds.of_row).max() / len(folds.of_row)) > 0.5:
        doubts.append(
            f"One fold holds {largest:.0%} of the rows, so its score rests on a fit to the few others."
        )
    ours, theirs = (int(np.isnan(retrievals[name]["value"]).sum()) for name in ("held out", like.name))
    if ours > theirs:
        doubts.append(f"The fit gives no value in {ours:,} held-out rows, and {like.name} in {theirs:,}.")
    if scores["held out"].get("log_mae", np.nan) >= scores[like.name].get("log_mae", np.nan):
        doubts.append(f"On held-out rows the fit is no better than {like.name}.")
    return doubts
