"""The results of single tiles, which wait under `calibration/work/` until they are gathered by day."""

from collections.abc import Callable, Sequence

from medoc.calibration.packs import read_parts
from medoc.calibration.recipe import Recipe
from medoc.calibration.tiles import Tile, tiles_of
from medoc.errors import StoreError
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store


def gather(
    store: Store, recipe: Recipe, key_of: Callable[[Tile], str], first: int, count: int = 1
) -> list[Sequence[bytes]]:
    """The same parts of every tile of the grid, as [tile][part]. A tile without data has empty parts."""

    def read(tile: Tile) -> list[bytes]:
        try:
            return read_parts(store, key_of(tile), first, count)
        except ValueError:
            raise discarded(store, key_of(tile)) from None

    found = in_parallel(read, recipe.tiles, store.connections)
    by_number = {tile.number: parts for tile, parts in zip(recipe.tiles, found, strict=True)}
    return [by_number.get(tile.number, [b""] * count) for tile in tiles_of(recipe.grid)]


def discarded(store: Store, key: str) -> StoreError:
    """Delete a work file that cannot be read, so that the next run makes it again."""
    store.delete(key)
    return StoreError(
        f"{store.url(key)} was missing or damaged. Run `medoc calibrate` again to make it anew."
    )
