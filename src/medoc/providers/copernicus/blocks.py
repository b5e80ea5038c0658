"""The chunks of a window for a run of days: fetched together, checked, and kept if they serve again."""

import hashlib
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from medoc.errors import DayAbsent, ProviderError
from medoc.geography.masks import basin_mask
from medoc.grid import ONE_KM, Grid
from medoc.providers import cache
from medoc.providers.copernicus.store import Chunk, Window, ZarrStore
from medoc.readers.blanks import FEW_CELLS
from medoc.settings.providers import ProviderSettings

NO_DATA = "Copernicus Marine has no data of the region"
_YEAR = 365


@dataclass(frozen=True)
class Block:
    store: ZarrStore
    window: Window
    step: int  # any of its days
    settings: ProviderSettings

    @cached_property
    def chunks(self) -> list[Chunk]:
        store = self.store
        return [chunk for name in store.variables for chunk in store.chunks_of(name, self.step, self.window)]

    @property
    def values_to_fetch(self) -> int:
        return 0 if self._entry and self._entry.is_sealed else sum(map(self.store.values_in, self.chunks))

    @cached_property
    def _entry(self) -> cache.CachedGranule | None:
        """Its place in the download cache. Chunks of a single day are never needed twice."""
        if self.store.days_in_a_chunk == 1:
            return None
        last = max(next(self.store.extent(chunk)).stop for chunk in self.chunks) - 1
        state = self.store.edition.updated if self.store.is_in_tail(last) else ""
        identity = repr((self.store.url, state, [self.store.key(chunk) for chunk in self.chunks]))
        return cache.entry_for(hashlib.sha256(identity.encode()).hexdigest(), self.settings)

    def read(self, steps: Sequence[int], pool: Executor) -> list[NDArray[np.float32] | ProviderError]:
        """For each of these rising steps, the maps (variable, row, column), or why there are none."""
        try:
            return [*self._days(steps, *self._stored(pool), pool)]
        except ProviderError as error:
            return [error] * len(steps)
        except OSError as error:
            raise ProviderError(
                f"Cannot keep Copernicus's chunks in {cache.cache_folder(self.settings)}: "
                f"{error.strerror or error}. Make room there, or set MEDOC_CACHE_DIR."
            ) from None

    def _stored(self, pool: Executor) -> tuple[dict[Chunk, bytes], list[Chunk]]:
        """The chunks that exist, and those that are missing though they should not be."""
        if (entry := self._entry) is None:
            return self._fetched(pool)
        paths = {chunk: entry.folder / self.store.key(chunk).replace("/", "-") for chunk in self.chunks}
        with entry.in_use(), entry.filling():
            if entry.is_sound():
                return {chunk: path.read_bytes() for chunk, path in paths.items() if path.exists()}, []
            entry.empty()
            stored, doubted = self._fetched(pool)
            # What is refused today may be given tomorrow, so a block with doubts is not kept.
            if stored and not doubted:
                for chunk, packed in stored.items():
                    paths[chunk].write_bytes(packed)
                entry.seal()
            with suppress(OSError):
                cache.trim(self.settings)
        return stored, doubted

    def _fetched(self, pool: Executor) -> tuple[dict[Chunk, bytes], list[Chunk]]:
        def fetch(chunks: list[Chunk]) -> dict[Chunk, bytes]:
            fetched = zip(chunks, pool.map(self.store.fetch, chunks), strict=True)
            return {chunk: packed for chunk, packed in fetched if packed is not None}

        stored = fetch(self.chunks)
        if len(stored) == len(self.chunks):
            return stored, []
        self.store.metadata()
        stored |= fetch(self._doubted(stored))
        return stored, self._doubted(stored)

    def _doubted(self, stored: dict[Chunk, bytes]) -> list[Chunk]:
        """The missing chunks that cannot be empty. The store answers alike for empty and for refused."""
        return [chunk for chunk in self.chunks if chunk not in stored and self._has_values(chunk, stored)]

    def _has_values(self, missing: Chunk, stored: dict[Chunk, bytes]) -> bool:
        store, bands = self.store, self.store.edition.dataset.bands
        arrays, shape = store.arrays, store.arrays[missing.variable].chunks
        for name in store.variables:
            if arrays[name].chunks == shape and (packed := stored.get(Chunk(name, missing.place))):
                seen = np.count_nonzero(arrays[name].unpacked(arrays[name].decoded(packed).copy()) > 0)
                if seen > (FEW_CELLS if missing.variable == bands[-1] else 0):
                    return True
        days, rows, columns = store.extent(missing)
        if days.stop - days.start < _YEAR or store.edition.dataset.grid.lattice != ONE_KM:
            return False
        # No cloud lies on the Mediterranean for a year.
        basin = basin_mask(
            Grid(rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start)
        )
        if basin is None:
            return False
        in_window = tuple(
            slice(max(cut.start - own.start, 0), cut.stop - own.start)
            for own, cut in zip((rows, columns), self.window, strict=True)
        )
        # Half a tile is more than a producer masks along a coast.
        return bool(basin.all() or np.count_nonzero(basin[in_window]) >= basin.size / 2)

    def _days(
        self, steps: Sequence[int], stored: dict[Chunk, bytes], doubted: list[Chunk], pool: Executor
    ) -> list[NDArray[np.float32]]:
        store = self.store
        if doubted:
            raise ProviderError(
                f"{store.subject}: its chunk {store.key(doubted[0])} is refused, though it must hold values. "
                "That is not taken for cloud, and the next run asks again."
            )
        if not stored:
            raise DayAbsent(NO_DATA)
        wanted = (slice(steps[0], steps[-1] + 1), *self.window)
        days, rows, columns = (cut.stop - cut.start for cut in wanted)
        maps = np.empty((days, len(store.variables), rows, columns), np.float32)

        def place(chunk: Chunk) -> None:
            array, into, out_of = store.arrays[chunk.variable], [], []
            for own, cut in zip(store.extent(chunk), wanted, strict=True):
                first, stop = max(own.start, cut.start), min(own.stop, cut.stop)
                into.append(slice(first - cut.start, stop - cut.start))
                out_of.append(slice(first - own.start, stop - own.start))
            target = maps[:, store.variables.index(chunk.variable)][tuple(into)]
            target[...] = array.decoded(stored[chunk])[tuple(out_of)] if chunk in stored else np.nan
            array.unpacked(target)

        list(pool.map(place, self.chunks))
        return [maps[step - steps[0]] for step in steps]
