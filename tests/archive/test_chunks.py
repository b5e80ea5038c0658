"""Our encoder against zarr-python's decoder, and our decoder against the cells that were stored."""

from types import SimpleNamespace

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from zarr.abc.store import SuffixByteRequest
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from medoc.archive.chunks import encode_day
from medoc.archive.documents import map_document
from medoc.archive.layout import Layout, record_key, to_json
from medoc.archive.map_reading import fetch_chunks, paste
from medoc.dates import day_of
from medoc.grid import Grid
from medoc.variables import variable


def round_trip(layout, name, index, cells):
    shards = encode_day(layout, index, {name: cells})
    objects = {record_key(part, 3): shard for part, shard in shards.items()}
    objects |= {f"{name}/zarr.json": to_json(map_document(layout, variable(name), 4))}
    buffers = {key: default_buffer_prototype().buffer.from_bytes(data) for key, data in objects.items()}
    return zarr.open_array(MemoryStore(buffers), path=name, mode="r")[3]


def pairs(low, high):
    return st.tuples(st.integers(low, high), st.integers(low, high))


@given(
    pairs(1, 30),
    pairs(4, 11),
    pairs(4, 30),
    st.floats(0, 1),
    st.sampled_from(["RRS670", "WTM", "SENSORMASK"]),
)
def test_any_cells_on_any_layout_come_back_in_place(shape, chunk, shard, share, name):
    layout = Layout.choose(Grid(0, 0, *shape), chunk, shard)
    random = np.random.default_rng(0)
    index = np.flatnonzero(random.random(layout.grid.size) < share).astype(np.int32)
    floating = name == "RRS670"
    cells = random.normal(0, 1e-3, len(index)) if floating else random.integers(0, 4, len(index))
    expected = np.full(shape, np.nan if floating else 0.0)
    expected.flat[index] = cells
    np.testing.assert_allclose(
        round_trip(layout, name, index, cells), expected, rtol=2.0**-11 * 1.001 * floating
    )


@given(pairs(1, 30), pairs(2, 7), pairs(4, 30), st.floats(0, 1), st.data())
def test_any_rows_and_columns_of_any_layout_are_read_in_their_order(shape, chunk, shard, share, data):
    layout, random = Layout.choose(Grid(0, 0, *shape), chunk, shard), np.random.default_rng(0)
    days = random.integers(1, 99, (3, *shape), np.int32) * (random.random((3, *shape)) < share**4)
    stored = {
        record_key(part, slot): shard
        for slot, day in enumerate(days)
        for part, shard in encode_day(layout, np.arange(0), {"SENSORMASK": day}).items()
    }

    def fetch(key, part):
        if key not in stored or part is None:
            return stored.get(key)
        is_suffix = isinstance(part, SuffixByteRequest)
        return stored[key][-part.suffix :] if is_suffix else stored[key][part.start : part.end]

    session = SimpleNamespace(fetch_parts=lambda parts: [fetch(*part) for part in parts])
    rows, columns = cells = [
        np.arange(side)[data.draw(st.slices(side) | st.lists(st.integers(0, side - 1), min_size=1))]
        for side in shape
    ]
    maps = np.zeros((2, len(rows), len(columns)), np.int32)
    paste(fetch_chunks(session, layout, "SENSORMASK", [day_of(2), day_of(0)], cells, True), maps)
    np.testing.assert_array_equal(maps, days[np.ix_([2, 0], rows, columns)])


def test_rounding_is_small_and_unbiased():
    cells = np.geomspace(0.01, 100, 90_000, dtype=np.float32)
    given_cells = cells.copy()
    back = round_trip(Layout.choose(Grid(0, 0, 300, 300)), "CHL", np.arange(90_000), cells).ravel()
    error = back.astype(float) / cells - 1
    assert 4e-4 < np.abs(error).max() < 5e-4 and abs(error.mean()) < 5e-6
    np.testing.assert_array_equal(cells, given_cells)


def test_rounding_never_leaves_the_valid_range():
    lowest = np.float32([variable("RRS670").valid_min])  # whose nearest ten-bit neighbour is lower still
    assert round_trip(Layout.choose(Grid(0, 0, 1, 1)), "RRS670", np.arange(1), lowest) == lowest


def test_only_chunks_with_a_value_are_stored():
    layout = Layout.choose(Grid())
    index = np.array([0, layout.grid.size - 1], np.int32)
    cells = {
        "CHL": np.array([1, np.nan], np.float32),
        "KD490": np.full(2, np.nan),
        "WTM": np.zeros(2, np.uint8),
    }
    (key, shard), *others = encode_day(layout, index, cells).items()
    table = np.frombuffer(shard[-91 * 16 - 4 : -4], "<u8").reshape(91, 2)
    assert (key, others, np.flatnonzero(table[:, 0] != 2**64 - 1).tolist()) == ("CHL/0/0", [], [0])


@pytest.mark.parametrize(
    ("index", "name", "count"), [([9], "CHL", 1), ([-1], "CHL", 1), ([0], "CHL", 2), ([0], "chl", 1)]
)
def test_cells_that_do_not_fit_are_refused(index, name, count):
    with pytest.raises(ValueError, match="cells"):
        encode_day(Layout.choose(Grid(0, 0, 3, 3)), np.array(index), {name: np.ones(count)})
