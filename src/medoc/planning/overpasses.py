"""Tell when two granules show the same overpass. Their names differ in the seconds, or in everything."""

from collections.abc import Iterable
from datetime import timedelta

from medoc.granules import Granule, facts_of
from medoc.records import GranuleRecord

Pass = Granule | GranuleRecord

# Granules that start this close show the same scene. It is under half of an OLCI frame's three minutes, so
# neighbouring frames stay apart. A shorter frame has its length in its name.
_TOLERANCE = timedelta(seconds=80)
# A reduced-resolution product spans the day side of an orbit, which others cut into frames.
_HALF_ORBIT = timedelta(minutes=45)
# Of several producers' granules of one overpass, the highest is used. POLYMER leads, since the user ran it.
_PRODUCER_RANK = {"polymer": 3, "eumetsat": 2, "nasa": 1}


def same_overpass(granule: Pass, other: Pass) -> bool:
    return _holds(granule, other) or _holds(other, granule)


def _holds(outer: Pass, inner: Pass) -> bool:
    """Whether `outer` shows all that `inner` does."""
    outer_is_long, inner_is_long = (facts_of(granule.name).half_orbit for granule in (outer, inner))
    if outer.sensor != inner.sensor or inner_is_long > outer_is_long:
        return False
    halves = [
        (stop - granule.start) / 2 for granule in (outer, inner) if (stop := facts_of(granule.name).stop)
    ]
    tolerance = min([_TOLERANCE, *(half for half in halves if half > timedelta(0))])
    latest = _HALF_ORBIT if outer_is_long > inner_is_long else tolerance
    return -tolerance <= inner.start - outer.start <= latest


def counterparts(granule: Pass, among: Iterable[Pass]) -> list[Pass]:
    """The granules that show some or all of the same overpass, whoever produced them."""
    return [other for other in among if same_overpass(granule, other)]


def without_counterpart(passes: Iterable[GranuleRecord], among: Iterable[Pass]) -> list[GranuleRecord]:
    """The passes that nothing in `among` shows whole. A frame does not stand for a half orbit."""
    others = list(among)
    return [granule for granule in passes if not any(_holds(other, granule) for other in others)]


def once_each(granules: Iterable[Granule]) -> list[Granule]:
    """The best granule of each overpass, in order of sensor and time."""
    chosen: list[Granule] = []
    for granule in sorted(granules, key=_merit, reverse=True):
        if not any(same_overpass(granule, other) for other in chosen):
            chosen.append(granule)
    return sorted(chosen, key=lambda granule: (granule.sensor, granule.start, granule.name))


def _merit(granule: Granule) -> tuple[object, ...]:
    facts = facts_of(granule.name)
    return (
        facts.half_orbit,  # it covers all that the frames do, and more
        _PRODUCER_RANK.get(granule.producer, 0),
        facts.reprocessed,
        granule.version,
        -facts.pixel_km,
        not facts.extract,
        not facts.old_style,  # NASA's present names belong to later processings
        facts.created,
        granule.name.upper(),  # the later version
        granule.size or 0,  # a whole copy before a cut one
        granule.location,
    )
