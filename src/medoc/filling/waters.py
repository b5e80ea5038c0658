"""The sea as a pyramid of ever larger patches of water, in which nothing crosses land.

Level 0 has a patch for each sea cell. A patch of the next level is the water of a 2 × 2 block that is
connected inside that block, so a block across an isthmus has one patch for each side. Patches are neighbours
only where their water touches, and as strongly as the opening is wide. A field is (patch,) or (day, patch).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

Field = NDArray[np.float32]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int32]

# Patches are no larger than this, which bounds how far one day's anomaly travels round a cape.
LARGEST_KM = 210.0
# Finer detail does not last from one day to the next unless it is fixed, so days are compared at this size.
WORKING_KM = 3.2


class Links(NamedTuple):
    """The pairs of patches that touch along one axis, and how open each is to the other, from 0 to 1."""

    first: Indices
    second: Indices
    into_first: Field
    into_second: Field


@dataclass(frozen=True)
class Level:
    km: float  # the side of a block
    size: int  # the number of patches
    links: tuple[Links, ...]  # north-south, then east-west
    parent: Indices  # each patch's patch in the next level


class Waters:
    """The pyramid over a (row, column) map of the sea, whose cells measure `km` on a side."""

    def __init__(self, sea: Mask, km: float) -> None:
        self.sea = sea
        self.working = max(0, int(np.ceil(np.log2(WORKING_KM / km))))
        self.top = max(self.working + 1, int(np.log2(LARGEST_KM / km)))
        self.levels: list[Level] = []
        # Each sea cell's patch, by level, up to the one above the working level.
        self.patch = [np.arange(np.count_nonzero(sea), dtype=np.int32)]
        row, column = (places.astype(np.int32) for places in np.nonzero(sea))
        area, shores = np.ones(len(row), np.float32), _touching(sea)
        for level in range(self.top + 1):
            row, column = row // 2, column // 2
            count, parent = _joined(shores, row, column)
            links = tuple(_links(shore, area) for shore in shores)
            self.levels.append(Level(km * 2**level, len(area), links, parent))
            if level <= self.working:
                self.patch.append(parent[self.patch[-1]])
            member = np.empty(count, np.int32)
            member[parent] = np.arange(len(parent))
            row, column = row[member], column[member]
            area = np.bincount(parent, area, count).astype(np.float32)
            shores = [_between_parents(shore, parent, count) for shore in shores]

    def level_near(self, km: float) -> int:
        """The level whose patches are nearest that size, from the working level up."""
        return int(np.clip(round(np.log2(km / self.levels[0].km)), self.working, self.top))

    def coarsen(self, field: Field, level: int, to: int) -> Field:
        """The mean over each block of level `to`, in which land counts as 0."""
        for at in range(level, to):
            means = np.zeros((*field.shape[:-1], self.levels[at + 1].size), np.float32)
            _add_quarters(_by_day(field), self.levels[at].parent, _by_day(means))
            field = means
        return field

    def refine(self, field: Field, level: int, to: int) -> Field:
        """Interpolate down to level `to`: bilinearly in open water, and never from behind land."""
        for at in range(level - 1, to - 1, -1):
            field = self.smooth(field.take(self.levels[at].parent, axis=-1), at)
        return field

    def smooth(self, field: Field, level: int) -> Field:
        """The mean with the neighbours, weighted 1, 2, 1 each way. It keeps a constant."""
        return self._mix(field, level, 0.25, 1.0)

    def gather(self, field: Field, level: int) -> Field:
        """The sum with the neighbours, weighted ½, 1, ½ each way."""
        return self._mix(field, level, 0.5, 0.0)

    def within(self, km: float, sources: Mask) -> Mask:
        """The cells that are no farther than that, by sea, from some patches of the working level."""
        here = self.levels[self.working]
        if sources.all() or not sources.any():
            return sources[self.patch[self.working]]
        first, second = (np.concatenate([links[end] for links in here.links]) for end in (0, 1))
        steps = coo_array((np.full(len(first), here.km), (first, second)), shape=(here.size, here.size))
        distance = dijkstra(steps, directed=False, indices=np.flatnonzero(sources), min_only=True, limit=km)
        return np.asarray(np.isfinite(distance)[self.patch[self.working]])

    def _mix(self, field: Field, level: int, share: float, own: float) -> Field:
        mixed = _by_day(field)
        for links in self.levels[level].links:
            mixed = _with_neighbours(mixed, *links, share, own)
        return mixed.reshape(field.shape)


def _by_day(field: Field) -> Field:
    return field if field.ndim == 2 else field[None]


class _Shore(NamedTuple):
    """Pairs of patches that touch, and along how many cells."""

    first: Indices
    second: Indices
    length: Field


def _touching(sea: Mask) -> list[_Shore]:
    number = np.cumsum(sea, dtype=np.int32).reshape(sea.shape) - 1
    shores = []
    for here, beside in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        both = sea[here] & sea[beside]
        shores.append(_Shore(number[here][both], number[beside][both], np.ones(both.sum(), np.float32)))
    return shores


def _joined(shores: list[_Shore], row: Indices, column: Indices) -> tuple[int, Indices]:
    """Number the groups of patches that are connected inside one block, given each one's block."""
    inside = [
        place[shore.first] == place[shore.second] for shore, place in zip(shores, (row, column), strict=True)
    ]
    first = np.concatenate([shore.first[kept] for shore, kept in zip(shores, inside, strict=True)])
    second = np.concatenate([shore.second[kept] for shore, kept in zip(shores, inside, strict=True)])
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(row), len(row)))
    count, groups = connected_components(graph, directed=False)
    return count, groups.astype(np.int32)


def _between_parents(shore: _Shore, parent: Indices, count: int) -> _Shore:
    first, second = parent[shore.first], parent[shore.second]
    apart = first != second
    summed = (
        coo_array((shore.length[apart], (first[apart], second[apart])), shape=(count, count)).tocsr().tocoo()
    )
    return _Shore(summed.row.astype(np.int32), summed.col.astype(np.int32), summed.data)


def _links(shore: _Shore, area: Field) -> Links:
    ends = shore.first, shore.second
    if (area == 1).all():
        return Links(*ends, shore.length, shore.length)
    # A patch's openings along one axis add up to 2 at most, as a square's do, however ragged it is.
    opening = sum(np.bincount(end, shore.length, len(area)) for end in ends)
    width = np.maximum(np.sqrt(area), opening / 2).astype(np.float32)
    return Links(*ends, *(np.minimum(shore.length / width[end], np.float32(1)) for end in ends))


@njit(cache=True, nogil=True)
def _add_quarters(fields: Field, parent: Indices, means: Field) -> None:
    for day in range(len(fields)):
        field, mean = fields[day], means[day]
        for patch in range(len(parent)):
            mean[np.uint32(parent[patch])] += np.float32(0.25) * field[patch]


@njit(cache=True, nogil=True)
def _with_neighbours(
    fields: Field, first: Indices, second: Indices, into_first: Field, into_second: Field,
    share: float, own: float,
) -> Field:  # fmt: skip
    results, weight, kept = fields.copy(), np.float32(share), np.float32(own)
    for day in range(len(fields)):
        field, result = fields[day], results[day]
        for link in range(len(first)):
            # Unsigned, which spares numba its check for an index from the end.
            here, there = np.uint32(first[link]), np.uint32(second[link])
            result[here] += weight * into_first[link] * (field[there] - kept * field[here])
            result[there] += weight * into_second[link] * (field[here] - kept * field[there])
    return results
