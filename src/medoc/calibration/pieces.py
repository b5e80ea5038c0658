"""From samples to a published calibration. The work is cut into tasks, and a rerun skips those done."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any, Self

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.calibration import versions
from medoc.calibration.bias_tiles import build_bias_tile, gather_bias, manifest_with_biases
from medoc.calibration.climatology_tiles import build_climatology_tile, gather_climatology, seasons_of
from medoc.calibration.current import POINTER, DamagedCalibration, calibration_id, current_id, pointed_at
from medoc.calibration.manifest import Manifest, read_manifest
from medoc.calibration.recipe import Recipe, make_recipe, periods_of, read_recipe, samples_of, save_recipe
from medoc.calibration.samples import SAMPLES, Sample
from medoc.calibration.summary import describe_periods, why_nothing
from medoc.calibration.tiles import Tile
from medoc.errors import MedocError, StoreError
from medoc.grid import Grid
from medoc.merging.year import name_of_slot
from medoc.optics.description import describe
from medoc.readers.depths import digest_of_depths
from medoc.settings import Settings
from medoc.storage.store import Store

NO_PERIOD = "A calibration needs a period. Give --start DATE and --end DATE."


@dataclass(frozen=True)
class Piece:
    """One task of a calibration: a function, and what it needs to find its recipe in another process."""

    name: str
    store: Store
    calibration: str
    action: Callable[..., Any]
    arguments: tuple[Any, ...]

    def do(self) -> Any:
        return self.action(self.store, read_recipe(self.store, self.calibration), *self.arguments)


# Does pieces, in any order or all at once, and gives their results in their own order.
Runner = Callable[[Sequence[Piece]], list[Any]]


def one_by_one(pieces: Sequence[Piece]) -> list[Any]:
    return [piece.do() for piece in pieces]


@dataclass(frozen=True)
class Basis:
    """The calibration that a run adds to, as it was when the run began."""

    pointer: bytes | None
    samples: Mapping[date, Sample]  # of granules
    of_series: Sequence[Sample]

    @classmethod
    def of(cls, store: Store, grid: Grid, replace: bool = False) -> Self:
        pointer = store.read(POINTER)
        held = None if replace else current_id(store, grid)
        samples = samples_of(store, held) if held else []
        of_series = [sample for sample in samples if sample.series]
        return cls(pointer, {sample.day: sample for sample in samples if not sample.series}, of_series)


def calibrate_samples(
    store: Store,
    grid: Grid,
    basis: Basis,
    samples: Iterable[Sample],
    settings: Settings,
    run: Runner = one_by_one,
    force: bool = False,
) -> Manifest:
    """Build the calibration of the basis's days and these, and make it the current one.

    Days of a series take the place of all such days in the basis, so that none outlives its withdrawal.
    """
    given = list(samples)
    of_granules = {**basis.samples, **{sample.day: sample for sample in given if not sample.series}}
    of_series = [sample for sample in given if sample.series] or basis.of_series
    recipe = make_recipe([*of_granules.values(), *of_series], grid, settings)
    manifest = _made(store, recipe, run, force)
    if not manifest.climatology_slots and (any(sample.series for sample in given) or not manifest.links):
        if manifest.id not in versions.held_calibrations(store):
            versions.discard_maps(store, manifest.id)
        raise MedocError(why_nothing(manifest, settings))
    return _publish(store, manifest, basis.pointer, settings)


def outdated_climatology(store: Store, grid: Grid, settings: Settings) -> Manifest | None:
    """The current calibration, if runs use it and its climatology has other algorithms, depths or days."""
    in_use = settings.calibration == "current" and calibration_id(store, grid, settings)
    if not in_use:
        return None
    manifest = read_manifest(store, in_use)
    has_other_depths = manifest.processing.get("depths") != digest_of_depths(settings.depth_file, grid)
    is_unlike = has_other_depths or manifest.outdated_variables(describe(settings.methods))
    return manifest if (manifest.climatology_slots and is_unlike) or has_other_days(store, manifest) else None


def has_other_days(store: Store, manifest: Manifest) -> bool:
    """Whether a day of its series has been withdrawn or restored since its climatology was made."""
    return (
        bool(manifest.series) and _without_withdrawn(store, read_recipe(store, manifest.id)).id != manifest.id
    )


def rebuild_climatology(
    store: Store,
    outdated: Manifest,
    settings: Settings,
    run: Runner = one_by_one,
    same_algorithms: bool = False,
) -> Manifest:
    """Make the calibration again from its samples, less the withdrawn days, by the settings' algorithms."""
    recipe = read_recipe(store, outdated.id)
    recipe = recipe if same_algorithms else recipe.with_products(settings)
    pointer = store.read(POINTER) if pointed_at(store) == outdated.id else None
    # Even if too few days are left for any climatology, the one with the withdrawn days must go.
    return _publish(store, _made(store, recipe, run), pointer, settings)


def _made(store: Store, recipe: Recipe, run: Runner, force: bool = False) -> Manifest:
    """Build what the store lacks of the calibration. One from a series has that of its granules beside it."""
    recipe = _without_withdrawn(store, recipe)
    _check_held(store, recipe.samples)
    save_recipe(store, recipe)
    manifest = None if force else versions.finished(store, recipe.id)
    if manifest is None:
        manifest = _build(store, recipe, run)
        manifest.same_bias_as = _first_with_the_bias_of(store, recipe)
    if manifest.series and (own := recipe.without_series()).samples:
        of_granules = _made(store, own, run, force)
        versions.finish(store, of_granules)
        manifest.granule_calibration, manifest.granule_bias = of_granules.id, of_granules.bias_id
    return manifest


def _publish(store: Store, manifest: Manifest, pointer: bytes | None, settings: Settings) -> Manifest:
    Archive(store).ensure(manifest.grid)
    versions.publish(store, manifest, pointer)
    versions.clear_away(store, manifest.id, [settings.calibration], settings.calibrations_kept)
    return manifest


def _without_withdrawn(store: Store, recipe: Recipe) -> Recipe:
    series = next((sample.series for sample in recipe.samples if sample.series), None)
    return recipe.without_days(HeldDays(store, series, missing_ok=True).withdrawn) if series else recipe


def _first_with_the_bias_of(store: Store, recipe: Recipe) -> str | None:
    for calibration in versions.held_calibrations(store):
        with suppress(DamagedCalibration):  # which this run may be replacing
            if recipe.has_the_bias_of(held := read_manifest(store, calibration)):
                return None if held.bias_id == recipe.id else held.bias_id
    return None


def _check_held(store: Store, samples: Sequence[Sample]) -> None:
    held = {entry.key for entry in store.list(SAMPLES)}
    if gone := [sample.day for sample in samples if sample.key not in held]:
        raise StoreError(
            f"The calibration's samples of {describe_periods(periods_of(gone))} are gone from "
            f"{store.url(SAMPLES)}. Calibrate those days again, or leave them out with --replace."
        )


def _build(store: Store, recipe: Recipe, run: Runner) -> Manifest:
    def piece(name: str, action: Callable[..., Any], *arguments: Any) -> Piece:
        return Piece(name, store, recipe.id, action, arguments)

    rows = [list(tiles) for _, tiles in groupby(recipe.tiles, key=lambda tile: tile.rows)]
    strips = [(f"strip {number} of {len(rows)}", tiles) for number, tiles in enumerate(rows, start=1)]
    run(
        [
            piece(f"bias of {name}, {strip}", _bias, name, tiles)
            for name in recipe.links
            for strip, tiles in strips
        ]
    )
    run([piece(f"bias maps of {name}", gather_bias, name) for name in recipe.links])
    seasons = {
        season: f"{name_of_slot(slots[0])} to {name_of_slot(slots[-1])}"
        for season, slots in seasons_of(recipe).items()
    }
    run(
        [
            piece(f"climatology of {days}, {strip}", _climatology, season, tiles)
            for season, days in seasons.items()
            for strip, tiles in strips
        ]
    )
    held = run(
        [piece(f"climatology maps of {days}", gather_climatology, season) for season, days in seasons.items()]
    )
    slots = sorted(slot for of_season in held for slot in of_season)
    return manifest_with_biases(store, recipe).model_copy(update={"climatology_slots": slots})


def _bias(store: Store, recipe: Recipe, sensor: str, tiles: Sequence[Tile]) -> None:
    for tile in tiles:
        build_bias_tile(store, recipe, sensor, tile)


def _climatology(store: Store, recipe: Recipe, season: int, tiles: Sequence[Tile]) -> None:
    biases = manifest_with_biases(store, recipe)
    for tile in tiles:
        build_climatology_tile(store, recipe, biases, season, tile)
