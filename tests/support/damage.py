"""Ways in which stored files go bad, and a look at whether a store's days came through."""

import medoc
from medoc.archive.archive import Archive
from medoc.archive.integrity.verify import verify_store
from medoc.settings.archive import ArchiveSettings
from medoc.storage.store import Store
from support.days import DAY, after, level_of, open_plain, shard_key


def lose(store, key):
    assert Store(store).exists(key)
    Store(store).delete(key)


def cut(store, key):
    """To nothing, as a power cut does to a file that was not forced to disk."""
    assert Store(store).exists(key)
    Store(store).write(key, b"")


def flip(store, key, bit=None):
    data = bytearray(Store(store).read(key))
    place, shift = divmod(4 * len(data) if bit is None else bit % (8 * len(data)), 8)
    data[place] ^= 1 << shift
    Store(store).write(key, bytes(data))


def recorded_key(store, name="CHL", day=DAY):
    """The record's file of a day's shard, which has the same bytes as the plain Zarr's."""
    shard = Store(store).read(shard_key(store, name, day))
    (key,) = [key for key in keys(store, "record/rolling/chunks/") if Store(store).read(key) == shard]
    return key


def keys(store, prefix=""):
    return {stored.key for stored in Store(store).list(prefix)}


def verify(store, repair=False, **options):
    return verify_store(Store(store), ArchiveSettings(), repair=repair, **options)


def assert_holds(store, levels):
    """Both copies hold just these days, by their offsets, and nothing is amiss."""
    record, plain = medoc.open_archive(store, "rolling"), open_plain(store)
    assert list(record.indexes["time"].date) == [after(offset) for offset in sorted(levels)]
    assert int(plain["mode"].isin([1, 2, 3]).sum()) == len(levels)
    for offset, level in levels.items():
        assert level_of(record, after(offset)) == level_of(plain, after(offset)) == level
    assert Archive(store).repair() == verify(store).damage == []
