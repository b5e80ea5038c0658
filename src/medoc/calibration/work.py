"""The results of single tiles, which wait under `calibration/work/` until they are gathered by day."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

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
        with discarding(store, key_of(tile)):
            return read_parts(store, key_of(tile), first, count)

    by_tile = in_parallel(read, recipe.tiles, store.connections)
    by_number = {tile.number: parts for tile, parts in zip(recipe.tiles, by_tile, strict=True)}
    return [by_number.get(tile.number, [b""] * count) for tile in tiles_of(recipe.grid)]


@contextmanager
def discarding(store: Store, key: str) -> Iterator[None]:
    """Delete a work file that cannot be read, so that the next run makes it again."""
    try:
        yield
    except ValueError:
        store.delete(key)
        raise StoreError(
            f"{store.url(key)} was missing or damaged. Run `medoc calibrate` again to make it anew."
        ) from None
