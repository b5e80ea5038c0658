"""List the algorithms, and apply them to a table of spectra."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.tables import Reading, Source, Table, read_table
from medoc.optics.declarations import CLASS_BANDS, LIMITS, Algorithm, ByRegion, TurbidKd
from medoc.optics.doubts import Bed
from medoc.optics.regions import in_basin
from medoc.optics.retrieval import evaluate_in_blocks, warn_if_unconfirmed
from medoc.optics.semi_analytical import FLAGS
from medoc.optics.water_type import case2_weight, water_type
from medoc.output_files import FileName, OutputFile
from medoc.sensors import COMMON_BANDS
from medoc.settings import load_settings
from medoc.settings.products import ProductSettings
from medoc.text import one_or_several
from medoc.validation.output import tally
from medoc.validation.table_production import is_production, table_production
from medoc.validation.table_variables import table_at_bands, table_depths, table_places, table_variables
from medoc.variables import VARIABLES, variable

log = logging.getLogger(__name__)

_UNCERTAINTY = "_UNCERTAINTY"


def algorithms(*, config: str | Path | None = None) -> pd.DataFrame:
    """List every algorithm, those of your settings included.

    Args:
        config: A TOML file of settings.

    Returns:
        One row for each: `name`, `product`, `bands` (nm), `valid_range` (the limits of its results),
        `fitted_range` (of the measurements behind it, where published), `status` (how sure the
        coefficients are), `source` and `aliases`.

    Example:
        >>> medoc.algorithms().set_index("name").source["MedOC4"]
        'Volpe et al. 2007'
    """
    return pd.DataFrame(
        {
            "name": entry.name,
            "product": entry.product,
            "bands": entry.bands,
            "valid_range": LIMITS.get(entry.product),
            "fitted_range": entry.fitted_range,
            "status": entry.status,
            "source": entry.source,
            "aliases": entry.aliases,
        }
        for entry in load_settings(config).known_algorithms()
    )


def retrieve(
    table: Source,
    algorithm: str | Sequence[str] = (),
    *,
    variable: str | Sequence[str] = (),
    variables: str | Sequence[str] = (),
    shift: bool = False,
    details: bool = False,
    prefix: str | None = None,
    bed_depth: str | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    config: str | Path | None = None,
    as_text: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Apply algorithms to a table of Rrs.

    Bands are found from the column names, and shifted where an algorithm needs others.

    Args:
        table: A file in any format that medoc reads, or a DataFrame, with Rrs in sr-1.
        algorithm: Names from `algorithms()`, in any case. Without one: CHL, CHL_UNCERTAINTY and KD490, as
            the chain would give them at the row's position, or in the Mediterranean if it has none. VGPM and
            Eppley give primary production, from the columns sst, par, date and position, and Rrs or chl.
        variable, variables: Names from `medoc variables`, such as ZSD or MICRO, as the chain would give them.
            The phytoplankton groups of a table without Rrs come from its measured chlorophyll.
        shift: Add the spectrum at the common bands, as `shifted_412` to `shifted_670`.
        details: Add what else an algorithm finds, such as `gsm_adg443` (m-1) or `oci_uncertainty`.
        prefix: Which set of Rrs columns to use, such as `seawifs` for `seawifs_rrs443`.
        bed_depth: The column of the sea bed's depth, unless it has a name such as `bottom_depth`. Where the
            bed can be seen there is no value, and the column QUALITY is added to say so.
        output, overwrite: Also write the table to this CSV file, and replace one that exists.
        config: A TOML file of settings.
        as_text: Keep the input's columns as they were written, and do not make numbers of them.
        **reading: `date_order`, `decimal`, `encoding` or `sheet`, where the file leaves them in doubt.

    Returns:
        The input's rows in their order, with a column for each algorithm, named as you wrote it:
        chlorophyll in mg m-3, Kd490 in m-1 or an uncertainty in log10, and NaN where there is no value.

    Example:
        >>> spectra = pd.DataFrame({"Rrs443": [0.004], "Rrs490": 0.004, "Rrs510": 0.004, "Rrs555": 0.004})
        >>> medoc.retrieve(spectra, "MedOC4").MedOC4.round(2).tolist()
        [2.77]
    """
    file = OutputFile.asked(output, overwrite, inputs=(table, config))
    settings = load_settings(config)
    typed, asked = _names_in(algorithm), _variables_in(variable) + _variables_in(variables)
    users = {name.upper() for name in settings.custom_algorithms}
    models = [name for name in typed + asked if is_production(name) and name.upper() not in users]
    typed, asked = ([name for name in names if name not in models] for names in (typed, asked))
    own = settings.chain_algorithms()
    own |= {name + _UNCERTAINTY: own[name] for name in ("CHL", "KD490") if own[name].has_uncertainty}
    usual = [name for name in ("CHL", "CHL" + _UNCERTAINTY, "KD490") if name in own]
    # Either option takes the other's names.
    typed, asked = _split([*typed, *asked], own, settings)
    for name in typed:
        if name.upper() not in own and (of := own.get(name.upper().removesuffix(_UNCERTAINTY))):
            raise UsageError(f"{of.name} has no uncertainty. Leave {name} out, or choose another algorithm.")
    chosen = {
        name: own.get(name.upper()) or settings.algorithm(name)
        for name in (typed if typed or asked or models else usual)
    }
    source = read_table(table, **reading)
    added = _retrieved(source, chosen, settings, prefix, shift, details) if chosen or shift else {}
    depths = table_depths(source, bed_depth, settings.depth_file)
    if depths is not None and chosen:
        added = _over_the_bed(added, chosen, source, depths, settings, prefix)
        asked += ["QUALITY"] * ("QUALITY" not in map(str.upper, asked))
    if asked:
        added |= table_variables(source, asked, settings, prefix, depths)
    if models:
        added |= table_production(source, models, settings, prefix, depths)
    frame = source.frame(typed=not as_text)
    for name in [name for name in added if name in frame.columns]:
        kept = name + "_input"
        while kept in frame.columns or kept in added:
            kept += "_input"
        log.info("%s: its own column %r is kept as %r.", source.source, name, kept)
        frame = frame.rename(columns={name: kept})
    results = pd.DataFrame(added, index=frame.index)
    joined = pd.concat([frame, results], axis=1)
    if file:
        # The file repeats the input's cells as they were written.
        cells = frame if as_text else source.frame(typed=False).set_axis(frame.columns, axis=1)
        file.write_table(pd.concat([cells, results], axis=1))
    # The copy joins the columns in memory, without which pandas warns whoever adds one more.
    return joined if as_text else joined.copy()


def _names_in(given: str | Sequence[str]) -> list[str]:
    return [name.strip() for several in one_or_several(given) for name in several.split(",") if name.strip()]


def _variables_in(given: str | Sequence[str]) -> list[str]:
    names = _names_in(given)
    for name in names:
        if not is_production(name):
            variable(name)  # refuses an unknown one
    return names


def _split(
    names: list[str], own: dict[str, Algorithm], settings: ProductSettings
) -> tuple[list[str], list[str]]:
    """The names that an algorithm gives, and those of the other variables."""
    users = {name.upper() for name in settings.custom_algorithms}
    given_by_algorithms = {*own, *users, *(name + _UNCERTAINTY for name in own)}
    others = VARIABLES.keys() - given_by_algorithms
    variables = [name for name in names if name.upper() in others]
    return [name for name in names if name not in variables], variables


def _retrieved(
    table: Table, chosen: dict[str, Algorithm], settings: ProductSettings, prefix: str | None, shift: bool,
    details: bool,
) -> dict[str, NDArray[Any]]:  # fmt: skip
    warn_if_unconfirmed(chosen.values())
    spectra = table_at_bands(table, prefix, chosen.values(), settings, also=COMMON_BANDS if shift else ())
    added = {f"shifted_{band:.0f}": spectra[band] for band in COMMON_BANDS if shift}
    places, own = table_places(table, chosen.values()), settings.chain_algorithms()
    for name, algorithm in chosen.items():
        retrieved = evaluate_in_blocks(algorithm, spectra, settings.shift_options, places)
        value = retrieved.pop("value")
        if (product := name.upper().removesuffix(_UNCERTAINTY)) in own:
            value, uncertainty = variable(product).valid(value), retrieved.pop("uncertainty", np.nan)
            if product != name.upper():
                added[name] = np.where(np.isnan(value), np.nan, uncertainty)
                continue
        can_be_classed = "wtm" not in retrieved and spectra.keys() >= set(CLASS_BANDS)
        if name.upper() == "CHL" and details and can_be_classed:
            with np.errstate(all="ignore"):
                weight = case2_weight(settings.classes, spectra)
            retrieved |= {"case2_weight": weight, "wtm": water_type(weight)}
        if "flag" in retrieved:
            retrieved["flag"] = np.array(FLAGS, object)[retrieved["flag"]]
        if "wtm" in retrieved:
            retrieved["wtm"] = np.where(retrieved["wtm"] > 0, retrieved["wtm"], np.nan)
        added[name] = np.where(value == "", np.array(None), value) if algorithm.product == "CLASS" else value
        added.update({f"{name}_{detail}": values for detail, values in retrieved.items() if details})
        lacking = np.isnan(sum(spectra[band] for band in algorithm.required_bands))
        if isinstance(algorithm, ByRegion) and places:  # other seas need the red too
            lacks_more = np.isnan(sum(spectra[band] for band in algorithm.elsewhere.required_bands))
            lacking |= lacks_more & ~in_basin(places)
        if isinstance(algorithm, TurbidKd):  # and so does turbid water, with the blue
            lacking |= np.isnan(spectra[443.0]) | ~(spectra[670.0] > 0)
        _log_empty_cells(name, pd.isna(added[name]), lacking, retrieved.get("flag", "out of range"))
    return added


def _over_the_bed(
    added: dict[str, NDArray[Any]], chosen: dict[str, Algorithm], table: Table, depths: NDArray[Any],
    settings: ProductSettings, prefix: str | None,
) -> dict[str, NDArray[Any]]:  # fmt: skip
    """The algorithms' columns, empty where the bed is seen, and less certain where it may be."""
    spectra = table_at_bands(table, prefix, (), settings, also=(490.0, 555.0))
    with np.errstate(all="ignore"):
        bed = Bed.of(spectra, depths, np.zeros(len(table), np.uint16))
    if bed.seen.any():
        log.info("The sea bed can be seen in %d of %d rows, which get no value.", bed.seen.sum(), len(table))
    columns = dict(added)
    for name, algorithm in chosen.items():
        for column in (column for column in added if column == name or column.startswith(f"{name}_")):
            values = added[column]
            if column.upper().endswith(_UNCERTAINTY):
                values = bed.widened(algorithm.product, values)
            columns[column] = np.where(
                bed.seen, np.nan if values.dtype.kind == "f" else np.array(None), values
            )
    return columns


def _log_empty_cells(
    name: str, empty: NDArray[np.bool_], lacking: NDArray[np.bool_], flags: NDArray[Any] | str
) -> None:
    if empty.any():
        flags = np.asarray(flags, object)
        reasons = pd.Series(np.where(lacking, "with a missing or negative band", flags)[empty]).value_counts()
        log.info("%s has no value in %d of %d rows: %s.", name, empty.sum(), len(empty), tally(dict(reasons)))
