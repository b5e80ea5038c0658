"""Turn a listed granule into a verified local file."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from medoc.errors import GranuleError, MedocError, ProviderError, RunStopped
from medoc.granules import Granule, Producer
from medoc.grid import Box
from medoc.providers import cache, earthdata, eumetsat, thredds
from medoc.providers.addresses import safe_name
from medoc.providers.connections import connection, downloads_wait
from medoc.providers.folder import PARTS, is_local
from medoc.providers.logins import Logins
from medoc.providers.parts_or_whole import IN_VAIN, WHOLE, note_effort, note_speed, parts_are_sooner
from medoc.providers.ranges import Copied, RemoteFile
from medoc.providers.retry import LongPause
from medoc.providers.transfer import warn_of_other_size
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)

_DOWNLOADERS: dict[Producer, Callable[[Granule, Box, Path, ProviderSettings], None]] = {
    "nasa": earthdata.download,
    "eumetsat": eumetsat.download,
    "occci": thredds.download,
}
_SMALLEST_IN_PARTS_MB = 30


@dataclass(frozen=True)
class Parts:
    """How a caller that needs only some of a granule copies them from the remote file."""

    choice: str  # all that decides which parts they are
    copy: Callable[[RemoteFile, Path], Copied]


@contextmanager
def fetch(
    granule: Granule,
    box: Box,
    settings: ProviderSettings,
    logins: Logins | None = None,
    parts: Parts | None = None,
) -> Iterator[Path]:
    """The granule's file or .SEN3 folder, where it lies or else in the cache, until the context ends.

    A GranuleError raised inside the context makes the next fetch download the granule again. Once `logins`
    has met a refusal, a granule that is not cached raises the same LoginError, and the provider is not asked.
    Given `parts`, the file may be a partial copy, and its name then ends in PARTS.
    """
    if is_local(granule):
        yield Path(granule.location)
        return
    entry = _entry(granule, str(box) if granule.gridded else "", settings)
    parts = parts if _may_come_in_parts(granule, settings) and not entry.is_sealed else None
    if parts:
        entry = _entry(granule, parts.choice, settings)
    path = entry.folder / safe_name(granule.name)
    with ExitStack() as stack:
        stack.callback(_tidy, entry, settings)
        try:
            stack.enter_context(entry.in_use())
            with entry.filling():
                if not entry.is_sound():
                    _fill(entry, granule, box, path, settings, logins or Logins(), parts)
        except OSError as error:
            raise ProviderError(
                f"Cannot keep {granule.name} in {cache.cache_folder(settings)}: {error.strerror or error}. "
                "Make room there, or set MEDOC_CACHE_DIR."
            ) from None
        try:
            yield path if path.exists() else _partial(path)
        except GranuleError:
            cache.note_rejection(path.name, "it passed the checks, but could not be read", settings)
            entry.distrust()
            raise


def _entry(granule: Granule, region: str, settings: ProviderSettings) -> cache.CachedGranule:
    """The granule's place in the cache. `region` is empty for a file that serves every region."""
    # A reprocessing reuses the name, so the name alone is no key.
    identity = (
        granule.name,
        granule.location,
        granule.version,
        granule.revision,
        granule.size,
        granule.checksum,
    )
    if granule.producer == "eumetsat":  # so that a copy with fewer members is not taken for it
        region = ",".join(eumetsat.members_of(granule))
    return cache.entry_for(hashlib.sha256(repr((identity, region)).encode()).hexdigest(), settings)


def _may_come_in_parts(granule: Granule, settings: ProviderSettings) -> bool:
    """A listed checksum covers the whole file, so such a file comes whole, as EUMETSAT's members do."""
    least_mb = settings.download_parts_above_mb
    is_large = (granule.size or 0) > (_SMALLEST_IN_PARTS_MB if least_mb is None else least_mb) * 1e6
    return granule.producer == "nasa" and is_large and not granule.checksum


def _partial(path: Path) -> Path:
    return path.with_name(path.name + PARTS)


def _fill(
    entry: cache.CachedGranule,
    granule: Granule,
    box: Box,
    path: Path,
    settings: ProviderSettings,
    logins: Logins,
    parts: Parts | None,
) -> None:
    entry.empty()
    with connection(granule, settings), logins.downloading(granule) as accept_login:
        cache.trim(settings, room_for=granule.size or 0)
        began, copied = time.monotonic(), None
        # Judged only now, after the wait for a connection, when the most is known of the line.
        is_fixed = settings.download_parts_above_mb is not None
        if parts and (is_fixed or parts_are_sooner(granule, box, downloads_wait(granule.producer))):
            copied = _copy_parts(granule, _partial(path), parts, settings, accept_login)
            note_effort(granule, box, copied.effort if copied else IN_VAIN)
        if copied is None:
            _DOWNLOADERS[granule.producer](granule, box, path, settings)
            note_speed(granule, WHOLE, time.monotonic() - began)
    entry.seal()
    amount = (f"{copied.size / 1e6:.1f} of " if copied else "") + f"{entry.size / 1e6:.1f} MB"
    log.info("Downloaded %s: %s in %.1f s", granule.name, amount, time.monotonic() - began)


def _copy_parts(
    granule: Granule, target: Path, parts: Parts, settings: ProviderSettings, accept_login: Callable[[], None]
) -> Copied | None:
    """None where the whole file is needed after all."""
    began = time.monotonic()
    if (remote := earthdata.locate(granule, settings)) is None:
        return None
    accept_login()
    locating = time.monotonic() - began
    try:
        copied = parts.copy(remote, target)
    except (LongPause, RunStopped):
        raise
    except MedocError as error:
        cause = str(error).partition(". ")[0].rstrip(".")  # the whole file is the remedy
        log.info("%s comes whole, since its parts failed (%s).", granule.name, cause)
        target.unlink(missing_ok=True)
        return None
    warn_of_other_size(granule.name, remote.size, granule.size)
    note_speed(granule, copied.effort, locating + copied.seconds)
    return copied


def _tidy(entry: cache.CachedGranule, settings: ProviderSettings) -> None:
    # A cache that cannot be tidied cannot be written either, and the next download will report that.
    with suppress(OSError):
        if not entry.is_sealed:
            entry.evict()
        cache.trim(settings)
