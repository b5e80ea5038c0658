"""Download: a granule's file, or only those chunks of it that `prepare` will read."""

from contextlib import AbstractContextManager
from pathlib import Path

import medoc
from medoc.granules import Granule
from medoc.grid import Box
from medoc.planning.job import Job
from medoc.providers.download import Parts, fetch
from medoc.providers.ranges import Copied, PartialCopy, RemoteFile
from medoc.settings import Settings
from medoc.steps.processes import download_pool_for


def download(job: Job, granule: Granule) -> AbstractContextManager[Path]:
    """The granule in this machine's cache, where it stays until the context ends."""
    box, settings = job.grid.box, job.settings

    def copy_in_worker(remote: RemoteFile, path: Path) -> Copied:
        pool, limit = download_pool_for(settings), settings.step_time_limit
        return pool.call(copy_parts, remote, path, granule, box, settings, time_limit=limit)[0]

    parts = Parts(repr((medoc.__version__, box, settings.nasa_flags)), copy_in_worker)
    return fetch(granule, box, settings, job.logins, parts)


def copy_parts(remote: RemoteFile, path: Path, granule: Granule, box: Box, settings: Settings) -> Copied:
    """Read the remote granule just as `prepare` will read its copy, and return what this took.

    So the copy lacks no chunk that is needed, and each of them has passed the checksum of its deflate stream.
    """
    from medoc.readers.cutout import read_water
    from medoc.readers.producers import open_level2
    from medoc.readers.raster import supplied_by

    with (
        PartialCopy(remote, path, settings) as copy,
        supplied_by(copy.fetch),
        open_level2(copy, granule) as level2,
    ):
        read_water(level2, box, settings)
    return copy.copied
