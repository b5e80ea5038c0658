"""A series as a whole: whether its record can be read, and whether the plain Zarr's metadata matches it."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from numpy.typing import NDArray

from medoc.archive.archive import Archive
from medoc.archive.axis import Axis
from medoc.archive.chunks import holds_numbers
from medoc.archive.claims import claimed_slots, open_claims
from medoc.archive.documents import coordinate_chunks
from medoc.archive.layout import Document
from medoc.archive.plain import metadata
from medoc.archive.record import Snapshot
from medoc.archive.repository import BRANCH, EMPTY


class Survey:
    """Both copies at one moment, without their maps.

    The first of `snapshots` is sound. If the record's newest is not, it comes second, and `set_back` is true.
    """

    def __init__(self, archive: Archive, snapshots: list[Snapshot], set_back: bool = False) -> None:
        self.archive, self.plain, self.snapshots = archive, archive.plain, snapshots
        self.base, self.set_back = snapshots[0], set_back
        root = self.plain.root()
        # The root has no checksum. It counts as damaged if `time`, which has one, begins on another day.
        self.root = (
            root if root and self.plain.start_of(root.axis.spelling) in (None, root.axis.start) else None
        )
        recorded = [snapshot.axis for snapshot in snapshots if snapshot.axis]
        shown = [self.root.axis] if self.root else []
        # The axis that the record is to have, and the one under which the plain Zarr's days are found.
        self.axis = max(recorded + shown, key=lambda axis: axis.moves, default=None)
        self.layout = archive.existing_layout()
        self.shown_axis = self.axis or Axis()
        if shown and shown[0].moves < self.shown_axis.moves:
            self.shown_axis = shown[0]  # a move is unfinished
        self.end = max([*(len(snapshot.modes) for snapshot in snapshots), self.root.end if self.root else 0])
        self.shown = self.plain.modes(self.shown_axis, self.end)

    @cached_property
    def maps(self) -> dict[str, Document]:
        """The documents of every variable that either copy knows."""
        documents = dict(self.root.maps) if self.root else {}
        for snapshot in self.snapshots:
            documents |= {name: snapshot.documents[name] for name in snapshot.variables}
        return documents

    @cached_property
    def claimed(self) -> set[int]:
        return (
            set() if self.set_back else claimed_slots(self.archive.record, open_claims(self.archive.record))
        )

    def slots(self) -> list[int]:
        """Every day of which either copy has a trace, except those that expired and left none."""
        axis = self.shown_axis
        slots = {slot for snapshot in self.snapshots for slot in snapshot.unexpired_slots}
        slots |= {
            place + axis.start for spelling, place, _ in self.plain.shard_files() if spelling == axis.spelling
        }
        slots |= self.plain.slots_with_provenance()
        if self.shown is not None:
            slots |= {
                slot for slot in range(axis.start, self.end) if self.shown[slot] != self.base.mode(slot)
            }
        if self.end > len(self.base.modes):
            slots.add(self.end - 1)
        return sorted(slots)

    def problems(self) -> Iterator[str]:
        """What is wrong that belongs to no one day."""
        name, axis = self.archive.series.zarr, self.base.axis
        if not self.has_sound_coordinates():
            yield "the record's coordinates are damaged"
        if axis is None:
            if self.root:
                yield f"the record is empty, though {name} has days"
            return
        if self.root is None:
            yield f"{name}/zarr.json is missing or damaged"
        elif self.root.axis != axis:
            yield f"the time axis of {name} is not the record's; a move was cut short"
        else:
            wanted = metadata(self.base)
            wrong = [key for key, content in self.plain.fetch(wanted).items() if content != wanted[key]]
            wrong += self.plain.wrong_coordinates(self.layout, axis, len(self.base.modes))
            if wrong := wrong + ["mode"] * (self.shown is None):
                yield f"in {name}, these are missing, damaged or out of date: {', '.join(sorted(wrong))}"

    def has_sound_coordinates(self) -> bool:
        def holds(key: str, values: NDArray[Any]) -> bool:
            return holds_numbers(self.base.fetch([key])[0], values)

        return self.base.id == EMPTY or all(
            self.archive.record.unless_damaged(partial(holds, f"{name}/c/{number}", values))
            for (name, number), values in coordinate_chunks(self.layout, 0, self.base.capacity).items()
        )


def survey_newest(archive: Archive) -> Survey | None:
    """None if the record's newest snapshot is lost or not sound."""
    record = archive.record
    while tip := record.tip(BRANCH):
        if record.is_sound(tip) and (newest := record.opened(tip)):
            return Survey(archive, [newest])
        if record.tip(BRANCH) == tip:  # otherwise retention removed it meanwhile
            break
    return None
