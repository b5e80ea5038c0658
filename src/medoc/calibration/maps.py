"""Reading a calibration's maps of one day of the year, at the cells that are wanted and no others.

A file is a pack with a part for each tile. A climatology file repeats the tiles for each statistic, and a
bias file ends with one more part, its coarse map.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from medoc.calibration import codec
from medoc.calibration.current import DamagedCalibration, reading
from medoc.calibration.manifest import CORRECTED_BANDS, FILL_KM, STATISTICS, Manifest, in_another_format
from medoc.calibration.packs import read_parts
from medoc.calibration.tiles import Share, share_out, tiles_of
from medoc.calibration.weeks import TileDay, decode_day
from medoc.merging.blocks import Blocks
from medoc.storage.store import Store

# For each sensor. A day needs the two maps beside it, and out of season a few more for their mean.
_KNOTS_KEPT = 6


class DayMaps:
    def __init__(self, store: Store, manifest: Manifest, slot: int, index: NDArray[np.int32]) -> None:
        self.store, self.manifest, self.slot, self.index = store, manifest, slot, index
        self._biases: dict[str, NDArray[np.float32] | None] = {}
        self._knots: dict[tuple[str, int], NDArray[np.float32]] | None = None

    def move_to(self, slot: int) -> None:
        """Serve another day of the year. From now on the stored maps that days share are read once."""
        self._knots = dict(list((self._knots or {}).items())[-_KNOTS_KEPT * len(self.manifest.links) :])
        self.slot, self._biases = slot, {}

    def bias(self, sensor: str) -> NDArray[np.float32] | None:
        """The (corrected band, cell) ratio of a sensor to the head of its chain of references, if known."""
        if sensor not in self._biases:
            self._biases[sensor] = self._chained_bias(sensor)
        return self._biases[sensor]

    def climatology(self, statistic: str, variables: Sequence[str]) -> NDArray[np.float32]:
        """One statistic as (variable, cell), NaN where there is none."""
        if self.slot not in self.manifest.climatology_slots:
            return np.full((len(variables), len(self.index)), np.nan, np.float32)
        try:
            codes = self._statistic(statistic, variables)
        except DamagedCalibration:
            if not (rebuilt := in_another_format(self.store, self.manifest)):
                raise
            self.manifest = rebuilt
            return self.climatology(statistic, variables)
        if statistic == "count":
            return np.where(codes == codec.MISSING, np.float32("nan"), codes.astype(np.float32))
        return codec.to_values(codes)

    def _statistic(self, statistic: str, variables: Sequence[str]) -> codec.Codes:
        keys = [self.manifest.climatology_key(slot) for slot in self.manifest.way_to(self.slot)]
        held = self.manifest.variables
        codes = self._codes(keys, STATISTICS.index(statistic), len(held), [held.index(v) for v in variables])
        # The extremes are rounded more coarsely than the median and mean, and so may have passed them.
        if self.manifest.format > 1 and (outer := {"min": np.minimum, "max": np.maximum}.get(statistic)):
            for middle in ("median", "mean"):
                outer(codes, self._statistic(middle, variables), out=codes)
        return codes

    def _chained_bias(self, sensor: str) -> NDArray[np.float32] | None:
        link = self.manifest.links.get(sensor)
        if not link:
            return None
        ratio = np.zeros((len(CORRECTED_BANDS), len(self.index)), np.float32)
        for knot, weight in link.weights(self.slot).items():
            kept = {} if self._knots is None else self._knots
            if (sensor, knot) not in kept:
                kept[sensor, knot] = self.bias_at(sensor, knot)
            for band, at_knot in zip(ratio, kept[sensor, knot], strict=True):
                band += weight * at_knot
        if (of_reference := self.bias(link.reference)) is not None:
            ratio *= of_reference
        return ratio

    def bias_at(self, sensor: str, knot: int) -> NDArray[np.float32]:
        """The (corrected band, cell) ratio of a sensor to its own reference, as one stored map has it."""
        key = self.manifest.bias_key(sensor, knot)
        grid, bands = self.manifest.grid, len(CORRECTED_BANDS)
        ratio = codec.to_values(self._codes([key], 0, bands, list(range(bands))))
        # Leaving single cells uncorrected among corrected ones would speckle the map.
        if len(gaps := np.flatnonzero(np.isnan(ratio[0]))):
            blocks = Blocks.of_size(grid, FILL_KM)
            with reading(self.store, key):
                [data] = read_parts(self.store, key, len(tiles_of(grid)))
                _, codes = codec.decode(data, bands, blocks.shape[0] * blocks.shape[1])
                coarse = codec.to_values(codes).reshape(bands, *blocks.shape)
            ratio[:, gaps] = blocks.interpolate(coarse.astype(np.float64), self.index[gaps])
        return ratio

    def _codes(self, keys: list[str], section: int, layers: int, wanted: list[int]) -> codec.Codes:
        """Of the last of the files, each of which holds changes from the one before."""
        if not self._shares:
            return np.empty((len(wanted), 0), np.int16)
        first, last = self._shares[0].tile.number, self._shares[-1].tile.number
        start = section * len(tiles_of(self.manifest.grid))
        days: list[TileDay | None] = [None] * len(self._shares)
        for key in keys:
            with reading(self.store, key):
                parts = read_parts(self.store, key, start + first, last - first + 1)
                for place, tile in enumerate(share.tile for share in self._shares):
                    days[place] = decode_day(
                        parts[tile.number - first], days[place], layers, tile.size, wanted
                    )
        # All held codes side by side after one missing code, and where each wanted cell lies among them.
        columns, so_far = [np.full((len(wanted), 1), codec.MISSING, np.int16)], 0
        source = np.zeros(len(self.index), np.intp)
        for share, day in zip(self._shares, days, strict=True):
            if day:
                source[share.positions] = ((np.cumsum(day.held) + so_far) * day.held).take(share.cells)
                columns.append(day.codes)
                so_far += day.rounded.shape[1]
        return np.hstack(columns).take(source, axis=1)

    @cached_property
    def _shares(self) -> list[Share]:
        return share_out(self.index, self.manifest.grid)
