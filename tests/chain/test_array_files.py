"""The files in which steps hand arrays to each other."""

import numpy as np
import pytest

from medoc.errors import StoreError
from medoc.steps.scratch import load_arrays, save_arrays
from medoc.storage.store import Store

ARRAYS = {
    "odd": np.arange(3, dtype=np.uint8),
    "turned": np.arange(12, dtype=np.float32).reshape(3, 4).T,
    "none": np.empty((6, 0), np.float32),
    "single": np.array(7),
    "strided": np.arange(10, dtype=np.int32)[::3],
}


def test_arrays_come_back_as_they_were_and_fit_for_the_kernels(tmp_path):
    save_arrays(Store(tmp_path), "scratch/a", ARRAYS)
    found = load_arrays(Store(tmp_path), "scratch/a")
    assert list(found) == list(ARRAYS)
    for name, values in found.items():
        np.testing.assert_array_equal(values, ARRAYS[name], strict=True)
        assert values.flags.carray


def test_every_cut_and_every_changed_byte_is_refused(tmp_path):
    store = Store(tmp_path)
    save_arrays(store, "scratch/a", {"odd": ARRAYS["odd"], "none": ARRAYS["none"]})
    data = store.read("scratch/a.npz")
    changed = (data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in range(len(data)))
    for damaged in (*changed, *(data[:end] for end in range(len(data))), bytes(4), bytes(len(data))):
        store.write("scratch/a.npz", damaged)
        with pytest.raises(StoreError, match="damaged"):
            load_arrays(store, "scratch/a")
