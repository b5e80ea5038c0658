"""The reader of each producer's Level-2 files. Whatever is wrong with a file becomes one message here."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from zipfile import BadZipFile

from medoc.errors import GranuleError
from medoc.granules import Granule
from medoc.readers.eumetsat import open_eumetsat
from medoc.readers.hdf5 import FETCH_AGAIN, ContentError, Source
from medoc.readers.level2 import Level2File
from medoc.readers.nasa import open_nasa
from medoc.readers.polymer import open_polymer
from medoc.sensors import SENSORS

_OPENERS = {"nasa": open_nasa, "eumetsat": open_eumetsat, "polymer": open_polymer}
# h5py has no class of its own: it maps each fault of a damaged file to one of Python's.
DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, EOFError, BadZipFile, zlib.error)


@contextmanager
def open_level2(source: Source | str, granule: Granule) -> Iterator[Level2File]:
    """The open granule. Faults met while the block reads from it are raised as GranuleError too."""
    with refusing(granule.name), ExitStack() as files:
        if granule.producer not in _OPENERS or granule.sensor not in SENSORS:
            raise ContentError(f"{granule.sensor} is not a sensor whose swaths are read")
        yield _OPENERS[granule.producer](Path(source) if isinstance(source, str) else source, granule, files)


@contextmanager
def refusing(name: str) -> Iterator[None]:
    """Turn a fault in the granule of that name into its one message."""
    try:
        yield
    except ContentError as error:
        raise GranuleError(f"{name} cannot be used: {error}") from None
    except DAMAGE as error:
        cause = getattr(error, "errno", None) and getattr(error, "strerror", None)
        raise GranuleError(
            f"{name} cannot be read: {cause or f'it is damaged ({error})'}. {FETCH_AGAIN}"
        ) from error
