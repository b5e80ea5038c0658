"""Whether a granule comes sooner in parts or whole, judged by how this process's downloads have gone.

Parts save bytes, but the reader must see each answer before it knows what to ask next. So they lose on a
quick line far from NASA, and where the region needs most of the file.
"""

from collections import defaultdict, deque
from dataclasses import dataclass
from statistics import fmean

from medoc.granules import Granule
from medoc.grid import Box
from medoc.providers import http
from medoc.providers.addresses import origin

# Until we have our own figures: those that the SeaDAS team measured at NASA's cloud in October 2026.
_LATENCY_SECONDS, _BYTES_A_SECOND = 0.4, 10e6
_LOGIN_ROUNDS = 2  # the data host's redirect and the signed address, which a whole file takes too
_READING_SECONDS = 0.4  # the parts are read once as they come, and again when the granule is prepared
_STARTING_SECONDS = 1.5  # of the process that reads them, which the first granule in parts waits for
_BAY_DEGREES = 5  # of latitude. A granule spans about 20.
_REMEMBERED = 8
# The most that a real file has taken: a MODIS extract, which describes each variable beside its data.
_MOST_ROUNDS = 23


@dataclass(frozen=True)
class Effort:
    """What the parts of one granule took."""

    share: float  # of the file's bytes
    rounds: float  # of requests that waited for the round before, after the login


WHOLE = Effort(share=1, rounds=0)
IN_VAIN = Effort(share=1, rounds=6)  # parts that failed, and then the whole file
# By whether the file is a hyperspectral cube and the region a bay: cautious, by simulated granules.
_EXPECTED = {
    (False, False): Effort(0.85, 6),
    (False, True): Effort(0.45, 6),
    (True, False): Effort(0.35, 12),
    (True, True): Effort(0.15, 10),
}
_efforts: defaultdict[tuple[str, str, Box], deque[Effort]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
_speeds: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
_read_in_parts: set[str] = set()  # the hosts


def parts_are_sooner(granule: Granule, box: Box, others_wait: bool) -> bool:
    """Until the rounds of a sensor's files are known, only a run of many granules hopes for few.

    Its other downloads keep the line busy if the hope fails, and gain by what is learnt.
    """
    host = origin(granule.location)
    expected = _EXPECTED[granule.sensor == "PACE", box.north - box.south <= _BAY_DEGREES]
    known = list(_efforts[host, granule.sensor, box])
    share = fmean(effort.share for effort in [expected, *known][-_REMEMBERED:])
    is_one_of_many = others_wait or len(_speeds[host]) == _REMEMBERED
    rounds = fmean(
        [effort.rounds for effort in known] or [expected.rounds if is_one_of_many else _MOST_ROUNDS]
    )
    # The best speed, since a download that shared the line or was tried again would favour parts.
    speed = max(list(_speeds[host]), default=_BYTES_A_SECOND)
    delay = rounds * _latency(host) + _READING_SECONDS + (0 if host in _read_in_parts else _STARTING_SECONDS)
    return (1 - share) * (granule.size or 0) > delay * speed


def note_effort(granule: Granule, box: Box, effort: Effort) -> None:
    _read_in_parts.add(host := origin(granule.location))
    _efforts[host, granule.sensor, box].append(effort)


def note_speed(granule: Granule, effort: Effort, seconds: float) -> None:
    """`seconds` is the time that the download spent on the network."""
    host = origin(granule.location)
    # Where nearly all of it was spent waiting, the rest is too uncertain to be taken at its value.
    moving = max(seconds - (_LOGIN_ROUNDS + effort.rounds) * _latency(host), seconds / 10)
    _speeds[host].append(effort.share * (granule.size or 0) / moving)


def _latency(host: str) -> float:
    return http.latencies.get(host, _LATENCY_SECONDS)
