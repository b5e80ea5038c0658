"""Tell a damaged re-delivery from a revision, by comparing a granule with the one that it would replace.

A revision may flag more cloud, and so give fewer cells. It does not lose its positions, nor the spectra of
pixels that it calls clear. And it shows the same sky, so a clear scene does not come back overcast.
"""

from medoc.granules import GRIDDED, facts_of
from medoc.planning.overpasses import same_overpass
from medoc.records import DayRecord, GranuleRecord

# The shares of its pixels that a granule may lose when it comes again. Hardly any may lose their positions.
# More may leave the region, since better navigation moves the swath's edge.
_LOST_TO_FILL, _LOST_OTHERWISE = 0.01, 0.1
# The share of clear pixels that may lose their reflectance. A few do in every processing, without a flag.
_LOST_SPECTRA = 0.2
# Pixels are counted in and around the region, so even this small share can be all those of a small box.
_SOME_SPECTRA = 0.02
# New cloud thresholds can close a small gap. They do not flag this share of this many clear pixels.
_LOST_TO_FLAGS, _CLEAR_SCENE = 0.8, 500


def damage_of(granule: GranuleRecord, held: DayRecord | None, force: bool) -> str | None:
    """Why a granule that was read must not replace its counterpart in the held day, or None.

    With `force`, a granule passes unless its damage is beyond doubt.
    """
    for earlier in held.granule_records if held else ():
        if _replaces(granule, earlier) and granule.cells < earlier.cells:
            gives = f"it gives {granule.cells:,} cells where the published day has {earlier.cells:,} from it"
            if cause := _damage(granule.counts, earlier.counts):
                return (
                    f"{granule.name} is damaged: {cause}, so {gives}. "
                    "The day is kept until a sound copy is delivered."
                )
            if not force and (doubt := _doubt(granule, earlier)):
                return f"{granule.name} {doubt}: {gives}. Fetch it again, or use --force if that is meant."
    return None


def _replaces(granule: GranuleRecord, earlier: GranuleRecord) -> bool:
    """Whether it is a changed file of the same overpass, with pixels of the same size."""
    return (
        granule.status != "failed"
        and same_overpass(granule, earlier)
        and facts_of(granule.name).pixel_km == facts_of(earlier.name).pixel_km
        and (granule.name, granule.revision) != (earlier.name, earlier.revision)
        and not (granule.checksum and granule.checksum == earlier.checksum)
    )


def _damage(now: dict[str, int], before: dict[str, int]) -> str | None:
    def gained(count: str) -> int:
        return now.get(count, 0) - before.get(count, 0)

    if min(gained("unlocated"), -gained("pixels")) > _LOST_TO_FILL * before.get("pixels", 0):
        return "it has lost the positions of its pixels"
    if gained("incomplete") > _LOST_SPECTRA * before.get("valid", 0):
        return "it has lost the reflectance of clear pixels"
    return None


def _doubt(granule: GranuleRecord, earlier: GranuleRecord) -> str | None:
    """A loss that is most likely damage, but that the operator may know to be right."""
    # A gridded input's versions merge different sensors, so their coverage differs.
    is_other_edition = granule.sensor in GRIDDED and granule.version != earlier.version
    if not is_other_edition and _extent(granule) < (1 - _LOST_OTHERWISE) * _extent(earlier):
        return "covers less of the region than before"
    clear, was_clear = (delivery.counts.get("valid", delivery.cells) for delivery in (granule, earlier))
    if was_clear >= _CLEAR_SCENE and clear < (1 - _LOST_TO_FLAGS) * was_clear:
        return "rejects nearly all that was clear before"
    failed = granule.counts.get("incomplete", 0) - earlier.counts.get("incomplete", 0)
    if failed > _SOME_SPECTRA * was_clear and granule.cells < (1 - _LOST_OTHERWISE) * earlier.cells:
        return "lacks the reflectance of pixels that it calls clear"
    return None


def _extent(granule: GranuleRecord) -> int:
    """A swath's pixels in and near the region, clear or not. OC-CCI tells only its clear cells."""
    return granule.counts.get("pixels", granule.cells)
